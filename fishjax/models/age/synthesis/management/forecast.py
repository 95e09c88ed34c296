"""SS3's forecast (Methot & Wetzel 2013). Each year is run three times, from the same fish:

1. At the forecast's F. This catch is the overfishing limit, OFL.
2. At the F that the control rule allows, or with the fixed catches. Its catch is then capped and allocated.
3. With that catch, which is the ABC.

The first pass has no recruitment deviates, as managers do not know them. A last pass takes its catches again,
from a stock that has them.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.nn import sigmoid
from jaxtyping import Array, Float, Scalar

from fishjax.io.ss3 import forecast_file as codes
from fishjax.models.age.processes.ageing import stock_total
from fishjax.models.age.processes.dynamics import BySeason, Dynamics, Fish, Rates, in_turn
from fishjax.models.age.processes.fishing import TINY, held_to
from fishjax.models.age.processes.recruitment import Recruiting
from fishjax.models.age.synthesis import recruiting
from fishjax.models.age.synthesis.forward_run import (
    SynthesisRun,
    in_plus_group,
    just_settled,
    mean_recruits,
    plus_group_follows,
    with_recruits,
)
from fishjax.models.age.synthesis.life import Life
from fishjax.models.age.synthesis.management.benchmarks import Found
from fishjax.models.age.synthesis.management.conditions import (
    Conditions,
    Effort,
    mean_over,
    recent_F,
    seasons_lasting,
    with_mean_selectivity,
)
from fishjax.models.age.synthesis.management.plan import Limits, Plan
from fishjax.models.age.synthesis.schedules import Fleets, lived_schedule

_RAMPS_CATCH, _BUFFERS_CATCH = (1, 3), (3, 4)
_TRACE = 1e-6  # The share of F from which a fleet that has none looks for its fixed catch.
_FLOOR = 1e-4  # The share of F that a control rule leaves at its bottom.


class Future(NamedTuple):
    """The forecast's years. `conditions` are as an equilibrium takes them, and `following` ends each year."""

    conditions: Conditions
    numbers: Float[Array, "year season area morph age"]
    following: Float[Array, "year area morph age"]
    rates: Float[Array, "year season fleet"]
    spawners: Float[Array, " year"]
    recruits: Float[Array, " year"]
    OFL: Float[Array, " year"]


class _Year(NamedTuple):
    """Its schedule counts the catch that is capped and allocated. `in_fixed` counts the fixed catches."""

    dynamics: Dynamics
    fecundity: Float[Array, "morph age"]
    dead_weight: Array
    in_fixed: Array | None

    def at(self, fish: Fish, spawn: Recruiting, rates: Rates) -> tuple[BySeason, Scalar]:
        numbers = self.dynamics.through_year(fish, spawn, rates)
        return numbers, self.spawners(numbers, rates)

    def taking(self, fish: Fish, spawn: Recruiting, catch: Rates, given: Rates, each: Any = None) -> Any:
        now = self.dynamics.schedule
        now = now._replace(given=given, catch_weight=now.catch_weight if each is None else each)
        return replace(self.dynamics, schedule=now).year(fish, spawn, catch=catch)

    def spawners(self, numbers: BySeason, rates: Rates) -> Scalar:
        return stock_total(self.dynamics.spawning_fish(numbers, rates), self.fecundity)

    def catch(self, numbers: BySeason, rates: Rates, each: Array | None = None) -> Rates:
        return self.dynamics.fishing.catch(self.dynamics.schedule, numbers, rates, each)


def effort_of(run: SynthesisRun, plan: Plan) -> Effort:
    recent = recent_F(run, plan, dict(plan.means)[codes.MEAN_F])
    return Effort.of(run, plan, recent if plan.relative_F is None else plan.relative_F)


