"""A stock in continuous time, carried forward a year at a time."""

from __future__ import annotations

from dataclasses import replace
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray, Scalar

from fishjax.contract.assessment import Population
from fishjax.contract.monitoring import Surveys
from fishjax.models.continuous.equations import Growth

Steps = Float[Array, " step"]
_LOWEST_X = -30.0


class FlowingStock(Population):
    """F is the instantaneous rate, averaged over the year's seasons.

    Attributes:
        F: Where the rate of fishing stands. It is a random walk, which advice scales and does not set.
        x: log(B / K).
        season: What multiplies F at each step of a year. Its mean is 1.
        noise: The standard normal errors of this year's steps, which this year's catch feels too.
    """

    F: Scalar
    x: Scalar
    r: Scalar
    n: Scalar
    process_sd: Scalar
    fishing_sd: Scalar
    season: Steps
    noise: Steps

    @property
    def biomass(self) -> Scalar:
        return self.unfished * jnp.exp(self.x)

    def through(self, F: Scalar | Steps) -> tuple[Scalar, Steps]:
        """x at the end of the year, and at the start of each of its steps."""
        h, growth = 1 / len(self.season), Growth(self.r, self.n, self.process_sd)

        def advance(x: Scalar, step: tuple[Scalar, Scalar]) -> tuple[Scalar, Scalar]:
            # A draw of a very fast stock would oscillate without bound.
            change = jnp.clip(h * growth.drift(x, step[0]), -1.0, 1.0)
            return jnp.maximum(x + change + h**0.5 * growth.sdb * step[1], _LOWEST_X), x

        return jax.lax.scan(advance, self.x, (F * self.season, self.noise))

    def catch_at(self, F: Scalar | Steps) -> Scalar:
        return self.unfished * jnp.mean(F * self.season * jnp.exp(self.through(F)[1]))

    def with_unseen_errors(self, key: PRNGKeyArray) -> Self:
        return replace(self, noise=jax.random.normal(key, self.noise.shape))

    def next_year(self, F: Scalar, key: PRNGKeyArray) -> Self:
        return replace(self, x=self.through(F)[0]).with_unseen_errors(key)

    def status_quo_F(self) -> Scalar:
        return self.F

    def straightened(self, before: Self, estimate: Self) -> Self:
        """The year's growth is made linear in x and in the logs of r, n, sdb and F, about the estimate."""

        def numbers(stock: Self) -> Float[Array, "5"]:
            return jnp.append(stock.x, jnp.log(jnp.stack([stock.r, stock.n, stock.process_sd, stock.F])))

        def next_x(numbers: Float[Array, "5"]) -> Scalar:
            r, n, sd, F = jnp.exp(numbers[1:])
            return replace(before, x=numbers[0], r=r, n=n, process_sd=sd, noise=estimate.noise).through(F)[0]

        centre, slope = jax.jvp(next_x, (numbers(estimate),), (numbers(before) - numbers(estimate),))
        return replace(self, x=self.x + centre + slope - next_x(numbers(before)))

    def no_errors(self) -> Float[Array, "2 step"]:
        """Zeros, for the standard normal errors of biomass and of F at each step of a year."""
        return jnp.zeros((2, len(self.season)))

    def drifted(self, errors: Array, F: Scalar, catch: ArrayLike | None = None) -> tuple[Scalar, Self]:
        """A year's catch and the stock after it. F starts as given, or so as to take a catch not NaN."""
        steps = errors[1] * self.fishing_sd / len(self.season) ** 0.5
        walk = jnp.sum(np.tri(len(steps), k=-1) * steps, axis=1)
        year = replace(self, season=self.season * jnp.exp(walk), noise=errors[0])
        if catch is not None:
            F = jnp.where(jnp.isnan(catch), F, year.rate_for(jnp.nan_to_num(catch)))
        return year.catch_at(F), replace(self, x=year.through(F)[0], F=F * jnp.exp(steps.sum()))


class FlowingSurveys(Surveys):
    """Indices in proportion to biomass, each at its own step of the year."""

    qK: Float[Array, " survey"]
    step: Int[Array, " survey"]

    def expected(self, stock: FlowingStock, F: Scalar, following: FlowingStock) -> Float[Array, " survey"]:
        picked = self.step[:, None] == jnp.arange(len(stock.season))
        return self.qK * jnp.exp(jnp.sum(picked * stock.through(F)[1], axis=1))
