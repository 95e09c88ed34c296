"""Closed-loop simulation: management procedures tested against a stock that they see only through data.

`study` checks what is asked, and does any `tuning`. `simulation` runs the `loop` for a truth and each batch
of `procedures`, whose arithmetic is in `advisers` and `refit`. `outcomes` makes the tables, from
`statistics`, and `accuracy` compares estimates with the truth.
May import `projection`, whose futures it follows.
"""

from fishjax.analysis.evaluation import procedures as procedures
from fishjax.analysis.evaluation.outcomes import Evaluation as Evaluation
from fishjax.analysis.evaluation.study import evaluate as evaluate
