"""From the parameters of a folder to a projected stock, in SS3's order."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Scalar

from fishjax.contract.model import Params
from fishjax.models.age.forward_run import ForwardRun
from fishjax.models.age.processes.ageing import Numbers, stock_total, total
from fishjax.models.age.processes.dynamics import BySeason, Dynamics, Fish, History, Rates
from fishjax.models.age.processes.picking import pick
from fishjax.models.age.processes.recruitment import Recruiting, StockRecruit
from fishjax.models.age.processes.schedule import by_gear
from fishjax.models.age.processes.selectivity import Selected
from fishjax.models.age.rows import Available, Rows, draw
from fishjax.models.age.synthesis import recruiting as recruits
from fishjax.models.age.synthesis.arrays import MeanF, SynthesisArrays
from fishjax.models.age.synthesis.life import Life
from fishjax.models.age.synthesis.morphs import LifeLayout
from fishjax.models.age.synthesis.schedules import ByFleet, Fleets, eased, lived_schedule, steady_schedule
from fishjax.models.age.synthesis.values import ONE, ZERO, Values


class Start(NamedTuple):
    """The equilibrium before the first year. `regime` is the log of what multiplies its recruits."""

    numbers: BySeason
    recruits: Scalar
    spawners: Scalar
    catch: Rates
    regime: Scalar


class Past(NamedTuple):
    """The model's years. `steady` has each year's schedule as an equilibrium takes it."""

    life: Life
    fleets: Fleets
    steady: Dynamics
    dynamics: Dynamics
    curve: StockRecruit
    start: Start
    spawn: Recruiting
    history: History
    spawners: Float[Array, "year+1 area"]

    @property
    def recruits(self) -> Float[Array, " year+1"]:
        """By the year of their spawning."""
        return self.spawn(jnp.sum(self.spawners, axis=1))


class SynthesisRun(ForwardRun):
    """Its `values` are `Values`. `alive` are the fish that the fleets select from."""

    model: SynthesisArrays
    past: Past
    deviates: recruits.Deviates
    alive: Float[Array, "year season area morph age"]

    @staticmethod
    def of(model: SynthesisArrays, params: Params) -> SynthesisRun:
        layout = model.layout
        values = Values.of(model.table, layout.slots, params).varied(model.variation, layout.varying)
        selected = model.gears.select(values.yearly, model.tables.midpoints)
        catch, deviates = model.catch[:, None] * model.by_season[1:], recruits.deviates_of(model, values)
        past = _projected(model, values, selected, catch, deviates, None)
        if plus_group_follows(layout.life) or (
            layout.recruitment.later[0] == recruits.TIMES_MEAN and _late(model)
        ):
            past = _projected(model, values, selected, catch, deviates, past)
        history, keys = past.history, past.life.keys
        available = Available.of(past.dynamics.schedule, history.numbers, history.fate, fished=True)
        keys = None if keys is None else keys.reshape(-1, *keys.shape[2:])
        sampled, duration = available, past.dynamics.schedule.duration
        if duration is not None and layout.steps is not None:  # SS3 samples the catch per unit of yearly F.
            sampled = available._replace(alive=available.alive * duration[..., None, None, None])
        return SynthesisRun(
            values=values,
            dynamics=past.dynamics,
            curve=past.curve,
            catch=catch,
            history=history,
            spawners=jnp.sum(past.spawners, axis=1),
            start_weight=past.life.start_weight,
            selected=selected,
            drawn=draw(
                [x.at for x in model.kinds.values()], sampled, selected, keys, in_turn=layout.in_posterior
            ),
            model=model,
            past=past,
            deviates=deviates,
            alive=available.alive,
        )

    def recruits(self) -> Float[Array, " year+1"]:
        return self.past.recruits

    def caught(self, part: str, in_numbers: bool | None = None) -> Float[Array, "year season fleet"]:
        return self.history.rates * by_gear(self.alive, self.past.fleets.counted(part, in_numbers))

    def reported_catch(self) -> Float[Array, "year season fleet"]:
        reported = self.dynamics.schedule.reported
        return self.caught("retained") * (1.0 if reported is None else reported)

    def shortfall(self) -> Float[Array, "year season fleet"]:
        return jnp.where(self.model.has_catch, super().shortfall(), 1.0)

    def yield_weight(self) -> ByFleet:
        return self.past.fleets.counted("dead", False)

    def weight_at_length(self, rows: Rows) -> Float[Array, "#row sex length"]:
        """As in SS3, the fish of all samples weigh what those of the first growth pattern do."""
        weight = self.past.life.weight_at_length
        n_years, n_seasons, n_morphs, _ = weight.shape
        by_sex = weight[:, :, :: n_morphs // self.model.layout.life.n_sexes].reshape(
            n_years * n_seasons, -1, weight.shape[-1]
        )
        if len(by_sex) == 1:
            return by_sex
        season = 0 if rows.season is None or n_seasons == 1 else rows.season
        return pick(by_sex, rows.year * (n_years > 1) * n_seasons + season)

    def weights(self, rows: Rows) -> tuple[Any, Any]:
        if (given := self.model.tables.caught_weight) is None:
            return self.weight_at_length(rows), 1.0
        return 1.0, given[rows.year, 0 if rows.season is None else rows.season, rows.fleet]

    def future_deviates(self) -> tuple[Scalar, Bool[Array, " age"]]:
        model, estimated = self.model, jnp.asarray(self.model.eras.estimated)
        born = model.n_years + np.flip(model.layout.ages)
        unseen = (born > jnp.max(estimated * np.arange(len(estimated)))).at[-1].set(False)
        return self.values.at(model.layout.recruitment.sigma_R) * jnp.any(estimated & model.eras.main), unseen


def plus_group_follows(layout: LifeLayout) -> bool:
    """Whether the plus group's length rests on the numbers at age, which a first pass must then find."""
    return layout.changing_from is not None and layout.options.plus_group_follows


