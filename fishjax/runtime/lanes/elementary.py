"""Logarithms and expm1 from arithmetic alone, to within a few units in the last place.

XLA calls the C library for these, one number at a time. They replace operations that have already been
differentiated, so they need no derivatives of their own. Each ends in a division, which XLA
thinks dear, so that it keeps the result and does not work it out again for each use.
"""

import math
from collections.abc import Sequence

import numpy as np
from jax import lax
from jaxtyping import Array, Float

Numbers = Float[Array, "*shape"]

_MANTISSA_BITS = 52
_TINY = np.finfo(float).tiny  # XLA takes anything smaller for zero
_ROOT_HALF = np.float64(0.5**0.5).view(np.int64)
_ATANH = [2 / (2 * k + 1) for k in range(10)]
_PADE = [math.comb(6, k) / math.perm(12, k) for k in range(7)]  # exp(x) is about p(x) / p(-x)


def log(x: Numbers) -> Numbers:
    return _log_of(x, *_split(x))


def log1p(x: Numbers) -> Numbers:
    exponent, excess = _split(1 + x)
    return _log_of(1 + x, exponent, lax.select(exponent == 0, x, excess))


def expm1(x: Numbers) -> Numbers:
    """Near 0, exp(x) - 1 = 2 odd / (even - odd), from the odd and even terms of p."""
    small, even, odd = lax.abs(x) < 0.5, _polynomial(_PADE[::2], x * x), x * _polynomial(_PADE[1::2], x * x)
    return lax.select(small, 2 * odd, lax.exp(x) - 1) / lax.select(small, even - odd, lax.full_like(x, 1))


def _split(x: Numbers) -> tuple[Numbers, Numbers]:
    """e and f, where x = 2^e (1 + f) and 1 + f lies between the square roots of 1/2 and 2."""
    bits = lax.bitcast_convert_type(x, np.int64)
    exponent = (bits - _ROOT_HALF) >> _MANTISSA_BITS
    mantissa = lax.bitcast_convert_type(bits - (exponent << _MANTISSA_BITS), np.float64)
    return exponent.astype(np.int32).astype(np.float64), mantissa - 1


def _log_of(x: Numbers, exponent: Numbers, excess: Numbers) -> Numbers:
    """log x = e log 2 + 2 (s + s^3 / 3 + s^5 / 5 ...), with s = f / (2 + f), and e and f from `_split`."""
    s = excess / (2 + excess)
    ordinary = exponent * math.log(2) * (2 + excess) + excess * _polynomial(_ATANH, s * s)
    beyond = lax.select(x < 0, lax.full_like(x, np.nan), x)
    beyond = lax.select(lax.abs(x) < _TINY, lax.full_like(x, -np.inf), beyond)
    return lax.select((x >= _TINY) & (x < np.inf), ordinary, beyond) / (2 + excess)


def _polynomial(coefficients: Sequence[float], x: Numbers) -> Numbers:
    total = lax.full_like(x, coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        total = total * x + coefficient
    return total
