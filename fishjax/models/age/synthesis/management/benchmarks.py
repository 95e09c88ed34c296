"""SS3's benchmarks: the equilibria at a target SPR, at a target biomass or F0.1, at MSY, and at a limit."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Scalar

from fishjax.io.ss3.forecast_file import Benchmarks
from fishjax.models.age.outputs.reference_points import falling_roots
from fishjax.models.age.processes.recruitment import StockRecruit
from fishjax.models.age.synthesis import recruiting
from fishjax.models.age.synthesis.forward_run import SynthesisRun
from fishjax.models.age.synthesis.life import Life
from fishjax.models.age.synthesis.management.conditions import (
    Conditions,
    Effort,
    mean_over,
    recent_F,
    with_mean_selectivity,
)
from fishjax.models.age.synthesis.management.plan import Plan

_HIGHEST = 40.0  # SS3's bound on the multiplier of F.
_FEWEST = 1e-4  # The spawners and recruits that SS3 leaves a lost stock.
_SPR, _TARGET, _MSY, _LIMIT = range(4)
_MSY_AT = {1: _SPR, 3: _TARGET}
_MSY_AT_ONE, _ON_VIRGIN = 4, 1
_EITHER_SIDE = 1e-4 * np.array([-1.0, 1.0])


class Equilibrium(NamedTuple):
    """At this `multiplier` of the fleets' F. `counted` is the dead catch of the fleets that count."""

    multiplier: Scalar
    SPR: Scalar
    recruits: Scalar
    spawners: Scalar
    dead: Scalar
    counted: Scalar
    retained: Scalar
    F: Scalar


class Found(NamedTuple):
    """The unfished stock under the benchmarks' biology, and each equilibrium. `curve` is what they lie on."""

    curve: StockRecruit
    recruits: Scalar
    spawners: Scalar
    total_biomass: Scalar
    summary_biomass: Scalar
    at_SPR: Equilibrium
    at_target: Equilibrium
    at_MSY: Equilibrium
    at_limit: Equilibrium | None = None


def benchmarks_of(run: SynthesisRun, plan: Plan, asked: Benchmarks, in_forecast: Effort) -> Found:
    fleets = with_mean_selectivity(run, plan, _mean_life(run, asked), asked.selectivity)
    conditions = Conditions.of(run, fleets).of_year(0)
    effort = in_forecast if asked.fleets_as_forecast else Effort.of(run, plan, recent_F(run, plan, asked.F))
    numbers, phi0 = conditions.per_recruit(None)
    curve = _curve(run, plan, asked, phi0)
    recruits = curve.equilibrium(phi0)
    unfished, virgin = recruits * phi0, run.curve.SSB0
    on_virgin = plan.reporting.depletion.code == _ON_VIRGIN

    def equilibrium(multiplier: Scalar) -> Equilibrium:
        rates = effort.rates(multiplier)
        numbers, phi = conditions.per_recruit(rates)
        R = jnp.maximum(curve.equilibrium(phi), _FEWEST / phi0)
        dead, retained, F = conditions.outcome(plan, numbers, rates, None)
        catches = (R * jnp.sum(each) for each in (dead, dead * plan.counts, retained))
        return Equilibrium(multiplier, phi / phi0, R, R * phi, *catches, F)  # type: ignore[call-arg]

    at_origin = None if asked.target else equilibrium(jnp.asarray(0.001))

    def search(so_far: Equilibrium, which: Array) -> tuple[Equilibrium, None]:
        """Each search has the same code, and may use the equilibria that come before it."""

        def gap(multiplier: Scalar) -> Scalar:
            """Above 0 while the multiplier is too low."""
            near = jax.vmap(equilibrium)(multiplier * (1 + _EITHER_SIDE))
            SPR, spawners, step = jnp.mean(near.SPR), jnp.mean(near.spawners), jnp.diff(near.multiplier)[0]
            if at_origin is None:
                target = spawners - asked.target * (virgin if on_virgin and plan.keeps_curve else unfished)
            else:  # F0.1, where the yield per recruit rises a tenth as steeply as at first.
                first_slope = at_origin.counted / at_origin.recruits / at_origin.multiplier
                target = jnp.diff(near.counted / near.recruits)[0] / step - 0.1 * first_slope
            rise = jnp.where(near.recruits[1] > _FEWEST / phi0, jnp.diff(near.counted)[0] / step, -1.0)
            limit = asked.limit or 0.0
            base = so_far.spawners[_MSY] if limit > 0 else -(virgin if on_virgin else unfished)
            return jnp.stack([SPR - asked.SPR, target, rise, spawners - limit * base])[which]

        highest = jnp.where(which == _MSY, _highest_at_MSY(run, so_far), _HIGHEST)
        multiplier = falling_roots(gap, 1e-9 * highest, highest)
        if asked.MSY in (*_MSY_AT, _MSY_AT_ONE):
            given = so_far.multiplier[_MSY_AT[asked.MSY]] if asked.MSY in _MSY_AT else 1.0
            multiplier = jnp.where(which == _MSY, given, multiplier)
        return jax.tree.map(lambda x, new: x.at[which].set(new), so_far, equilibrium(multiplier)), None

    count = _LIMIT + (asked.limit is not None)
    found = jax.lax.scan(search, Equilibrium(*jnp.ones((len(Equilibrium._fields), 4))), np.arange(count))[0]
    biomass = (curve.R0 * conditions.biomass(numbers[0], age) for age in (0, plan.reporting.summary_age))
    each: list[Any] = [Equilibrium(*(x[n] for x in found)) for n in range(count)]
    return Found(curve, recruits, unfished, *biomass, *each)


def _highest_at_MSY(run: SynthesisRun, so_far: Equilibrium) -> Scalar:
    """SS3 looks no further than three times the target's F or, under Pope's equation, a multiple of steepness."""
    if run.model.layout.steps is not None:
        return 3 * so_far.multiplier[_TARGET]
    shape = run.values.at(run.model.layout.recruitment.shape[0])
    return 10 * shape * (so_far.multiplier[_TARGET] + so_far.multiplier[_SPR])


def _mean_life(run: SynthesisRun, asked: Benchmarks) -> Life:
    """SS3 averages the lengths and not the keys, and keeps the last year's weight at length."""
    life, layout, last = run.past.life, run.model.layout.life, len(run.model.layout.years) - 1
    mean: Life = mean_over(life._replace(keys=None), asked.biology)
    keys = life.keys
    if keys is not None and mean.lengths is not None and len(keys) > 1:
        keys = mean.lengths.keys(layout, run.model.tables.edges, run.values)
    shares, movement = mean_over((life.shares, life.movement), asked.settlement)
    weight = mean_over(life.weight_at_length, (last, last))
    return mean._replace(keys=keys, weight_at_length=weight, shares=shares, movement=movement)


def _curve(run: SynthesisRun, plan: Plan, asked: Benchmarks, phi0: Scalar) -> StockRecruit:
    """Unless the starter file keeps the virgin curve, steepness is taken to hold for the benchmarks' biology."""
    layout = run.model.layout
    if plan.keeps_curve and not layout.recruitment.rescaled:
        return run.curve
    by_year = run.values.by_year(recruiting.curve_positions(layout), range(len(layout.years)))
    return recruiting.curve_of(layout, mean_over(by_year, asked.curve)[0], phi0)
