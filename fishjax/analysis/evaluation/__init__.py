"""Closed-loop simulation: management procedures tested against a stock that they see only through data.

`study` runs the `loop` for each truth and batch of `procedures`, whose arithmetic is in `advisers` and
`refit`. `outcomes` makes the tables, from `statistics`. May import `projection`, whose futures it follows.
"""

from fishjax.analysis.evaluation import procedures as procedures
from fishjax.analysis.evaluation.outcomes import Evaluation as Evaluation
from fishjax.analysis.evaluation.study import evaluate as evaluate
