"""Equilibrium reference points, from spawners and yield per recruit.

F is the instantaneous rate on the most selected sex and age; under Pope, F = -log(1 - u).
"""

from __future__ import annotations

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Scalar

from fishjax.models.age.processes.ageing import AtAge
from fishjax.models.age.processes.dynamics import Dynamics
from fishjax.models.age.processes.fishing import ByGear

MAX_F = 2.99
"""The end of the search: just short of the 95% exploitation at which Pope's equation is capped."""
_F_GRID = np.append(0.0, np.geomspace(1e-3, MAX_F, 23))


class Equilibrium(eqx.Module):
    """A stock that is fished for ever by one mix of gears.

    Attributes:
        mix: Each gear's rate when the most selected age is under a pressure of 1.
        weight: Each gear's selectivity times the weight of the fish that it catches.
    """

    dynamics: Dynamics
    mix: ByGear
    weight: Float[Array, "gear sex age"]

    @staticmethod
    def like(dynamics: Dynamics, rates: ByGear, weight: Float[Array, "gear sex age"]) -> Equilibrium:
        """The equilibrium whose gears keep the proportions of these `rates`."""
        return Equilibrium(dynamics, rates / jnp.max(dynamics.fishery.pressure(rates)), weight)

    def rates(self, F: Scalar) -> ByGear:
        return self.dynamics.fishery.pressure_at(F) * self.mix

    def numbers_per_recruit(self, F: Scalar) -> AtAge:
        fishery = self.dynamics.fishery
        escapement = fishery.escapement(fishery.pressure(self.rates(F)))
        return self.dynamics.per_recruit(fishery.M - jnp.log(escapement))

    def spawners_per_recruit(self, F: Scalar) -> Scalar:
        return self.dynamics.spawners(self.numbers_per_recruit(F))

    def catch_in_weight(self, numbers: AtAge, rates: ByGear) -> Scalar:
        fishery = self.dynamics.fishery
        exposed = numbers * fishery.exposure(fishery.pressure(rates))
        return jnp.sum(rates[:, None, None] * self.weight * exposed)

    def numbers(self, F: Scalar) -> AtAge:
        """Numbers at age. They are negative beyond Fcol."""
        numbers = self.numbers_per_recruit(F)
        return self.dynamics.recruitment.equilibrium(self.dynamics.spawners(numbers)) * numbers

    def sustainable_yield(self, F: Scalar) -> Scalar:
        return self.catch_in_weight(self.numbers(F), self.rates(F))

    def Fmsy(self) -> Scalar:
        """The F of the highest yield, or `MAX_F` if yield is still rising there."""
        grid = jnp.asarray(_F_GRID)
        best = jnp.argmax(jax.vmap(self.sustainable_yield)(grid))  # A mix of gears can have two peaks.
        lower, upper = grid[jnp.clip(best + np.array([-1, 1]), 0, len(grid) - 1)]
        return _falling_root(jax.jacfwd(self.sustainable_yield), lower, upper)

    def F_at(self, spawners_per_recruit: Scalar) -> Scalar:
        """The F that leaves so many spawners per recruit, or NaN if none up to `MAX_F` does."""
        F = _falling_root(lambda F: self.spawners_per_recruit(F) - spawners_per_recruit, 0.0, MAX_F)
        return jnp.where(F < MAX_F, F, jnp.nan)

    def reference_points(self, Fmsy: Scalar) -> dict[str, Scalar]:
        curve, at_msy = self.dynamics.recruitment, self.numbers(Fmsy)
        targets = jnp.stack([1 / curve.alpha, 0.3 * curve.phi0, 0.4 * curve.phi0])
        Fcol, F30, F40 = jax.vmap(self.F_at)(targets)
        return {
            "MSY": self.catch_in_weight(at_msy, self.rates(Fmsy)),
            "Fmsy": Fmsy,
            "SSBmsy": self.dynamics.spawners(at_msy),
            "Fcol": Fcol,
            "F30": F30,
            "F40": F40,
            "SSB20": 0.2 * curve.SSB0,
        }


def _falling_root(function: Callable[[Scalar], Scalar], lower: Array | float, upper: Array | float) -> Scalar:
    """Where a function falls through 0, with implicit derivatives; `upper` if it stays above 0."""

    def bisect(function: Callable[[Scalar], Scalar], _: Scalar) -> Scalar:
        def halve(_: int, ends: tuple[Scalar, Scalar]) -> tuple[Scalar, Scalar]:
            middle = (ends[0] + ends[1]) / 2
            above = function(middle) > 0
            return jnp.where(above, middle, ends[0]), jnp.where(above, ends[1], middle)

        return jax.lax.fori_loop(0, 44, halve, (jnp.asarray(lower, float), jnp.asarray(upper, float)))[1]

    def divide(linear: Callable[[Scalar], Scalar], target: Scalar) -> Scalar:
        slope = linear(jnp.ones(()))
        return target / jnp.where(slope == 0, 1.0, slope)

    root = jax.lax.custom_root(function, jnp.zeros(()), bisect, divide)
    return jnp.where(root < upper, root, upper)
