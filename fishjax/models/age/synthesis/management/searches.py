"""The searches of SS3's that stop after a fixed number of steps, so that their steps shape its results."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Scalar

from fishjax.models.age.processes.ageing import Numbers
from fishjax.models.age.processes.fishing import Baranov, held_to
from fishjax.models.age.processes.schedule import ByGear, Schedule

_AROUND, _NEAR_ZERO = np.array([-0.5, 0.0, 0.5]), 0.001


class Tuned(Baranov):
    """The forecast's F for a catch. From the `given` rates: two steps in proportion, then six secants."""

    highest: ArrayLike

    def rates(self, now: Schedule, numbers: Numbers, catch: ByGear) -> ByGear:
        years = 1.0 if now.duration is None else now.duration

        def step(state: Any, is_secant: Array) -> tuple[Any, None]:
            F, last_F, last_taken = state
            taken = self.catch(now, numbers, F)
            secant = last_F + (F - last_F) / (taken - last_taken + 1e-6) * (catch - last_taken)
            new = jnp.where(is_secant, secant, F * (catch + 1) / (taken + 1))
            held = years * held_to(self.highest, new / years, 0.95 * self.highest)
            return (jnp.where(catch > 0, held, F), F, taken), None

        return jax.lax.scan(step, (jnp.asarray(now.given), catch, catch), jnp.arange(8) >= 2)[0][0]


def at_highest_yield(
    yield_at: Callable[[Scalar], Scalar], start: Scalar, highest: Scalar, steps: int
) -> Scalar:
    """The multiplier of F at MSY, by damped Newton steps on its logit x, whose curvature is kept above 1.

    At first each step is also drawn towards the mean of the points so far, weighted by their yields.
    Where the yield is a few tonnes, or nearly flat, the search stops some per cent short of the top.
    """

    def step(state: Any, number: Array) -> tuple[Any, None]:
        x, moment, mass = state
        width, damping = 0.05 * 0.95**number, 0.8**number
        points = x + width * _AROUND
        low, middle, high = yields = jax.vmap(yield_at)(highest * jax.nn.sigmoid(points))
        weights = jnp.expm1(jnp.minimum(5e-8 * yields, 300))
        moment, mass = moment + weights @ points, mass + jnp.sum(weights)
        slope, curvature = (high - low) / width, 4 * (high + low - 2 * middle) / width**2
        x += (1 - damping) * slope / jnp.hypot(curvature, 1.0)
        return (jnp.where(number <= 10, x + damping * (moment / mass - x), x), moment, mass), None

    first = -jnp.log(highest / start - 1), jnp.zeros(()), jnp.zeros(())
    return highest * jax.nn.sigmoid(jax.lax.scan(step, first, 1.0 + jnp.arange(steps))[0][0])


def at_tenth_of_slope(per_recruit: Callable[[Scalar], Scalar], start: Scalar) -> tuple[Scalar, Scalar]:
    """The multiplier at F0.1, by damped Newton steps of twice the usual length.

    They swing about it by some 0.3%. SS3 reports the last point but one, and goes on with the last.
    """
    target = 0.1 * per_recruit(jnp.asarray(_NEAR_ZERO)) / _NEAR_ZERO

    def step(F: Scalar, damping: Array) -> tuple[Scalar, Scalar]:
        width = 0.01 * F
        low, middle, high = jax.vmap(per_recruit)(F + width * _AROUND)
        slope, curvature = (high - low) / width, 4 * (high + low - 2 * middle) / width**2
        return F + (1 - damping) * 2 * (target - slope) / curvature, F

    last, tried = jax.lax.scan(step, start, 0.75 ** (1.0 + jnp.arange(20)))
    return tried[-1], last
