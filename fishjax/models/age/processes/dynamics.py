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
from fishjax.models.age.processes.fishing import Fate, Fishing
from fishjax.models.age.processes.picking import pick
from fishjax.models.age.processes.schedule import ByAge, ByGear, Schedule

BySeason = Float[Array, "season area morph age"]
Rates = Float[Array, "season gear"]
Spawn = Callable[[Scalar], Scalar]
"""From the spawning stock to its recruits."""


class Calendar(NamedTuple):
    """When in the year a stock spawns, and when its recruits arrive.

    Attributes:
        spawning: The season, from 0, of which the `share` has passed by then.
        at_once: Recruits may arrive as that season starts, so spawners are counted as the one before ends.
        first_ages: The age at which each morph arrives.
        lags: For each morph, how many more spawnings take place before it arrives.
    """

    spawning: int = 0
    share: float = 0.0
    at_once: bool = False
    first_ages: tuple[int, ...] = (0,)
    lags: tuple[int, ...] = (0,)

    @property
    def runs_ahead(self) -> bool:
        """Whether a year ends with the next year's spawning."""
        return self.at_once and self.spawning == 0

    def at_first_age(self, n_ages: int) -> np.ndarray:
        return np.arange(n_ages) == np.array(self.first_ages)[:, None]


class Fish(NamedTuple):
    """A stock as a season starts. `brood` is the recruits of the latest spawning, settled or not.

    Where recruits wait for over a year, it is a vector that goes on to the spawnings before.
    """

    numbers: Numbers
    brood: Float[Array, "*lag"]

    def having_spawned(self, recruits: Scalar) -> Float[Array, "*lag"]:
        return jnp.append(recruits, self.brood[:-1]) if jnp.ndim(self.brood) else recruits


class History(NamedTuple):
    """A projected stock. `numbers` are at the start of each season, and `final` follows the last."""

    numbers: Float[Array, "year season area morph age"]
    rates: Float[Array, "year season gear"]
    fate: Fate
    broods: Float[Array, "year *lag"]
    final: Fish

    @property
    def yearly(self) -> Float[Array, "year+1 area morph age"]:
        """The numbers at the start of each year."""
        return jnp.concatenate([self.numbers[:, 0], self.final.numbers[None]])

    def at_start_of(self, year: ArrayLike) -> Fish:
        return Fish(self.yearly[year], jnp.concatenate([self.broods, self.final.brood[None]])[year])


