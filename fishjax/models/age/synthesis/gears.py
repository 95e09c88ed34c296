"""The fleets' selectivity, retention and discard mortality, from the control file's values."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from fishjax.models.age.processes import selectivity as shapes
from fishjax.models.age.processes.picking import pick
from fishjax.models.age.processes.selectivity import Selected

SELECTIVITY, DOG_LEG, RETENTION, MORTALITY = range(4)


class Arguments(NamedTuple):
    """Those of one shape's curves: the positions of two values that add up to each, and then constants."""

    positions: Int[Array, "curve 2 argument"]
    constants: tuple[Array, ...] = ()


class Curves(NamedTuple):
    """Those by length, or those by age. They are numbered from 1 through the shapes, in alphabetical order.

    Attributes:
        numbers: Each gear's and sex's `SELECTIVITY`, `DOG_LEG`, `RETENTION` and `MORTALITY`.
            Curve 0 is 1 everywhere.
        within: The bins that a gear selects at all.
    """

    arguments: dict[str, Arguments]
    numbers: Int[Array, "gear sex 4"]
    within: Bool[Array, "gear x"]

    def at(self, values: Float[Array, " value"], x: Array) -> tuple[Array, Array, Array]:
        """What each gear catches, retains and kills. They are one array if nothing is discarded."""
        curves = [jnp.ones((1, len(x)))]
        for name, (positions, constants) in sorted(self.arguments.items()):
            given, shape = jnp.sum(pick(values, positions), axis=1), name.rstrip(" 0123456789")
            if shape in _OF_VECTORS:
                curves.append(_OF_VECTORS[shape](given, *constants))
            else:
                curves.append(_OF_SCALARS[shape](x, *given.T[..., None], *constants))

        def of(part: int) -> Float[Array, "gear sex x"]:
            return pick(jnp.concatenate(curves), self.numbers[..., part])

        caught = of(SELECTIVITY) * self.within[:, None]
        if "dog-leg" in self.arguments:  # The highest of both sexes is then 1.
            caught *= of(DOG_LEG)
            has_leg = jnp.any(self.numbers[..., DOG_LEG] > 0, axis=1)
            caught /= jnp.where(has_leg, jnp.max(caught, axis=(1, 2)), 1.0)[:, None, None]
        if not any(name.endswith("retention") for name in self.arguments):
            return caught, caught, caught
        retained = caught * of(RETENTION)
        return caught, retained, retained + (caught - retained) * of(MORTALITY)


class Gears(NamedTuple):
    """`of_fleet` is each fleet's gear in each year, the forecast's included, or in one for all."""

    by_length: Curves
    by_age: Curves
    in_numbers: Bool[Array, " gear"]
    of_fleet: Int[Array, "#year fleet"]

    def select(self, values: Float[Array, " value"], midpoints: Array) -> Selected:
        by_age, retained, dead = self.by_age.at(values, jnp.arange(self.by_age.within.shape[1], dtype=float))
        return Selected(
            by_age, *self.by_length.at(values, midpoints), *(retained, dead) * (retained is not by_age)
        )


def _logistic(x: Array, half: Array, width: Array, top: Array) -> Array:
    zero = jnp.zeros(())  # A width may be negative, and has no log, so x is scaled here.
    return top * shapes.logistic((x - half) / width, zero, zero)


_OF_SCALARS: dict[str, Callable[..., Array]] = {
    "logistic": _logistic,
    "double-normal": shapes.double_normal,
    "plain double normal": shapes.plain_double_normal,
    "half-Gaussian": shapes.half_gaussian,
    "double logistic": shapes.double_logistic,
    "simple double logistic": shapes.simple_double_logistic,
    "exponential-logistic": shapes.exponential_logistic,
    "dog-leg": shapes.dog_leg,
    "retention": shapes.retention,
    "domed retention": shapes.domed_retention,
    "no retention": lambda x, zero: zero * x,
    "mortality": shapes.discard_mortality,
}
_OF_VECTORS: dict[str, Callable[..., Array]] = {
    "random walk": shapes.random_walk,
    "each age": shapes.each_age,
    "log-linear": shapes.log_linear,
}
