"""Whether an assessment should be believed: refits to less data, residual tests and checks of a posterior.

`checklist` runs them all, and `verdicts` judges them. Imports neither `influence` nor `projection`.
"""

from fishjax.analysis.diagnostics.checklist import Diagnostics as Diagnostics
from fishjax.analysis.diagnostics.checklist import diagnose as diagnose
