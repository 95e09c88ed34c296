"""The shape of the production curve, by name or as Bmsy / K."""

import math
from functools import cache

from fishjax.options import SHAPES


@cache
def exponent_of(shape: str | float) -> float | None:
    """m, or None where it is estimated. For a number, it is the root of

    log(Bmsy / K) = -log(m) / (m - 1),   which rises with m, and is -1 at m = 1
    """
    if isinstance(shape, str):
        return SHAPES[shape]
    low, high = -7.0, 7.0  # of log m
    for _ in range(60):
        middle = (low + high) / 2
        peak = math.exp(-middle / math.expm1(middle) if middle else -1)
        low, high = (middle, high) if peak < shape else (low, middle)
    return round(math.exp(low), 12)  # so that 1/2 is exactly Schaefer's curve, and 1/e is Fox's