def forecast_of(run: SynthesisRun, plan: Plan, found: Found | None, unforeseen: Array | float) -> Future:
    """`unforeseen` is what is new in each year's recruitment deviate, in standard deviations."""
    n_past, passes, first_with_deviates = len(run.model.layout.years), *plan.loops
    years = range(n_past, n_past + plan.years)
    conditions, by_year = _years(run, plan, years)
    effort, F, anchor = effort_of(run, plan), _F(run, plan, found), _anchor(run, plan, found)
    with_deviates, plain = (_recruiting(run, plan, years, x) for x in (unforeseen, None))
    # SS3 cannot leave the deviates out where the fish spawn after a season has begun.
    is_blind = min(passes, 2) < first_with_deviates and not run.dynamics.calendar.share

    def advised(fish: Fish, inputs: Any) -> tuple[Fish, Any]:
        year, spawn, buffer, fixed, limits = inputs
        rates = effort.rates(F)
        numbers, spawners = year.at(fish, spawn, rates)
        OFL = jnp.sum((year.catch(numbers, rates, year.dead_weight) * plan.counts)[-plan.last_season_OFL :])
        if passes > 1:
            on_F, on_catch = (1.0, buffer) if plan.rule.method in _BUFFERS_CATCH else (buffer, 1.0)
            rates = effort.rates(F * _allowed(plan.rule, spawners, anchor, on_F))
            if fixed is None:
                numbers, _ = year.at(fish, spawn, rates)
            else:
                given = jnp.where(fixed.applies, fixed.F * seasons_lasting(run), rates)
                given = jnp.where(fixed.catch > 0, jnp.where(rates > 0, rates, _TRACE * F), given)
                _, (numbers, rates) = year.taking(fish, spawn, fixed.catch, given, year.in_fixed)
        catch = year.catch(numbers, rates)
        if passes > 1:
            factors = jnp.where(plan.bycatch.apart, 1.0, on_catch)
            factors *= 1.0 if limits is None else _limited(limits, jnp.sum(catch * factors, axis=0))
            catch, rates = catch * factors, rates * (factors > 0)
        fish, record = taken(fish, (year, spawn, catch, rates))
        return fish, (OFL, year.catch(record[0], record[2]), record)

    def taken(fish: Fish, inputs: Any) -> tuple[Fish, Any]:
        year, spawn, catch, near = inputs
        fish, (numbers, rates) = year.taking(fish, spawn, catch, near)
        return fish, (numbers, fish.numbers, rates, year.spawners(numbers, rates))

    spawn = plain if is_blind else with_deviates
    first, ahead = _first(run, spawn, years)
    OFL, catch, record = in_turn(advised, first, (by_year, ahead, plan.buffers, plan.fixed, plan.limits))[1]
    if is_blind and passes > 2:
        spawn = with_deviates
        first, ahead = _first(run, spawn, years)
        record = in_turn(taken, first, (by_year, ahead, catch, record[2]))[1]
    return Future(conditions, *record, recruiting.during(spawn, years)(record[-1]), OFL)  # type: ignore[call-arg]


def _F(run: SynthesisRun, plan: Plan, found: Found | None) -> Scalar:
    if plan.kind == codes.AT_GIVEN_F:
        F = plan.given_F
    elif found is None or plan.kind == codes.AT_RECENT_F:
        F = jnp.sum(recent_F(run, plan, dict(plan.means)[codes.MEAN_F]))
    else:
        at = {codes.AT_SPR: found.at_SPR, codes.AT_MSY: found.at_MSY, codes.AT_TARGET: found.at_target}
        F = at[plan.kind].multiplier
    return held_to(run.model.highest_F, F, run.model.highest_F)


def _anchor(run: SynthesisRun, plan: Plan, found: Found | None) -> Scalar:
    """The spawners that the control rule's points are shares of."""
    if found is None or plan.rule.anchor == 1:
        return run.curve.SSB0
    return found.at_MSY.spawners if plan.rule.anchor == 3 else found.spawners


def _allowed(rule: codes.Rule, S: Scalar, anchor: Scalar, buffer: Array | float) -> Scalar:
    """The share of F that is allowed. From bottom to top, either it or the catch rises along a line."""
    top, bottom = rule.top * anchor, rule.bottom * anchor + TINY
    line = (S - bottom) / (top - bottom) * (top / S if rule.method in _RAMPS_CATCH else 1.0)
    low, under_top = sigmoid(100 * (bottom - S)), sigmoid(100 * (top - S))
    rising = low * _FLOOR * S / bottom + (1 - low) * (_FLOOR + (1 - _FLOOR) * line)
    allowed = buffer * (under_top * rising + 1 - under_top) if rule.method else jnp.ones(())
    if rule.cutoff <= 0:
        return allowed
    closed = sigmoid(20 * (rule.cutoff * anchor - S))
    return _FLOOR * closed + (1 - _FLOOR) * (1 - closed) * allowed


def _limited(own: Limits, catch: Array) -> Float[Array, " fleet"]:
    """What each fleet's catch is multiplied by, for its own cap, then its area's, then its group's share."""

    def capping(catch: Array, cap: Array) -> Array:
        over = jnp.where(cap > 0, catch / jnp.where(cap > 0, cap, 1.0), 0.0)
        return 1 / (1 + (over - 1) * sigmoid(1000 * (over - 1)))

    factors = capping(catch, own.fleet_caps)
    factors *= capping(own.in_area @ (catch * factors), own.area_caps) @ own.in_area
    if len(shares := own.shares):
        by_group = own.in_group @ (catch * factors)
        change = shares / (jnp.sum(shares) + TINY) * jnp.sum(by_group) / (by_group + TINY)
        factors *= jnp.where(own.in_group.any(axis=0), change @ own.in_group, 1.0)
    return jnp.where(own.apply, factors, 1.0)


