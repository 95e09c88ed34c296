"""Projections, and the advice that follows from them.

`forecast` follows a stock's `futures` under `scenarios`, and `advice` makes the tables.
Imports neither `diagnostics` nor `influence`.
"""

from fishjax.analysis.projection.advice import Projection as Projection
from fishjax.analysis.projection.forecast import project as project
