"""Checks on the state-space model's options, which turn each into an array."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Scalar

from fishjax.errors import InputError, require_known
from fishjax.io.stock.reader import Stock
from fishjax.options import is_whole


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def optional(name: str, value: Any, *, above: float, below: float) -> Scalar | None:
    if value is None:
        return None
    if not (_is_number(value) and above < value < below):
        raise InputError(f"{name} must be a number above {above:,.0f} and below {below:,.0f}, not {value!r}.")
    return jnp.asarray(np.float64(value))


def year_of(stock: Stock, name: str, year: Any) -> Scalar | None:
    if year is None:
        return None
    if not (is_whole(year) and stock.years[0] <= year <= stock.years[-1]):
        raise InputError(f"{name} must be a year from {stock.years[0]} to {stock.years[-1]}, not {year!r}.")
    return jnp.asarray(np.int64(year))


def limits(name: str, pair: Any) -> Float[Array, "2"] | None:
    if pair is None:
        return None
    if not (np.shape(pair) == (2,) and all(map(_is_number, pair)) and 0 < pair[0] < pair[1] < np.inf):
        raise InputError(f"{name} must be a pair (low, high) with 0 < low < high, not {pair!r}.")
    return jnp.asarray(np.array(pair, float))


def fixed_sds(given: float | Mapping[str, float], sigma: str, stock: Stock) -> Float[Array, " survey"]:
    """Each survey's known sd. Refuses a survey that would be left with no variance at all."""
    require_known(sigma, ("separate", "shared", "none"), "choice of sigma")
    by_survey = dict(given) if isinstance(given, Mapping) else dict.fromkeys(stock.surveys, given)
    for survey in by_survey:
        require_known(survey, stock.surveys, "survey in fixed_sd")
    for sd in given.values() if isinstance(given, Mapping) else [given]:
        if not (_is_number(sd) and 0 <= sd < 5):
            raise InputError(f"fixed_sd is an sd of the log index, from 0 to 5, not {sd!r}.")
    sds = np.array([by_survey.get(survey, 0.0) for survey in stock.surveys], float)
    exact = np.isfinite(stock.index) & ~(stock.cv > 0) & (sds == 0)[:, None]
    if sigma == "none" and exact.any():
        survey = stock.surveys[np.argmax(exact.any(axis=1))]
        raise InputError(f"With sigma 'none', {survey!r} has no variance. Give it CVs or a fixed_sd.")
    return jnp.asarray(sds)
