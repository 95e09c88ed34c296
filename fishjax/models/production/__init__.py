"""Surplus production: `Production` has observation error, and `StateSpaceProduction` process error too.

`dynamics`, `index_likelihood` and `process` hold the equations, and `surplus_production` what both models
share. May import `contract` and `io`.
"""

from fishjax.models.production.model import Production as Production
from fishjax.models.production.state_space import StateSpaceProduction as StateSpaceProduction
