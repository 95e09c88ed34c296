"""After Aasen (1964): total mortality from tag returns, natural mortality, and the equilibrium catch.

The equations are in `model.py` (the Poisson likelihood), `regressions.py` (Aasen's Z, and the common slope),
`natural.py` (M = Z - F) and `equilibrium.py` (Schaefer's equilibrium catch).
"""

from fishjax.models.mortality.model import Mortality

__all__ = ["Mortality"]
