"""Parameters that change over the years: by blocks or a trend, then by the environment, then by deviates.

A whole number is a position in the vector of all values, unless it is one of Stock Synthesis's codes.
"""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, Scalar

from fishjax.models.age.processes.growth import normal_below
from fishjax.models.age.processes.picking import pick

ByYear = Float[Array, "varying year"]
Bounds = Float[Array, "2 varying 1"]


class Trends(NamedTuple):
    """A value goes from its base in the first year to a final one in the last, along a normal ogive.

    Attributes:
        form: The final value and the middle year are given directly (-2), as shares of their ranges (-3),
            or as offsets on a logit scale (-1). It is 0 where there is no trend.
        time: Each year, counted from the first, and held at the `last`.
    """

    form: Int[Array, "varying 1"]
    parameters: Int[Array, "3 varying 1"]
    time: ByYear
    first: Scalar
    last: Scalar

    def applied(self, base: ByYear, values: Array, bounds: Bounds) -> ByYear:
        (final, middle, width), (lower, upper) = pick(values, self.parameters), bounds
        forms = [self.form == -1, self.form == -2, self.form == -3]
        final = jnp.select(
            forms, [_shifted(base, 2 * final, bounds), final, lower + (upper - lower) * final], base
        )
        middle = jnp.select(
            forms,
            [self.last * jax.nn.sigmoid(2 * middle + jnp.log(2)), middle - self.first, self.last * middle],
        )
        start, now, end = (normal_below((each - middle) / width) for each in (0.0, self.time, self.last))
        return base + (final - base) * (now - start) / (end - start)


class Links(NamedTuple):
    """The effect of a series x: times exp(bx) (1), plus bx (2), plus bx on the logit scale of the bounds (3),
    or times 2 / (1 + exp(-c (x - b))) (4). The `form` is 0 where there is none.
    """

    form: Int[Array, "varying 1"]
    parameters: Int[Array, "2 varying 1"]
    series: ByYear

    def applied(self, value: ByYear, values: Array, bounds: Bounds) -> ByYear:
        b, c = pick(values, self.parameters)
        linear = _changed(value, b * self.series, self.form[:, 0] == 1)
        others = _shifted(value, b * self.series, bounds), 2 * value * jax.nn.sigmoid(c * (self.series - b))
        return jnp.select([self.form == 3, self.form == 4], others, linear)


class Reversion(NamedTuple):
    """Deviates that revert to the mean: a year's effect is ρ times the last, plus its own deviate.

    Attributes:
        lags: How many years before the first year the second lies, or -1 if it has no effect on it.
        bounded: The effect acts on the logit scale of the bounds.
    """

    rho: Int[Array, " varying"]
    lags: Int[Array, "varying year year"]
    bounded: Bool[Array, "varying 1"]

    def carried(self, effect: ByYear, values: Array) -> ByYear:
        rho = jnp.broadcast_to(pick(values, self.rho)[:, None], effect.shape)
        powers = jnp.cumprod(rho.at[:, 0].set(1.0), axis=1)
        weights = jax.vmap(lambda powers, lags: jnp.where(lags < 0, 0.0, powers[lags]))(powers, self.lags)
        return jnp.sum(weights * effect[:, None], axis=-1)


class Penalty(NamedTuple):
    """For each deviate: the one before it, their correlation, and the sd whose log is added.

    Attributes:
        scaled: Each row averages over a vector whose mean square is drawn towards 1.
    """

    previous: Int[Array, " deviate"]
    rho: Int[Array, " deviate"]
    sd: Int[Array, " deviate"]
    scaled: Float[Array, "vector deviate"]


class Variation(NamedTuple):
    """The last five fields are None where no parameter needs them.

    Attributes:
        keeps_base: False where a block replaces the base value.
        in_blocks: Which blocks' values add up to each year's effect, as `in_deviates` says of deviates.
    """

    base: Int[Array, " varying"]
    keeps_base: Bool[Array, "varying year"]
    blocks: Int[Array, " block"]
    in_blocks: Float[Array, "varying year block"]
    blocks_multiply: Bool[Array, " varying"]
    deviates: Int[Array, " deviate"]
    in_deviates: Float[Array, "varying year deviate"]
    deviates_multiply: Bool[Array, " varying"]
    sd: Int[Array, " varying"]
    bounds: Bounds | None = None
    trends: Trends | None = None
    links: Links | None = None
    reversion: Reversion | None = None
    penalty: Penalty | None = None

    def yearly(self, values: Float[Array, " value"]) -> ByYear:
        found = self.keeps_base * pick(values, self.base)[:, None]
        if self.blocks.size:
            found = _changed(found, self.in_blocks @ pick(values, self.blocks), self.blocks_multiply)
        for each in (self.trends, self.links):
            found = found if each is None else each.applied(found, values, jnp.asarray(self.bounds))
        if not self.deviates.size:
            return found
        effect = pick(values, self.sd)[:, None] * (self.in_deviates @ pick(values, self.deviates))
        if self.reversion is None:
            return _changed(found, effect, self.deviates_multiply)
        effect = self.reversion.carried(effect, values)
        bounded = _shifted(found, effect, jnp.asarray(self.bounds))
        return jnp.where(self.reversion.bounded, bounded, _changed(found, effect, self.deviates_multiply))

    def misfit(self, values: Float[Array, " value"]) -> Scalar:
        """Σ (ε[t] - ρ ε[t-1])² / 2(1 - ρ²), where most forms have no ρ."""
        deviates = pick(values, self.deviates)
        if self.penalty is None:
            return 0.5 * jnp.sum(deviates**2)
        previous, rho, sd = (pick(values, each) for each in self.penalty[:3])
        squares = 0.5 * (deviates - rho * previous) ** 2 / (1 - rho**2)
        return jnp.sum(squares + jnp.log(sd)) + 100 * jnp.sum((1 - self.penalty.scaled @ deviates**2) ** 2)


def _changed(value: Array, effect: Array, multiplies: Array) -> Array:
    return value * jnp.exp(multiplies[:, None] * effect) + ~multiplies[:, None] * effect


def _shifted(value: Array, effect: Array, bounds: Bounds) -> Array:
    """With the effect added on the logit scale of the bounds."""
    lower, upper = bounds
    above, below = (jnp.maximum(gap, 0) + 1e-7 for gap in (value - lower, upper - value))
    return lower + (upper - lower) * jax.nn.sigmoid(jnp.log(above / below) + effect)
