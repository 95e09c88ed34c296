"""Equilibrium reference points, from spawners and yield per recruit.

F is the instantaneous rate on the most selected sex and age; under Pope, F = -log(1 - u).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Scalar

from fishjax.models.age.forward_run import ForwardRun
from fishjax.models.age.processes.dynamics import BySeason, Dynamics, Rates, of_year
from fishjax.models.age.processes.recruitment import StockRecruit

MAX_F = 2.99
"""The end of the search: just short of the 95% exploitation at which Pope's equation is capped."""
_F_GRID = np.append(0.0, np.geomspace(1e-3, MAX_F, 23))
_RECENT_YEARS = 5
_HALVINGS = 20


class Equilibrium(eqx.Module):
    """A stock that is fished for ever by one mix of gears.

    Attributes:
        mix: Each gear's rate in each season, when those on the most selected age add up to 1.
        weight: Each gear's selectivity times the weight of the fish that it kills.
    """

    dynamics: Dynamics
    curve: StockRecruit
    mix: Rates
    weight: Float[Array, "#season gear #area morph age"]

    @staticmethod
    def after(run: ForwardRun, last_year: Array) -> Equilibrium:
        """Under a year's schedule, and the mix of gears of the five years that end with the last catch."""
        year, dynamics = jnp.arange(len(run.catch)), run.dynamics.in_year(last_year)
        last_catch = jnp.max(year * jnp.any(run.catch > 0, axis=(1, 2)))
        recent = jnp.sum(run.history.rates * (year > last_catch - _RECENT_YEARS)[:, None, None], axis=0)
        mix = recent / jnp.max(jnp.sum(dynamics.schedule.rate_at_age(recent), axis=0))
        return Equilibrium(dynamics, run.curve, mix, of_year(run.yield_weight(), last_year))

    def rates(self, F: Scalar) -> Rates:
        return self.dynamics.fishing.rate_at(F) * self.mix

    def catch_in_weight(self, numbers: BySeason, F: Scalar) -> Scalar:
        return jnp.sum(
            self.dynamics.fishing.catch(self.dynamics.schedule, numbers, self.rates(F), self.weight)
        )

    def per_recruit(self, F: Scalar) -> tuple[Scalar, Scalar]:
        """The spawners and the yield of one recruit, SPR and YPR."""
        numbers = self.dynamics.per_recruit(self.rates(F))
        return self.dynamics.spawners(numbers, self.rates(F)), self.catch_in_weight(numbers, F)

    def settled(self, F: Scalar) -> tuple[Scalar, Scalar, Scalar]:
        """SPR, the spawners R SPR and the yield R YPR, where R replaces itself. R < 0 beyond Fcol."""
        SPR, YPR = self.per_recruit(F)
        recruits = self.curve.equilibrium(SPR)
        return SPR, recruits * SPR, recruits * YPR

    def reference_points(self) -> dict[str, Scalar]:
        """Fmsy gives the highest yield, or is `MAX_F` if yield is still rising there.

        Fcol leaves SPR = 1/α, and F30 and F40 those shares of the unfished SPR. Each is NaN if no F does.
        """
        grid = jnp.asarray(_F_GRID)
        SPR, _, yields = jax.vmap(jax.lax.stop_gradient(self).settled)(grid)
        unfished = self.dynamics.spawners(self.dynamics.per_recruit())
        targets = np.array([0, 0, 0.3, 0.4]) * unfished + np.array([0, 1, 0, 0]) / self.curve.alpha
        is_msy = np.arange(4) == 0
        # Each root lies between two points of the grid. A mix of gears can give yield two peaks.
        beyond = jnp.where(is_msy, jnp.argmax(yields) + 1, jnp.sum(targets[:, None] < SPR, axis=1))
        lower, upper = grid[jnp.clip(jnp.stack([beyond - 1 - is_msy, beyond]), 0, len(grid) - 1)]

        def gaps(F: Array) -> Array:
            (SPR, *_), (*_, slope) = jax.jvp(jax.vmap(self.settled), (F,), (jnp.ones_like(F),))
            return jnp.where(is_msy, slope, SPR - targets)

        roots = falling_roots(gaps, lower, upper)
        Fmsy, Fcol, F30, F40 = jnp.where(is_msy | (roots < MAX_F), roots, jnp.nan)
        _, SSBmsy, MSY = self.settled(Fmsy)
        others = {"Fcol": Fcol, "F30": F30, "F40": F40, "SSB20": 0.2 * self.curve.SSB0}
        return {"MSY": MSY, "Fmsy": Fmsy, "SSBmsy": SSBmsy} | others


def falling_roots(function: Callable[[Array], Array], lower: Array, upper: Array) -> Array:
    """Where each entry of a function falls through 0, with implicit derivatives; `upper` if it stays above.

    Halving narrows each interval, and a straight line between its ends then finds the root to rounding.
    """

    def search(function: Callable[[Array], Array], _: Array) -> Array:
        def halve(_: int, ends: Any) -> Any:
            """Each end holds its position and the function's value there."""
            middle = (ends[0][0] + ends[1][0]) / 2
            new = jnp.stack([middle, function(middle)])
            return jnp.where(new[1] > 0, new, ends[0]), jnp.where(new[1] > 0, ends[1], new)

        ends = tuple(jnp.stack([end, jnp.full_like(end, jnp.nan)]) for end in (lower, upper))
        (low, above), (high, below) = jax.lax.fori_loop(0, _HALVINGS, halve, ends)
        between = low + (high - low) * above / (above - below)
        return jnp.where(jnp.isnan(between), high, between)

    def divide(linear: Callable[[Array], Array], target: Array) -> Array:
        slope = linear(jnp.ones_like(target))
        return target / jnp.where(slope == 0, 1.0, slope)

    roots = jax.lax.custom_root(function, jnp.zeros_like(lower), search, divide)
    return jnp.where(roots < upper, roots, upper)
