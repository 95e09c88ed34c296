"""The population through a season and a year. The past, equilibria and projections all use `season`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Scalar

from fishjax.models.age.processes.ageing import Numbers, grow_older, stock_total, survivorship
from fishjax.models.age.processes.fishing import Fate, Fishing, inverse
from fishjax.models.age.processes.picking import pick
from fishjax.models.age.processes.recruitment import StockRecruit
from fishjax.models.age.processes.schedule import ByGear, Schedule

BySeason = Float[Array, "season area morph age"]
Rates = Float[Array, "season gear"]
Spawn = Callable[[Scalar], Scalar]
"""From the spawning stock to its recruits."""


class Fish(NamedTuple):
    """A stock as a season starts. `brood` is the recruits of the latest spawning, settled or not."""

    numbers: Numbers
    brood: Scalar


class History(NamedTuple):
    """A projected stock. `numbers` are at the start of each season, and `final` follows the last."""

    numbers: Float[Array, "year season area morph age"]
    rates: Float[Array, "year season gear"]
    fate: Fate
    final: Fish

    @property
    def yearly(self) -> Float[Array, "year+1 area morph age"]:
        """The numbers at the start of each year."""
        return jnp.concatenate([self.numbers[:, 0], self.final.numbers[None]])


class Dynamics(eqx.Module):
    """A stock's processes at one set of parameters.

    `project` and `in_year` are for a schedule of many years, and the other methods for that of one year.

    Attributes:
        spawning: How many of the year's seasons come before its spawning. If 0, the spawners at the
            start of year t give the recruits of t + 1. If `n_seasons`, they give those of t.
    """

    schedule: Schedule
    fishing: Fishing
    spawning: int = eqx.field(static=True)

    @property
    def n_seasons(self) -> int:
        return int(self.schedule.settlement.shape[-4])

    def season(self, fish: Fish, now: Schedule, number: Any, rates: ByGear, spawn: Spawn) -> Fish:
        """Remove the dead, and move. Then, if it is time: grow older, spawn, and settle."""
        numbers = fish.numbers * jnp.exp(-now.M) * self.fishing.fate(now, rates).escapement
        if now.movement is not None:
            numbers = jnp.sum(now.movement * numbers, axis=1)
        numbers = _if(number == self.n_seasons - 1, lambda: grow_older(numbers), numbers)
        brood = _if(
            number + 1 == self.spawning, lambda: spawn(stock_total(numbers, now.fecundity)), fish.brood
        )
        return Fish(numbers + brood * now.settlement * (np.arange(numbers.shape[-1]) == 0), brood)

    def year(
        self, fish: Fish, spawn: Spawn, *, rates: Rates | None = None, catch: Rates | None = None
    ) -> tuple[Fish, tuple[BySeason, Rates]]:
        """The stock after a year of these rates or this catch, with each season's numbers and rates."""
        if self.spawning == 0:
            fish = fish._replace(brood=spawn(self.spawners(fish.numbers[None])))

        def step(fish: Fish, inputs: Any) -> tuple[Fish, Any]:
            now, number, rates, catch = inputs
            rates = self.fishing.rates(now, fish.numbers, catch) if rates is None else rates
            return self.season(fish, now, number, rates, spawn), (fish.numbers, rates)

        return _in_turn(step, fish, (self.schedule, np.arange(self.n_seasons), rates, catch))

    def project(
        self,
        first: Fish,
        curve: StockRecruit,
        catch: Float[Array, "year season gear"],
        multipliers: Float[Array, " year"],
    ) -> History:
        """Take each year's catch in turn. A year's multiplier acts on the recruits of its spawning."""

        def step(fish: Fish, inputs: Any) -> tuple[Fish, Any]:
            schedule, catch, multiplier = inputs
            return replace(self, schedule=schedule).year(fish, curve.times(multiplier), catch=catch)

        final, (numbers, rates) = _in_turn(step, first, (self.schedule, catch, multipliers))
        return History(numbers, rates, self.fishing.fate(self.schedule, rates), final)

    def in_year(self, year: ArrayLike) -> Dynamics:
        return replace(self, schedule=of_year(self.schedule, year))

    def through_year(self, fish: Fish, spawn: Spawn, rates: Rates) -> BySeason:
        """The numbers at the start of each season."""
        return fish.numbers[None] if self.n_seasons == 1 else self.year(fish, spawn, rates=rates)[1][0]

    def apical_F(self, rates: Float[Array, "*year season gear"]) -> Float[Array, "*year"]:
        """The year's F on the most selected fish. It also serves a schedule of many years."""
        highest = jnp.max(jnp.sum(self.schedule.rate_at_age(rates), axis=-4), axis=(-3, -2, -1))
        return jnp.log(1 / self.fishing.escapement(highest))

    def spawners(self, numbers: BySeason) -> Scalar:
        return stock_total(numbers[self.spawning % self.n_seasons], self.schedule.fecundity[0])

    def per_recruit(self, rates: Rates | None = None) -> BySeason:
        """The numbers that one recruit a year leads to, under constant rates or no fishing."""
        schedule, (_, n_areas, *_) = self.schedule, self.schedule.settlement.shape
        if self.n_seasons == n_areas == 1:
            F = 0.0 if rates is None else -jnp.log(self.fishing.fate(schedule, rates).escapement)
            return survivorship(schedule.M + F) * schedule.settlement
        return self._settled(jnp.zeros(schedule.selectivity.shape[:2]) if rates is None else rates)

    def _settled(self, rates: Rates) -> BySeason:
        """Years of steady recruitment fill the ages. The plus group P then solves P = inflow + S P."""
        (_, n_areas, n_morphs, _), n_ages = self.schedule.settlement.shape, self.schedule.M.shape[-1]
        oldest, one = np.arange(n_ages) == n_ages - 1, jnp.ones(())

        def year(numbers: Numbers, recruits: Scalar) -> Numbers:
            return self.year(Fish(numbers, recruits), lambda _: recruits, rates=rates)[0].numbers

        empty = jnp.zeros((n_areas, n_morphs, n_ages))
        filled = jax.lax.fori_loop(0, n_ages, lambda _, numbers: year(numbers * ~oldest, one), empty)
        from_each_area = empty + np.eye(n_areas)[..., None, None] * oldest
        S = jax.vmap(year, (0, None))(from_each_area, 0 * one)[..., -1].T  # by morph, to and from
        P = jnp.einsum("mtf,fm->tm", jax.vmap(inverse)(np.eye(n_areas) - S), filled[..., -1])
        return self.through_year(Fish(jnp.where(oldest, P[..., None], filled), one), lambda _: one, rates)


def of_year(arrays: Any, year: ArrayLike) -> Any:
    """One year of arrays whose first axis is the year, or has length one."""
    is_first = isinstance(year, int) and year == 0
    return jax.tree.map(lambda x: x[0] if is_first or len(x) == 1 else pick(x, year), arrays)


def _in_turn(step: Callable[[Fish, Any], tuple[Fish, Any]], fish: Fish, inputs: Any) -> tuple[Fish, Any]:
    """`lax.scan`, where an input of length one serves every step, and a single step needs no loop."""
    changing, constant = eqx.partition(inputs, lambda x: len(x) > 1)
    constant = jax.tree.map(lambda x: x[0], constant)
    if jax.tree.leaves(changing):
        return jax.lax.scan(lambda fish, now: step(fish, eqx.combine(now, constant)), fish, changing)
    fish, record = step(fish, constant)
    return fish, jax.tree.map(lambda x: x[None], record)


def _if(condition: Any, then: Callable[[], Array], otherwise: Array) -> Array:
    """With one season the condition is known before compiling, and costs nothing."""
    if isinstance(condition, np.bool_):
        return then() if condition else otherwise
    return jnp.where(condition, then(), otherwise)
