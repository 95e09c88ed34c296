"""Every parameter of a control file in one vector, and SS3's priors and jitter."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln, ndtr, ndtri
from jaxtyping import Array, Bool, Float, Int, Scalar

from fishjax.contract.model import Params
from fishjax.models.age.processes.picking import pick
from fishjax.models.age.processes.time_variation import Variation

ZERO, ONE = 0, 1
"""The positions of two constants, for a part of an equation that a folder leaves out."""
_MARGIN = 1e-4  # Keeps a beta prior finite on its bounds.
_TAIL = 0.001  # The share of a jitter's normal curve that lies beyond each bound.
Slots = tuple[tuple[str, int | range], ...]


class ControlValues(NamedTuple):
    """The control file's values and bounds. What is `held` stays at its value even if it is a parameter.

    Attributes:
        first_year: The position of the first year that each value bears on.
    """

    value: Float[Array, " value"]
    lower: Float[Array, " value"]
    upper: Float[Array, " value"]
    held: Bool[Array, " value"]
    first_year: Int[Array, " value"]


class Values(NamedTuple):
    """The control file's values with some parameters in their places.

    Attributes:
        yearly: `all`, and then each of the `varying` in each year, from that before the first.
    """

    all: Float[Array, " value"]
    constants: Float[Array, " value"]
    moving: Bool[np.ndarray, " value"]
    yearly: Float[Array, " value"]
    varying: tuple[int, ...] = ()

    @staticmethod
    def of(control: ControlValues, slots: Slots, params: Params) -> Values:
        given = [(params[label], np.atleast_1d(slot)) for label, slot in slots if label in params]
        positions = np.concatenate([np.zeros(0, int), *(slot for _, slot in given)])
        flat = jnp.concatenate([jnp.zeros(0), *(jnp.atleast_1d(value) for value, _ in given)])
        source = np.full(len(control.value), -1)
        source[positions] = np.arange(len(positions))
        found = jnp.where(source >= 0, pick(flat, source), control.value)
        return Values(found, jnp.asarray(control.value), source >= 0, found)

    def varied(self, variation: Variation | None, varying: tuple[int, ...]) -> Values:
        if variation is None:
            return self
        return self._replace(yearly=jnp.append(self.all, variation.yearly(self.all)), varying=varying)

    def at(self, positions: Any) -> Array:
        """A constant is taken from the control file's values, so that it carries no needless derivative."""
        index = np.asarray(positions, int)
        if not self.moving[index].any():
            return self.constants[index]
        return pick(self.all, index) if index.ndim else self.all[int(index)]

    def by_year(self, positions: Any, years: Sequence[int]) -> Float[Array, "#year ..."]:
        """With one year for all, if none of them varies. Year -1 is that of the first equilibrium."""
        index = np.asarray(positions, int)
        if not (varies := np.isin(index, self.varying)).any():
            return self.at(index)[None]
        n_years = (len(self.yearly) - len(self.all)) // len(self.varying)
        first = len(self.all) + np.searchsorted(self.varying, index) * n_years + 1
        return pick(self.yearly, np.where(varies, np.add.outer(np.array(years), first), index))


def jittered(value: Float[Array, " value"], control: ControlValues, step: Float[Array, " value"]) -> Array:
    """SS3's jitter: a step in the probability of a normal curve that spans the bounds.

    A step into a tail goes 90% of the way to that bound. A value with very wide bounds is not moved.
    """
    lower, upper = control.lower, control.upper
    middle, sd = (lower + upper) / 2, (upper - lower) / (2 * ndtri(1 - _TAIL)) + 1e-300
    share = ndtr((value - middle) / sd) + step
    bound = jnp.where(share < 0.5, lower, upper)
    in_tail = (share < _TAIL) | (share > 1 - _TAIL)
    moved = jnp.where(in_tail, bound + 0.1 * (value - bound), middle + sd * ndtri(share))
    return jnp.where((lower <= -99) | (upper >= 999), value, moved)


class Priors(NamedTuple):
    """The priors of one form, and the positions of their parameters."""

    positions: Int[Array, " prior"]
    lower: Float[Array, " prior"]
    upper: Float[Array, " prior"]
    mean: Float[Array, " prior"]
    sd: Float[Array, " prior"]

    def penalty(self, form: str, values: Float[Array, " value"]) -> Scalar:
        return jnp.sum(_PENALTIES[form](pick(values, self.positions), *self[1:]))


def _symmetric_beta(x: Array, lower: Array, upper: Array, _: Array, strength: Array) -> Array:
    """About 0 in the middle of the bounds."""
    return -strength * jnp.log(4 * (x - lower + _MARGIN) * (upper - x + _MARGIN) / (upper - lower) ** 2)


def _beta(x: Array, lower: Array, upper: Array, mean: Array, sd: Array) -> Array:
    """With this mean and sd, and 0 at the mean."""
    size = (mean - lower) * (upper - mean) / sd**2 - 1
    a = size * (mean - lower) / (upper - lower)
    from_below = jnp.log((x - lower + _MARGIN) / (mean - lower + _MARGIN))
    from_above = jnp.log((upper - x + _MARGIN) / (upper - mean + _MARGIN))
    return (1 - a) * from_below + (1 - size + a) * from_above


def _gamma(x: Array, _: Array, __: Array, mean: Array, sd: Array) -> Array:
    shape, scale = (mean / sd) ** 2, sd**2 / mean
    return shape * jnp.log(scale) + gammaln(shape) - (shape - 1) * jnp.log(x) + x / scale


_PENALTIES: dict[str, Callable[..., Array]] = {
    "normal": lambda x, lower, upper, mean, sd: 0.5 * ((x - mean) / sd) ** 2,
    "lognormal": lambda x, lower, upper, mean, sd: 0.5 * ((jnp.log(x) - mean) / sd) ** 2,
    "symmetric beta": _symmetric_beta,
    "beta": _beta,
    "gamma": _gamma,
}
