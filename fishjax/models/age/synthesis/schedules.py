"""A stock's biology and its fleets' selectivity, laid out as the schedule of its years and seasons."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from fishjax.models.age.processes.ageing import by_morph
from fishjax.models.age.processes.dynamics import Dynamics, Rates
from fishjax.models.age.processes.fishing import Fishing, Hybrid
from fishjax.models.age.processes.picking import pick
from fishjax.models.age.processes.pope import CappedPope
from fishjax.models.age.processes.schedule import Schedule
from fishjax.models.age.processes.selectivity import Selected
from fishjax.models.age.synthesis.arrays import SynthesisArrays, SynthesisLayout
from fishjax.models.age.synthesis.life import Life
from fishjax.models.age.synthesis.morphs import LifeLayout

ByFleet = Float[Array, "#year season fleet #area morph age"]


class Fleets(NamedTuple):
    """Some fleets over some years, with their selectivity carried from length to age.

    Attributes:
        life: That of those years.
        own: The fleets' positions among all fleets and surveys.
    """

    layout: SynthesisLayout
    life: Life
    selected: Selected
    own: tuple[int, ...]
    gears: Int[Array, "#year fleet"]
    in_numbers: Bool[Array, " gear"]

    @staticmethod
    def of(
        model: SynthesisArrays, life: Life, selected: Selected, own: tuple[int, ...], years: range
    ) -> Fleets:
        gears = model.gears.of_fleet
        gears = gears if len(gears) == 1 else gears[years.start : years.stop]
        return Fleets(
            model.layout, life.during(years), selected, own, gears[:, np.array(own)], model.gears.in_numbers
        )

    def counted(self, part: str, in_numbers: bool | None = None) -> ByFleet:
        """What a fish adds to a part of the catch: in numbers, in weight, or else in the fleet's unit."""
        life, layout, n_morphs = self.life, self.layout.life, len(self.layout.life.morphs)
        by_age, by_length = (by_morph(each, n_morphs) for each in self.selected.part(part))
        unit = self.in_numbers if in_numbers is None else np.full(len(by_age), in_numbers)
        if life.caught_weight is not None:  # SS3 then leaves selectivity by length out of the catch.
            weights = life.caught_weight[:, :, np.array(self.own)]
            each = (
                1.0
                if in_numbers
                else jnp.where(jnp.asarray(unit)[self.gears][:, None, :, None, None], 1.0, weights)
            )
            found = pick(by_age, self.gears)[:, None] * each
        else:
            keys = jnp.stack([jnp.asarray(life.keys)[:, moment] for moment in layout.middles], axis=1)
            weight = life.weight_at_length[:, :, None]
            by_gear = len(keys) == len(weight) == 1  # Each gear is then carried to age once, for all years.
            by_age, by_length, unit = (
                jnp.asarray(x)[None] if by_gear else pick(jnp.asarray(x, float), self.gears)
                for x in (by_age, by_length, unit)
            )
            each = 1.0 if in_numbers else jnp.where(unit[:, None, :, None, None] > 0, 1.0, weight)
            found = by_age[:, None] * _product(by_length[:, None] * each, keys)
            found = jnp.swapaxes(pick(jnp.swapaxes(found[0], 0, 1), self.gears), 1, 2) if by_gear else found
        if not self.layout.areas:
            return found[:, :, :, None]
        in_area = np.equal.outer(self.areas, np.arange(layout.n_areas))
        return found[:, :, :, None] * in_area[..., None, None]

    @property
    def areas(self) -> tuple[int, ...]:
        return tuple(self.layout.areas[fleet] for fleet in self.own) if self.layout.areas else ()

    def fishing(self, highest: Array) -> Fishing:
        if self.layout.steps is None:
            return CappedPope(highest)
        return Hybrid(highest, self.layout.steps, self.areas)


def _product(by_length: Array, keys: Array) -> Float[Array, "#year season gear morph age"]:
    """Σ over lengths. Either may have one year, or one season, for all."""
    lead = np.broadcast_shapes(by_length.shape[:2], keys.shape[:2])
    by_length, keys = (jnp.broadcast_to(x, lead + x.shape[2:]) for x in (by_length, keys))
    return jnp.einsum("ysgml,ysmal->ysgma", by_length, keys)


