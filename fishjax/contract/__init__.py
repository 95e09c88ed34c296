"""What a model is, what a caller may set, and what comes back. Models and the engine meet only here.

It may import `runtime`.
"""

from fishjax.contract import priors as priors
