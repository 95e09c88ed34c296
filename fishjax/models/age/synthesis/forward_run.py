"""From the parameters of a folder to a projected stock, in SS3's order."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Scalar

from fishjax.contract.model import Params
from fishjax.models.age.forward_run import ForwardRun
from fishjax.models.age.processes.ageing import Numbers, stock_total, total
from fishjax.models.age.processes.dynamics import Dynamics, Fish
from fishjax.models.age.processes.fishing import Hybrid
from fishjax.models.age.processes.picking import pick
from fishjax.models.age.processes.pope import CappedPope
from fishjax.models.age.processes.recruitment import PRODUCTIVITY, StockRecruit
from fishjax.models.age.processes.schedule import ByGear, Schedule, by_gear
from fishjax.models.age.processes.selectivity import ByLength
from fishjax.models.age.rows import Available, Rows, draw
from fishjax.models.age.synthesis.arrays import SynthesisArrays
from fishjax.models.age.synthesis.life import Life
from fishjax.models.age.synthesis.values import Values

_CUSHION = 0.1  # SS3 adds it to the spawners, whatever their units.
_STEEPEST = 1 - 1e-9  # At a steepness of 1, alpha is infinite.


class Fleets(NamedTuple):
    """The fishing fleets' selectivity, carried from length to age."""

    model: SynthesisArrays
    life: Life
    selected: Any

    def counted(self, part: ByLength, in_numbers: bool | None = None) -> Float[Array, "#year fleet sex age"]:
        """What a fish adds to a part of the catch: in numbers, in weight, or else in the fleet's unit."""
        model, fishing = self.model, np.array(self.model.layout.fishing_fleets)
        gears, weights = model.gears.of_fleet[:, fishing], model.tables.caught_weight
        unit = model.gears.in_numbers if in_numbers is None else np.full(len(part), in_numbers)
        if weights is not None:  # SS3 then leaves selectivity by length out of the catch.
            by_age = jnp.where(jnp.asarray(unit)[gears][..., None, None], 1.0, weights[:, fishing])
            return pick(self.selected.by_age, gears) * (1.0 if in_numbers else by_age)
        each = 1.0 if in_numbers else jnp.where(unit[:, None, None], 1.0, self.life.weight_at_length)
        key = self.life.keys[model.layout.life.n_subseasons // 2]
        return pick(self.selected.by_age * jnp.einsum("gsl,sal->gsa", part * each, key), gears)


class SynthesisRun(ForwardRun):
    """Its `values` are `Values`.

    Attributes:
        yearly_values: `values.all`, and then each varying parameter in each year.
        initial_catch: What each fleet retains in the equilibrium before the first year.
        alive: The fish that the fleets select from.
    """

    model: SynthesisArrays
    yearly_values: Float[Array, " value"]
    fleets: Fleets
    deviates: Float[Array, " year"]
    initial_catch: ByGear
    alive: Float[Array, "year sex age"]

    @staticmethod
    def of(model: SynthesisArrays, params: Params) -> SynthesisRun:
        layout, oldest = model.layout, model.layout.ages[-1]
        values = Values.of(model.table, layout.slots, params)
        varied = [] if model.variation is None else [model.variation.yearly(values.all).ravel()]
        yearly_values = jnp.concatenate([values.all, *varied])
        life = Life.of(layout.life, model.tables, values)
        fleets = Fleets(model, life, model.gears.select(yearly_values, model.tables.midpoints))
        dynamics, before = _dynamics(model, values, fleets)
        curve = _curve(model, values, before)

        # The deviates of the years before the first give the first year's numbers their age structure.
        deviates, is_newborn = _deviates(model, values), np.arange(oldest + 1) == 0
        multipliers = jnp.exp(deviates - model.eras.bias * values.at(layout.recruitment.sigma_R) ** 2 / 2)
        steady, initial_catch = _equilibrium(model, values, before, curve)
        older = steady * jnp.flip(multipliers[: oldest + 1]) * ~is_newborn
        spawned = stock_total(older + steady * is_newborn, life.fecundity[0])
        brood = curve.times(multipliers[oldest])(spawned)
        first, catch = Fish(older + brood * life.sex_shares * is_newborn, brood), model.catch[:, None]
        history = dynamics.project(first, curve, catch, multipliers[oldest + 1 :][: len(layout.years)])

        # Recruits arrive after the spawning that they come from, except those of the first equilibrium.
        spawners = total(history.yearly[:, 0, :, 1:], life.fecundity[..., 1:])
        available = Available.of(dynamics.schedule, history.numbers, history.fate, fished=True)
        kinds = [each.at for each in model.kinds.values()]
        return SynthesisRun(
            values=values,
            dynamics=dynamics,
            curve=curve,
            catch=catch,
            history=history,
            spawners=jnp.where(np.arange(len(spawners)) == 0, spawned, spawners),
            start_weight=life.start_weight,
            selected=fleets.selected,
            drawn=draw(kinds, available, fleets.selected, life.keys, in_turn=layout.in_posterior),
            model=model,
            yearly_values=yearly_values,
            fleets=fleets,
            deviates=deviates,
            initial_catch=initial_catch,
            alive=available.alive[:, 0, 0],
        )

    def caught(self, part: ByLength, in_numbers: bool | None = None) -> Float[Array, "year fleet"]:
        return self.history.rates[:, 0] * total(self.alive[:, None], self.fleets.counted(part, in_numbers))

    def reported_catch(self) -> Float[Array, "year 1 fleet"]:
        multipliers = self.values.at(self.model.layout.catch_multipliers)
        return (multipliers * self.caught(self.fleets.selected.retained))[:, None]

    def yield_weight(self) -> Float[Array, "#year 1 fleet 1 sex age"]:
        return self.fleets.counted(self.fleets.selected.dead, False)[:, None, :, None]

    def weights(self, rows: Rows) -> tuple[Any, Any]:
        given = self.model.tables.caught_weight
        return (
            (self.fleets.life.weight_at_length, 1.0) if given is None else (1.0, given[rows.year, rows.fleet])
        )

    def future_deviates(self) -> tuple[Scalar, Bool[Array, " age"]]:
        model, estimated = self.model, jnp.asarray(self.model.eras.estimated)
        born = model.n_years + np.flip(model.layout.ages)
        unseen = (born > jnp.max(estimated * np.arange(len(estimated)))).at[-1].set(False)
        return self.values.at(model.layout.recruitment.sigma_R) * jnp.any(estimated & model.eras.main), unseen


def _dynamics(model: SynthesisArrays, values: Values, fleets: Fleets) -> tuple[Dynamics, Dynamics]:
    """Those of the years, and those of the equilibria before them."""
    layout, life = model.layout, fleets.life
    schedule = Schedule.yearly(
        M=life.M[None],
        selectivity=fleets.counted(fleets.selected.dead, True),
        catch_weight=fleets.counted(fleets.selected.retained),
        fecundity=life.fecundity[-len(layout.years) :],  # A year ends with the next year's spawning.
        settlement=life.sex_shares[None],
    )
    caps = model.highest_F, values.at(layout.catch_multipliers)
    fishing = CappedPope(*caps) if layout.steps is None else Hybrid(*caps, layout.steps)
    before = schedule._replace(fecundity=life.fecundity[:1, None, None])
    return Dynamics(schedule, fishing, spawning=1), Dynamics(before, fishing, spawning=1).in_year(0)


def _curve(model: SynthesisArrays, values: Values, before: Dynamics) -> StockRecruit:
    R0, shape = (
        jnp.exp(values.at(model.layout.recruitment.log_R0)),
        [values.at(each) for each in model.layout.recruitment.shape],
    )
    given = {"R0": R0, "steepness": _STEEPEST * shape[0], "zfrac": shape[0], "beta": shape[-1]}
    curve = PRODUCTIVITY[model.layout.curve](given, before.spawners(before.per_recruit()))
    return replace(curve, cushion=_CUSHION)


def main_years(model: SynthesisArrays) -> Array:
    """The years of the main deviates. Those that `until` has peeled count as late ones, as in SS3."""
    return model.eras.main & (jnp.arange(len(model.eras.main)) < model.layout.ages[-1] + model.n_years)


def _deviates(model: SynthesisArrays, values: Values) -> Float[Array, " year"]:
    deviates, main = values.at(model.layout.deviates), main_years(model)
    if model.layout.sums_to_zero:
        return deviates - main * jnp.sum(main * deviates) / jnp.maximum(jnp.sum(main), 1)
    return deviates


def _equilibrium(
    model: SynthesisArrays, values: Values, before: Dynamics, curve: StockRecruit
) -> tuple[Numbers, ByGear]:
    """The numbers before the first year, and each fleet's retained catch from them."""
    if not model.layout.initial_F:
        return curve.R0 * before.per_recruit()[0], jnp.zeros(len(model.layout.fleets))
    rates, fishing, now = values.at(model.layout.initial_F)[None], before.fishing, before.schedule
    fate = fishing.fate(now, rates)
    taken = fishing.steady(fate.rate_at_age) if isinstance(fishing, CappedPope) else jnp.ones((1, 1, 1, 1))
    eased = now._replace(selectivity=now.selectivity * taken[:, None])
    numbers = replace(before, schedule=eased).per_recruit(rates)
    if model.layout.starts_on_curve:
        numbers *= jnp.maximum(curve.equilibrium(before.spawners(numbers)), 1e-12 * curve.R0)
    else:
        numbers *= curve.R0
    catch = rates * by_gear(numbers * taken * fate.alive, now.catch_weight)
    return numbers[0], catch[0]
