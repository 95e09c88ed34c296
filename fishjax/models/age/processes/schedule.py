"""What holds for the fish in each season of each year."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

ByGear = Float[Array, "*when gear"]
ByAge = Float[Array, "*when area morph age"]


class Schedule(NamedTuple):
    """The leading axes, `when`, are (year, season). One year's has only the season, and one season's none.

    An axis of length one serves every year, season or area. Only `settlement` must have all its seasons
    and areas. Rates of death are for the season, and not per year.

    Attributes:
        selectivity: It is 0 outside the area that a gear fishes.
        catch_weight: Selectivity times what a caught fish adds to the catch: its weight, or 1.
        fecundity: What a fish adds to the spawning stock, at the year's one spawning.
        settlement: The share of the recruits that join each area and morph as the season ends.
        movement: The share of the survivors that move to each area from each, as the season ends.
        turning: The share of the survivors that change their sex, before they move.
        given: The rates of the gears that have no catch to take.
        reported: The reported catch over the true one.
        duration: In years. None stands for a whole year.
    """

    M: Float[Array, "*when #area morph age"]
    selectivity: Float[Array, "*when gear #area morph age"]
    catch_weight: Float[Array, "*when gear #area morph age"]
    fecundity: Float[Array, "*when #area morph age"]
    settlement: Float[Array, "*when area morph 1"]
    movement: Float[Array, "*when area area morph age"] | None = None
    turning: Float[Array, "*when 1 morph age"] | None = None
    given: ByGear | None = None
    reported: ByGear | None = None
    duration: Float[Array, "*when"] | None = None

    @staticmethod
    def yearly(**by_year: Float[Any, "#year ... morph age"]) -> Schedule:
        """That of a stock with one season and one area."""
        return Schedule(**{name: each[:, None, ..., None, :, :] for name, each in by_year.items()})

    def rate_at_age(self, rates: ByGear) -> ByAge:
        """Σ over gears of rate times selectivity: U under Pope's equation, and otherwise F at age."""
        return jnp.sum(rates[..., None, None, None] * self.selectivity, axis=-4)

    def mixed(self, survivors: ByAge) -> ByAge:
        """One season's survivors, once they have changed their sex and moved."""
        if self.turning is not None:
            turned = survivors * self.turning
            survivors += jnp.roll(turned, survivors.shape[-2] // 2, axis=-2) - turned
        return survivors if self.movement is None else jnp.sum(self.movement * survivors, axis=1)


def by_gear(fish: ByAge, each: Float[Array, "*when gear #area morph age"]) -> ByGear:
    """For each gear, Σ of the fish times what each counts for."""
    return jnp.sum(fish[..., None, :, :, :] * each, axis=(-3, -2, -1))
