"""The shape of the production curve, by name or as Bmsy / K."""

import math
from functools import cache
from numbers import Real
from typing import Any

from fishjax.errors import InputError, require_known

SHAPES = {"schaefer": 2.0, "fox": 1.0, "pella": None}
_LEAST_PEAK, _HIGHEST_PEAK = 0.05, 0.9


def checked_shape(shape: Any) -> str | float:
    if isinstance(shape, str):
        require_known(shape, SHAPES, "shape")
        return shape
    if not (isinstance(shape, Real) and _LEAST_PEAK <= float(shape) <= _HIGHEST_PEAK):
        raise InputError(
            f"A shape that is a number is Bmsy/K, from {_LEAST_PEAK} to {_HIGHEST_PEAK}, not {shape!r}. "
            'To give the exponent instead, fix it, with shape="pella".'
        )
    return float(shape)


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