def _years(run: SynthesisRun, plan: Plan, years: range) -> tuple[Conditions, _Year]:
    model, layout, means = run.model, run.model.layout.life, dict(plan.means)
    life = _life(run, plan, years)
    if codes.MEAN_SELECTIVITY in means:
        fleets = with_mean_selectivity(run, plan, life.during(years), means[codes.MEAN_SELECTIVITY])
    else:
        fleets = Fleets.of(model, life, run.selected, plan.fleets, years)
    # SS3 weighs a forecast's summary biomass before it has brought the weights up to date.
    lagged = life.during(range(years.start - 1, years.stop - 1)).start_weight
    conditions = Conditions.of(run, fleets)._replace(start_weight=lagged)
    steady, in_fixed = conditions.steady, None
    part = "dead" if plan.catch_basis in (codes.DEAD_WEIGHT, codes.DEAD_NUMBERS) else "retained"
    counted = fleets.counted(part, plan.catch_basis >= codes.DEAD_NUMBERS)
    lived = lived_schedule(steady.schedule, life, layout, years)._replace(catch_weight=counted)
    if plan.fixed is not None:
        is_retained = plan.fixed.is_retained[..., None, None, None]
        in_fixed = jnp.where(is_retained, fleets.counted("retained"), fleets.counted("dead"))
    fecundity = fleets.life.fecundity * ~just_settled(layout)
    return conditions, _Year(
        replace(steady, schedule=lived), fecundity, steady.schedule.catch_weight, in_fixed
    )


def _life(run: SynthesisRun, plan: Plan, years: range) -> Life:
    """From the model's first year to the forecast's last, with the means that the forecast file asks for."""
    layout, life, means = run.model.layout.life, run.past.life, dict(plan.means)
    if any(len(x) > 1 for x in jax.tree.leaves(life)):
        shares = (
            in_plus_group(layout, run.history.numbers, years.stop) if plus_group_follows(layout) else None
        )
        life = Life.of(layout, run.model.tables, run.values, years.stop, shares)
    averaged = {"M": codes.MEAN_M, "shares": codes.MEAN_SETTLEMENT, "movement": codes.MEAN_MOVEMENT}
    for name, what in averaged.items():
        if what in means and (x := getattr(life, name)) is not None and len(x) > 1:
            life = life._replace(**{name: x.at[years.start :].set(mean_over(x, means[what]))})
    return life


def _recruiting(run: SynthesisRun, plan: Plan, years: range, unforeseen: Array | float | None) -> Recruiting:
    """From the model's first year. With `unforeseen` None, there is no deviate or bias correction."""
    model, values, layout = run.model, run.values, run.model.layout
    own, new = layout.recruitment, jnp.zeros(len(layout.deviates))
    is_later, first = bool(own.later[0]), layout.ages[-1] + years.start
    if unforeseen is None:
        deviates = recruiting.corrected(model, values, new) * (own.later[0] == recruiting.TIMES_MEAN)
        is_later &= not plan.last_recruits  # The releases that have those keep to the curve here.
    else:
        spread = values.at(own.sigma_R) * (jnp.sqrt(1 - values.at(own.rho) ** 2) if own.follows else 1.0)
        new = new.at[first : first + len(years)].set(spread * unforeseen)
        deviates = recruiting.corrected(model, values, recruiting.deviates_of(model, values, new))
    n_years = max(years.stop, len(layout.years) + 1)
    curves = recruiting.curves_by_year(layout, values, run.curve, run.past.steady, n_years)
    later = range(own.last_main + 1 if is_later else years.stop, years.stop)
    return recruiting.recruiting(model, values, curves, deviates, later, mean_recruits(model, run.past))


def _first(run: SynthesisRun, spawn: Recruiting, years: range) -> tuple[Fish, Recruiting]:
    """The fish as the forecast starts, and the recruiting that takes place in each of its years."""
    fish = run.history.final
    if not run.dynamics.calendar.runs_ahead:
        return fish, recruiting.during(spawn, years)
    brood = recruiting.during(spawn, years.start)(run.spawners[-1])
    settlement = run.dynamics.schedule.settlement[-1]
    numbers = with_recruits(run.model.layout.life, fish.numbers, brood, settlement)
    following = np.minimum(np.array(years) + 1, years[-1])
    ahead = jax.tree.map(lambda x: x[following] if jnp.ndim(x) else x, spawn)
    return Fish(numbers, fish.brood.at[0].set(brood) if jnp.ndim(fish.brood) else brood), ahead
