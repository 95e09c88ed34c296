"""From the data so far to a catch limit, as pure JAX. An adviser is built from past data, never a truth."""

from __future__ import annotations

import abc
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Scalar

from fishjax.contract.monitoring import DataSoFar
from fishjax.errors import InputError

Settings = dict[str, Scalar]
TREND_YEARS = 5
_BUFFER_YEARS = 3


class Advice(NamedTuple):
    """The limit, or NaN if there is none to give; the adviser's new memory; and what it estimated."""

    limit: Scalar
    memory: Any = None
    estimates: tuple[Scalar, ...] = ()


class Adviser(eqx.Module):
    """`memory` is what it keeps from one advice to the next."""

    memory: Any

    estimates: ClassVar[tuple[str, ...]] = ()
    """The series that it estimates: the stock as the limit's year starts, and F in the year before."""

    @abc.abstractmethod
    def advise(self, data: DataSoFar, settings: Settings) -> Advice:
        """For the year `data.year`."""

    def no_advice(self) -> Advice:
        return Advice(jnp.asarray(jnp.nan), self.memory, (jnp.asarray(jnp.nan),) * len(self.estimates))


def restrained(limit: Scalar, last: Scalar, settings: Settings) -> Scalar:
    """Within the change allowed. A closed fishery may reopen at any limit, or it never could."""
    least, most = last * (1 - settings["max_decrease"]), last * (1 + settings["max_increase"])
    return jnp.where(last > 0, jnp.clip(limit, least, most), limit)


def trend_years(data: DataSoFar, survey: str) -> Float[Array, "5"]:
    """The index in the five calendar years that end with its last value. A missed year is NaN."""
    row = data.surveys.index(survey)
    seen = data.observed[row]
    picked = seen & (data.years == jnp.max(data.years * seen) - jnp.arange(TREND_YEARS)[::-1, None])
    logs = jnp.where(picked, data.log_index[row], 0.0).sum(axis=1)
    return jnp.where(picked.any(axis=1), jnp.exp(logs), jnp.nan)


def two_over_three(index: Float[Array, "5"]) -> Scalar:
    return jnp.nanmean(index[-2:]) / jnp.nanmean(index[:-2])


class Constant(Adviser):
    def advise(self, data: DataSoFar, settings: Settings) -> Advice:
        return Advice(restrained(settings["catch"], data.last_limit, settings))


class Rb(Adviser):
    """last limit x r x b x multiplier. Change is held only while the safeguard b is 1."""

    survey: str = eqx.field(static=True)
    lowest: ArrayLike

    def advise(self, data: DataSoFar, settings: Settings) -> Advice:
        index = trend_years(data, self.survey)
        b = jnp.minimum(1.0, index[-1] / (settings["trigger"] * self.lowest))
        limit = data.last_limit * two_over_three(index) * b * settings["multiplier"]
        return Advice(jnp.where(b < 1, limit, restrained(limit, data.last_limit, settings)))


class TwoOverThree(Adviser):
    """last limit x r, held, then cut by any buffer. It remembers the year of the last cut."""

    survey: str = eqx.field(static=True)

    def advise(self, data: DataSoFar, settings: Settings) -> Advice:
        r = two_over_three(trend_years(data, self.survey))
        limit = restrained(data.last_limit * r, data.last_limit, settings)
        cut = jnp.isfinite(r) & (data.year - self.memory >= _BUFFER_YEARS)
        return Advice(limit * (1 - cut * settings["buffer"]), jnp.where(cut, data.year, self.memory))


class Custom(Adviser):
    function: Callable[..., ArrayLike]
    names: tuple[str, ...] = eqx.field(static=True)

    def advise(self, data: DataSoFar, settings: Settings) -> Advice:
        try:
            limit = self.function(data, **{name: settings[name] for name in self.names})
        except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
            raise InputError(
                "A procedure of your own is compiled, so it cannot use `if`, NumPy or a boolean mask on its "
                "data, nor a setting as a count. Use jax.numpy, with jnp.where and jnp.nanmean. "
                f"({type(error).__name__})"
            ) from error
        if not eqx.is_array_like(limit) or jnp.ndim(limit):
            raise InputError(f"A procedure must return one number, the catch limit, not {limit!r}.")
        limit = jnp.asarray(limit, float)
        possible = jnp.isfinite(limit) & (limit >= 0)
        return Advice(jnp.where(possible, restrained(limit, data.last_limit, settings), jnp.nan))
