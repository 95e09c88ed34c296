"""Projections, and the advice that follows from them.

`forecast` follows a stock's `futures` under `scenarios`, `ensemble` pools several, and `advice` makes the
tables. `catch_advice` looks one year ahead, by draws or a model's own `outlook`, for the `catch_table`.
Imports neither `diagnostics` nor `influence`.
"""

from fishjax.analysis.projection.advice import Projection as Projection
from fishjax.analysis.projection.forecast import project as project
