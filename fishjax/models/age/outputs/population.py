"""An age-structured stock, carried forward a year at a time under its recent mix of gears."""

from __future__ import annotations

from dataclasses import replace
from typing import ClassVar, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, PRNGKeyArray, Scalar

from fishjax.contract.assessment import Population
from fishjax.models.age.outputs.reference_points import MAX_F, Equilibrium
from fishjax.models.age.processes.ageing import AtAge
from fishjax.models.age.processes.recruitment import lognormal_multiplier


class AgePopulation(Population):
    """Biomass is the spawning stock, catch is in weight, and F is that of the most selected age."""

    numbers: AtAge
    fished: Equilibrium
    sigma_R: Scalar
    unseen: Bool[Array, " age"]
    """The cohorts that were recruited after the last deviate."""

    highest_F: ClassVar[float] = MAX_F

    @staticmethod
    def of(
        numbers: AtAge, fished: Equilibrium, sigma_R: ArrayLike, unseen: Bool[Array, " age"]
    ) -> AgePopulation:
        Fmsy, dynamics = fished.Fmsy(), fished.dynamics
        Bmsy = dynamics.spawners(fished.numbers(Fmsy))
        SSB0 = dynamics.recruitment.SSB0
        return AgePopulation(SSB0, Bmsy, Fmsy, numbers, fished, jnp.asarray(sigma_R), unseen)

    @property
    def biomass(self) -> Scalar:
        return self.fished.dynamics.spawners(self.numbers)

    def catch_at(self, F: Scalar) -> Scalar:
        return self.fished.catch_in_weight(self.numbers, self.fished.rates(F))

    def with_unseen_errors(self, key: PRNGKeyArray) -> Self:
        deviates = self.sigma_R * jax.random.normal(key, self.unseen.shape)
        multipliers = jnp.where(self.unseen, lognormal_multiplier(deviates, self.sigma_R), 1.0)
        return replace(self, numbers=self.numbers * multipliers)

    def next_year(self, F: Scalar, key: PRNGKeyArray) -> Self:
        multiplier = lognormal_multiplier(self.sigma_R * jax.random.normal(key), self.sigma_R)
        return replace(
            self, numbers=self.fished.dynamics.step(self.numbers, self.fished.rates(F), multiplier)
        )