class Dynamics(eqx.Module):
    """A stock's processes at one set of parameters.

    `project` and `in_year` are for a schedule of many years, and the other methods for that of one year.
    """

    schedule: Schedule
    fishing: Fishing
    calendar: Calendar = eqx.field(static=True)

    @property
    def n_seasons(self) -> int:
        return int(self.schedule.settlement.shape[-4])

    def season(self, fish: Fish, now: Schedule, number: Any, rates: ByGear, spawn: Spawn) -> Fish:
        """Remove the dead, and move. If it is time: spawn, grow older, and settle."""
        calendar, following = self.calendar, (number + 1) % self.n_seasons
        survival = jnp.exp(-now.M) * self.fishing.fate(now, rates).escapement
        numbers = now.mixed(fish.numbers * survival)
        numbers = _if(following == 0, lambda: grow_older(numbers), numbers)

        def spawned() -> Array:
            parents = numbers if calendar.at_once else self._at_spawning(fish.numbers, survival)
            return fish.having_spawned(spawn(stock_total(parents, now.fecundity)))

        brood = _if((following if calendar.at_once else number) == calendar.spawning, spawned, fish.brood)
        arriving = brood[np.array(calendar.lags)[:, None]] if jnp.ndim(brood) else brood
        return Fish(numbers + arriving * now.settlement * calendar.at_first_age(numbers.shape[-1]), brood)

    def year(
        self, fish: Fish, spawn: Spawn, *, rates: Rates | None = None, catch: Rates | None = None
    ) -> tuple[Fish, tuple[BySeason, Rates]]:
        """The stock after a year of these rates or this catch, with each season's numbers and rates."""

        def step(fish: Fish, inputs: Any) -> tuple[Fish, Any]:
            now, number, rates, catch = inputs
            rates = self.fishing.rates(now, fish.numbers, catch) if rates is None else rates
            return self.season(fish, now, number, rates, spawn), (fish.numbers, rates)

        return in_turn(step, fish, (self.schedule, np.arange(self.n_seasons), rates, catch))

    def project(self, first: Fish, spawn: Spawn, catch: Float[Array, "year season gear"]) -> History:
        """Take each year's catch in turn. `spawn` is a `Recruiting` whose arrays may be by year."""

        def step(fish: Fish, inputs: Any) -> tuple[Fish, Any]:
            schedule, spawn, catch = inputs
            after, record = replace(self, schedule=schedule).year(fish, spawn, catch=catch)
            return after, (*record, fish.brood)

        final, (numbers, rates, broods) = in_turn(step, first, (self.schedule, spawn, catch))
        return History(numbers, rates, self.fishing.fate(self.schedule, rates), broods, final)

    def in_year(self, year: ArrayLike) -> Dynamics:
        return replace(self, schedule=of_year(self.schedule, year))

    def through_year(self, fish: Fish, spawn: Spawn, rates: Rates) -> BySeason:
        """The numbers at the start of each season."""
        return fish.numbers[None] if self.n_seasons == 1 else self.year(fish, spawn, rates=rates)[1][0]

    def apical_F(self, rates: Float[Array, "*year season gear"]) -> Float[Array, "*year"]:
        """The year's F on the most selected fish. It also serves a schedule of many years."""
        highest = jnp.max(jnp.sum(self.schedule.rate_at_age(rates), axis=-4), axis=(-3, -2, -1))
        return jnp.log(1 / self.fishing.escapement(highest))

    def mortality(self, rates: Float[Array, "*year season gear"] | None) -> ByAge:
        """Z in each season, under these rates or no fishing. It also serves a schedule of many years."""
        M = self.schedule.M
        return M if rates is None else M - jnp.log(self.fishing.fate(self.schedule, rates).escapement)

    def spawning_fish(self, numbers: ByAge, rates: Float[Array, "*year season gear"] | None = None) -> ByAge:
        """Those alive at the spawning, from the numbers at the start of each season of one or many years."""
        season = self.calendar.spawning
        if not self.calendar.share:
            return numbers[..., season, :, :, :]
        return self._at_spawning(numbers, jnp.exp(-self.mortality(rates)))[..., season, :, :, :]

    def spawners(self, numbers: BySeason, rates: Rates | None = None) -> Scalar:
        return stock_total(self.spawning_fish(numbers, rates), self.schedule.fecundity[0])

    def _at_spawning(self, numbers: ByAge, survival: ByAge) -> ByAge:
        return numbers * survival**self.calendar.share if self.calendar.share else numbers

    def per_recruit(self, rates: Rates | None = None) -> BySeason:
        """The numbers that one recruit a year leads to, under constant rates or no fishing."""
        now, Z = self.schedule, self.mortality(rates)
        is_plain = now.duration is None and now.movement is None and now.turning is None
        if is_plain and self.n_seasons == 1 and not any(self.calendar.first_ages):
            return survivorship(Z) * now.settlement
        return self._cohort(Z)

    def _cohort(self, Z: ByAge) -> BySeason:
        """Follow one year's recruits through life. A year takes the fish x[a] of an age to T[a] x[a] + b[a].

        As in Stock Synthesis, the plus group is followed to three times its age. From there its fish stay
        where they are, and die at the yearly rate of the last season.
        """
        now, shape = self.schedule, (*self.schedule.settlement.shape[1:3], Z.shape[-1])
        n_groups, oldest = shape[0] * shape[1], shape[2] - 1
        arrivals = jnp.roll(now.settlement, 1, axis=0) * self.calendar.at_first_age(oldest + 1)

        def through_year(numbers: Numbers, recruits: ArrayLike) -> tuple[Numbers, BySeason]:
            def step(numbers: Numbers, inputs: Any) -> tuple[Numbers, Numbers]:
                now, Z, arrivals = inputs
                numbers += recruits * arrivals
                return now.mixed(numbers * jnp.exp(-Z)), numbers

            return in_turn(step, numbers, (now, Z, arrivals))

        # One fish of each group in turn gives T, and then none but the recruits gives b.
        units = np.eye(n_groups + 1)
        starts = np.broadcast_to(units[:, :-1].reshape(-1, *shape[:2], 1), (n_groups + 1, *shape))
        maps = (
            jax.vmap(through_year)(jnp.asarray(starts), units[:, -1])[0].reshape(n_groups + 1, n_groups, -1).T
        )
        maps = pick(maps, np.minimum(np.arange(3 * oldest), oldest))
        last, by_age = jax.lax.scan(lambda x, T: (T[:, :-1] @ x + T[:, -1], x), jnp.zeros(n_groups), maps)
        yearly_Z = Z[-1, ..., -1] / (1.0 if now.duration is None else now.duration[-1])
        plus_group = (
            jnp.sum(by_age[oldest:], axis=0)
            - last / jnp.broadcast_to(jnp.expm1(-yearly_Z), shape[:2]).ravel()
        )
        return through_year(jnp.vstack([by_age[:oldest], plus_group]).T.reshape(shape), 1.0)[1]


def of_year(arrays: Any, year: ArrayLike) -> Any:
    """One year of arrays whose first axis is the year, or has length one."""
    is_first = isinstance(year, int) and year == 0
    return jax.tree.map(lambda x: x[0] if is_first or len(x) == 1 else pick(x, year), arrays)


def in_turn(step: Callable[[Any, Any], tuple[Any, Any]], fish: Any, inputs: Any) -> tuple[Any, Any]:
    """`lax.scan`, where a scalar or an input of length one serves every step. One step needs no loop."""
    changing, constant = eqx.partition(inputs, lambda x: jnp.shape(x)[:1] > (1,))
    constant = jax.tree.map(lambda x: x[0] if jnp.ndim(x) else x, constant)
    if jax.tree.leaves(changing):
        return jax.lax.scan(lambda fish, now: step(fish, eqx.combine(now, constant)), fish, changing)
    fish, record = step(fish, constant)
    return fish, jax.tree.map(lambda x: x[None], record)


def _if(condition: Any, then: Callable[[], Array], otherwise: Array) -> Array:
    """With one season the condition is known before compiling, and costs nothing."""
    if isinstance(condition, np.bool_):
        return then() if condition else otherwise
    return jnp.where(condition, then(), otherwise)