def in_plus_group(
    layout: LifeLayout, numbers: Float[Array, "year season area morph age"], n_years: int
) -> Float[Array, "year morph"]:
    """The share of next year's plus group that is in it already, in the first area and the middle platoon.

    SS3 counts as the year starts or, with seasons, as the last season of the year before does.
    """
    earlier = layout.options.earlier_growth
    years = np.clip(np.arange(n_years) - (numbers.shape[1] > 1 and not earlier), 0, len(numbers) - 1)
    joining, staying = jnp.moveaxis(numbers[years, -1, 0, :, -2:] + (0.01 if earlier else 1e-9), -1, 0)
    middle = np.arange(len(layout.morphs)) - layout.column("platoon") + len(layout.structure.platoons) // 2
    return (staying / (joining + staying))[:, middle]


def _late(model: SynthesisArrays) -> range:
    """The model's years after the main deviates, if the forecast file changes their recruits."""
    own = model.layout.recruitment
    return range(own.last_main + 1, len(model.layout.years)) if own.later[0] else range(0)


def mean_recruits(model: SynthesisArrays, past: Past) -> Scalar:
    first, last = model.layout.recruitment.later[2]
    return jnp.mean(past.recruits[first : last + 1])


def _projected(
    model: SynthesisArrays,
    values: Values,
    selected: Selected,
    catch: Array,
    deviates: Array,
    earlier: Past | None,
) -> Past:
    """`earlier` is the first of two passes, where the stock's numbers bear on its own schedule."""
    layout, years, calendar = model.layout, range(len(model.layout.years)), model.layout.life.calendar
    shares = None if earlier is None else in_plus_group(layout.life, earlier.history.numbers, len(years) + 1)
    life = Life.of(layout.life, model.tables, values, len(years) + 1, shares)
    fleets = Fleets.of(model, life, selected, layout.fishing_fleets, years)
    steady = Dynamics(steady_schedule(fleets), fleets.fishing(model.highest_F), calendar)
    schedule = lived_schedule(steady.schedule, life, layout.life, years)
    if any(each != ONE for each in layout.catch_multipliers):
        reported = values.by_year(layout.catch_multipliers, layout.multiplier_years or years)
        schedule = schedule._replace(reported=reported[:, None])
    if model.given_F is not None:
        given = pick(values.all, model.given_F) * (catch > 0) * np.array(layout.life.durations)[:, None]
        schedule, catch = schedule._replace(given=given), catch * (model.given_F == ZERO)
    dynamics, before = Dynamics(schedule, steady.fishing, calendar), steady.in_year(0)

    curve = recruits.curve_of(
        layout, values.at(recruits.curve_positions(layout)), recruits.unfished_spawners(before)
    )
    start, deviates = (
        _start(model, values, fleets, before, curve),
        recruits.corrected(model, values, deviates),
    )
    curves = recruits.curves_by_year(layout, values, curve, steady, len(years) + 1)
    mean = None if earlier is None else mean_recruits(model, earlier)
    spawn = recruits.recruiting(model, values, curves, deviates, _late(model), mean)

    # The deviates of the years before the first give the first year's numbers their age structure.
    ages = np.arange(layout.ages[-1] + 1)
    numbers = start.numbers[0] * jnp.exp(jnp.flip(deviates[: len(ages)]) * (ages > 0))
    first = Fish(numbers, jnp.full(max(calendar.lags) + 1 if any(calendar.lags) else (), start.recruits))
    spawned = total(numbers, life.fecundity[0])
    if calendar.runs_ahead:
        brood = recruits.during(spawn, 0)(jnp.sum(spawned))
        first = Fish(
            with_recruits(layout.life, numbers, brood, before.schedule.settlement),
            first.having_spawned(brood),
        )
    ahead = int(calendar.runs_ahead)
    history = dynamics.project(first, recruits.during(spawn, range(ahead, len(years) + ahead)), catch)
    spawners = _spawners(layout.life, life, dynamics, history, recruits.during(spawn, len(years)))
    spawners = jnp.where((np.arange(len(spawners)) == 0)[:, None], spawned, spawners) if ahead else spawners
    return Past(life, fleets, steady, dynamics, curve, start, spawn, history, spawners)