def steady_schedule(fleets: Fleets, part: str = "retained", in_numbers: bool | None = None) -> Schedule:
    """That of each year, as if it lasted for ever. `catch_weight` is of this part, in this unit."""
    life, layout = fleets.life, fleets.layout.life
    durations, seasons = np.array(layout.durations), [each.season for each in layout.settlements]
    turning = life.turning
    return Schedule(
        M=(life.M * durations[:, None, None])[:, :, None],
        selectivity=fleets.counted("dead", True),
        catch_weight=fleets.counted(part, in_numbers),
        fecundity=life.fecundity[:, None, None],
        settlement=_settlement(layout, _arriving(layout, life, seasons)),
        movement=life.movement,
        turning=None if turning is None else turning[:, None, None] * _turns(layout)[:, None, None, None],
        duration=None if layout.durations == (1.0,) else jnp.asarray(durations)[None],
    )


def lived_schedule(steady: Schedule, life: Life, layout: LifeLayout, years: range) -> Schedule:
    """That of the years as they follow one another. `life` runs from the model's first year.

    Recruits keep the shares of the year of their spawning. Outside its equilibria SS3 lets fish grow older
    before they move or change sex, and moves the recruits that arrive as a season ends.
    """
    n_seasons, ages, calendar = len(layout.durations), np.arange(layout.oldest + 1), layout.calendar
    is_last = (np.arange(n_seasons) == n_seasons - 1)[:, None]
    arriving = _arriving(layout, life, [calendar.spawning] * len(layout.morphs))
    waits = np.array([each.wait for each in layout.settlements])
    if len(arriving) > 1:
        spawned = np.array(years)[:, None] - (calendar.spawning + waits - 1) // n_seasons
        arriving = jnp.take_along_axis(arriving, np.clip(spawned, 0, len(arriving) - 1)[:, None], axis=0)
    found = steady._replace(settlement=_settlement(layout, arriving))
    if calendar.runs_ahead and len(life.fecundity) > 1:
        following = np.minimum(np.array(years) + 1, len(life.fecundity) - 1)
        found = found._replace(fecundity=life.fecundity[following, None, None])
    if steady.movement is not None:
        first = jnp.sum(steady.movement * calendar.at_first_age(len(ages)), axis=-1, keepdims=True)
        moved = jnp.where(
            waits[:, None] > 0, jnp.sum(first * found.settlement[:, :, None], axis=3), found.settlement
        )
        older = np.minimum(ages + is_last, layout.oldest)[None, :, None, None, None]
        found = found._replace(
            settlement=moved, movement=jnp.take_along_axis(steady.movement, older, axis=-1)
        )
    if steady.turning is not None:
        reached = (ages + is_last)[None, :, None, None]
        turning = jnp.take_along_axis(steady.turning, np.maximum(reached - 1, 0), axis=-1)
        found = found._replace(turning=turning * ((reached > 0) & (reached < layout.oldest)))
    return found


def _turns(layout: LifeLayout) -> Bool[np.ndarray, " season"]:
    season = layout.options.sex_change and layout.options.sex_change.season
    return np.array([season in (None, each) for each in range(len(layout.durations))])


def _arriving(layout: LifeLayout, life: Life, seasons: list[int]) -> Float[Array, "#year area morph"]:
    """Recruits are counted in their month, so more are there as its season starts, by M in these seasons."""
    passed, ages = np.array([(each.passed, each.age) for each in layout.settlements]).T
    if not passed.any():
        return life.shares
    M = life.M[:, np.array(seasons) % life.M.shape[1], np.arange(len(ages)), ages.astype(int)]
    return life.shares * jnp.exp(M * passed)[:, None]


def _settlement(layout: LifeLayout, arriving: Array) -> Float[Array, "#year season area morph 1"]:
    """They join the stock as the season before their own ends."""
    seasons = np.arange(len(layout.durations))
    joins = (seasons[:, None] + 1) % len(seasons) == [each.season for each in layout.settlements]
    return (arriving[:, None] * joins[:, None])[..., None]


def eased(dynamics: Dynamics, rates: Rates) -> Dynamics:
    """For an equilibrium, in which SS3 takes less than Pope's rates ask as they near their cap."""
    if not isinstance(fishing := dynamics.fishing, CappedPope):
        return dynamics
    now: Any = dynamics.schedule
    taken = fishing.steady(now.rate_at_age(rates))[:, None]
    return replace(
        dynamics,
        schedule=now._replace(selectivity=now.selectivity * taken, catch_weight=now.catch_weight * taken),
    )
