"""The yearly cycle: catch, natural death, ageing and recruitment."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from fishjax.models.age.processes.ageing import AtAge, add_recruits, grow_older, per_recruit, total
from fishjax.models.age.processes.fishing import ByGear, Fishery
from fishjax.models.age.processes.recruitment import StockRecruit

Changes = dict[str, Array]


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
        sex_ratio: Each sex's share of the recruits, over an equal share.
        cushion: Added to the spawners before they recruit, as Stock Synthesis does.
    """

    fishery: Fishery
    recruitment: StockRecruit
    fecundity: AtAge
    lag: int = eqx.field(static=True)
    sex_ratio: Float[Array, "sex 1"] | None = None
    cushion: float = eqx.field(static=True, default=0.0)

    def spawners(self, numbers: Float[Array, "... sex age"]) -> Float[Array, "..."]:
        return total(numbers, self.fecundity)

    def per_recruit(self, Z: AtAge) -> AtAge:
        return per_recruit(Z) if self.sex_ratio is None else per_recruit(Z) * self.sex_ratio

    def with_recruits(self, numbers: AtAge, spawners: Array, multiplier: ArrayLike) -> AtAge:
        recruits = self.recruitment.recruits(
            spawners + self.cushion if self.cushion else spawners, multiplier
        )
        return add_recruits(numbers, recruits if self.sex_ratio is None else recruits * self.sex_ratio)

    def step(self, numbers: AtAge, rates: ByGear, multiplier: ArrayLike = 1.0) -> AtAge:
        """Next year's numbers, given this year's fishing and a multiplier on next year's recruits."""
        escapement = self.fishery.escapement(self.fishery.pressure(rates))
        older = grow_older(numbers * jnp.exp(-self.fishery.M) * escapement)
        return self.with_recruits(older, self.spawners(numbers if self.lag else older), multiplier)

    def changed(self, changes: Changes) -> Dynamics:
        """With other values for the fecundity, or for arrays of the fishery, by name."""
        of_fishery = {name: value for name, value in changes.items() if name != "fecundity"}
        fishery = replace(self.fishery, **of_fishery) if of_fishery else self.fishery
        return replace(self, fishery=fishery, fecundity=changes.get("fecundity", self.fecundity))

    def project(
        self,
        initial: AtAge,
        catch: Float[Array, "year gear"],
        multipliers: Float[Array, " year"],
        yearly: Changes | None = None,
    ) -> History:
        """Take each year's catch in turn. `multipliers[t]` acts on the recruits of year t + 1.

        `yearly` holds what is `changed` in each year, with the year as the first axis.
        """

        def year(numbers: AtAge, inputs: tuple[ByGear, Array, Changes]) -> tuple[AtAge, Any]:
            now = self.changed(inputs[2])
            rates = now.fishery.rates(numbers, inputs[0])
            return now.step(numbers, rates, inputs[1]), (numbers, rates)

        final, (numbers, rates) = jax.lax.scan(year, initial, (catch, multipliers, yearly or {}))
        return History(numbers, rates, self.changed(yearly or {}).fishery.pressure(rates), final)
