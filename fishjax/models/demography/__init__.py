"""A prior for r from a species' life history (McAllister et al. 2001; Hammond & Ellis 2002).

The equations are in `life_history.py` (the births at age, m[x]) and `rates.py` (r, by equations 1-5).
"""

from fishjax.models.demography.prior import demographic_prior as demographic_prior
from fishjax.models.demography.rates import euler_lotka as euler_lotka
from fishjax.models.demography.rates import leslie as leslie
