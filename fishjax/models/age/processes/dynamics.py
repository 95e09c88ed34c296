"""The yearly cycle: catch, natural death, ageing and recruitment."""

from __future__ import annotations

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from fishjax.models.age.processes.ageing import AtAge, add_recruits, grow_older, total
from fishjax.models.age.processes.fishing import ByGear, Fishery
from fishjax.models.age.processes.recruitment import BevertonHolt


class History(eqx.Module):
    """A projected stock. `numbers` are at the start of each year, and `final` a year after the last."""

    numbers: Float[Array, "year sex age"]
    rates: Float[Array, "year gear"]
    pressure: Float[Array, "year sex age"]
    final: AtAge

    @property
    def all_numbers(self) -> Float[Array, "year+1 sex age"]:
        return jnp.concatenate([self.numbers, self.final[None]])


class Dynamics(eqx.Module):
    """A stock's processes at one set of parameters.

    Attributes:
        lag: The years between spawning and recruitment, 0 or 1.
    """

    fishery: Fishery
    recruitment: BevertonHolt
    fecundity: AtAge
    lag: int = eqx.field(static=True)

    def spawners(self, numbers: Float[Array, "... sex age"]) -> Float[Array, "..."]:
        return total(numbers, self.fecundity)

    def step(self, numbers: AtAge, rates: ByGear, multiplier: ArrayLike = 1.0) -> AtAge:
        """Next year's numbers, given this year's fishing and a multiplier on next year's recruits."""
        escapement = self.fishery.escapement(self.fishery.pressure(rates))
        older = grow_older(numbers * jnp.exp(-self.fishery.M) * escapement)
        spawners = self.spawners(numbers if self.lag else older)
        return add_recruits(older, self.recruitment(spawners) * multiplier)

    def project(
        self, initial: AtAge, catch: Float[Array, "year gear"], multipliers: Float[Array, " year"]
    ) -> History:
        """Take each year's catch in turn. `multipliers[t]` acts on the recruits of year t + 1."""

        def year(numbers: AtAge, inputs: tuple[ByGear, Array]) -> tuple[AtAge, Any]:
            rates = self.fishery.rates(numbers, inputs[0])
            return self.step(numbers, rates, inputs[1]), (numbers, rates)

        final, (numbers, rates) = jax.lax.scan(year, initial, (catch, multipliers))
        return History(numbers, rates, self.fishery.pressure(rates), final)
