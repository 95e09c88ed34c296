"""An age-structured stock, carried forward a year at a time under its recent mix of gears."""

from __future__ import annotations

from dataclasses import replace
from typing import ClassVar, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, PRNGKeyArray, Scalar

from fishjax.contract.assessment import Population
from fishjax.models.age.outputs.reference_points import MAX_F, Equilibrium
from fishjax.models.age.processes.ageing import AtAge
from fishjax.models.age.processes.dynamics import BySeason, Fish
from fishjax.models.age.processes.recruitment import lognormal_multiplier


class AgePopulation(Population):
    """Biomass is the spawning stock, catch is in weight, and F is that of the most selected age.

    Attributes:
        unseen: The cohorts that were recruited after the last deviate.
    """

    fish: Fish
    fished: Equilibrium
    sigma_R: Scalar
    unseen: Bool[Array, " age"]

    highest_F: ClassVar[float] = MAX_F

    @property
    def numbers(self) -> AtAge:
        return jnp.sum(self.fish.numbers, axis=-3)

    def through_year(self, F: Scalar) -> BySeason:
        return self.fished.dynamics.through_year(
            self.fish, self.fished.curve.times(1.0), self.fished.rates(F)
        )

    @property
    def biomass(self) -> Scalar:
        """The spawners of the coming year, if no catch is taken before they spawn."""
        return self.fished.dynamics.spawners(self.through_year(jnp.zeros(())))

    def catch_at(self, F: Scalar) -> Scalar:
        return self.fished.catch_in_weight(self.through_year(F), F)

    def with_unseen_errors(self, key: PRNGKeyArray) -> Self:
        deviates = self.sigma_R * jax.random.normal(key, self.unseen.shape)
        multipliers = jnp.where(self.unseen, lognormal_multiplier(deviates, self.sigma_R), 1.0)
        return replace(self, fish=self.fish._replace(numbers=self.fish.numbers * multipliers))

    def next_year(self, F: Scalar, key: PRNGKeyArray) -> Self:
        spawn = self.fished.curve.times(
            lognormal_multiplier(self.sigma_R * jax.random.normal(key), self.sigma_R)
        )
        return replace(self, fish=self.fished.dynamics.year(self.fish, spawn, rates=self.fished.rates(F))[0])
