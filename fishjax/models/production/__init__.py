"""Surplus production: `Production` has observation error, and `StateSpaceProduction` process error too.

The equations are in `dynamics.py` (the curve), `index_likelihood.py` (Hammond & Ellis's marginal kernel,
and the concentrated likelihood) and `process.py` (process error). `surplus_production` holds what both
models share. May import `contract` and `io`.
"""

from fishjax.models.production.model import Production as Production
from fishjax.models.production.state_space import StateSpaceProduction as StateSpaceProduction