def just_settled(layout: LifeLayout) -> Bool[np.ndarray, "morph age"]:
    """The recruits that arrive as the season of their spawning starts, and so take no part in it."""
    waits = np.array([each.wait for each in layout.settlements])
    return layout.calendar.at_first_age(layout.oldest + 1) & (waits == 0)[:, None]


def with_recruits(layout: LifeLayout, numbers: Numbers, brood: Scalar, settlement: Array) -> Numbers:
    """The numbers as a year starts, with those of this brood that arrive at once."""
    return jnp.where(just_settled(layout), brood * settlement[-1], numbers)


def _spawners(
    layout: LifeLayout, life: Life, dynamics: Dynamics, history: History, spawn: Recruiting
) -> Array:
    """By year and area. Those of the year after the last meet no fishing before they spawn."""
    last, rates = dynamics.in_year(len(history.rates) - 1), jnp.zeros_like(history.rates[0])
    following = last.spawning_fish(last.through_year(history.final, spawn, rates))
    fish = jnp.concatenate([dynamics.spawning_fish(history.numbers, history.rates), following[None]])
    return total(fish, (life.fecundity * ~just_settled(layout))[:, None])


def _start(
    model: SynthesisArrays, values: Values, fleets: Fleets, before: Dynamics, virgin: StockRecruit
) -> Start:
    layout, own, year = model.layout, model.layout.recruitment, range(-1, 0)
    parameters = values.by_year(recruits.curve_positions(layout), year)[0]
    regime = values.by_year(own.regime, year)[0] if own.regime in values.varying else jnp.zeros(())
    rates, R1 = None, jnp.exp(parameters[0])
    if layout.initial_F:
        rates = values.at(layout.initial_F) * (
            1.0 if layout.steps is None else np.array(layout.life.durations)[:, None]
        )
        fitted = before.schedule._replace(catch_weight=fleets.counted(layout.initial_part)[0])
        before = eased(Dynamics(fitted, before.fishing, before.calendar), rates)
    numbers = before.per_recruit(rates)
    spawners = before.spawners(numbers, rates)
    if layout.starts_on_curve and (rates is not None or own.rescaled):
        curve = recruits.curve_of(layout, parameters.at[0].set(values.at(own.log_R0)), virgin.phi0)
        R1 = jnp.maximum(curve.equilibrium(spawners), 1e-12 * curve.R0)
    R1 = R1 if own.regime is None else R1 * jnp.exp(regime)
    catch = jnp.zeros(()) if rates is None else before.fishing.catch(before.schedule, R1 * numbers, rates)
    return Start(R1 * numbers, R1, R1 * spawners, catch, regime)


def mean_F(
    ages: MeanF, start: Numbers, following: Numbers, M: Float[Array, "... season #area morph age"]
) -> Array:
    """Z - M over a year, from the numbers as it starts and as the next does. They may have leading axes."""
    own, older = slice(ages.first, ages.last + 1), slice(ages.first + 1, ages.last + 2)
    unfished, left = (start * jnp.exp(-jnp.sum(M, axis=-4)))[..., own], following[..., older]
    if ages.by_age:
        return jnp.mean(jnp.log(jnp.sum(unfished, axis=(-3, -2)) / jnp.sum(left, axis=(-3, -2))), axis=-1)
    return jnp.log(stock_total(unfished) / stock_total(left))
