"""SS3's benchmarks: the equilibria at a target SPR, at a target biomass or F0.1, at MSY, and at a limit."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Scalar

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
from fishjax.models.age.synthesis.management.searches import at_highest_yield, at_tenth_of_slope

_HIGHEST = 40.0  # SS3's bound on the multiplier of F.
_LOST = 1e-15  # The share of a stock that is left where it cannot persist.
_ON_VIRGIN = 1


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
    recruits, unfished = _on_curve(plan, curve, phi0)
    virgin = run.curve.SSB0 if plan.reporting.depletion.code == _ON_VIRGIN else unfished

    def equilibrium(multiplier: Scalar) -> Equilibrium:
        rates = effort.rates(multiplier)
        numbers, phi = conditions.per_recruit(rates)
        (R, S), (dead, retained, F) = (
            _on_curve(plan, curve, phi),
            conditions.outcome(plan, numbers, rates, None),
        )
        dead, counted, retained = (R * jnp.sum(each) for each in (dead, dead * plan.counts, retained))
        return Equilibrium(multiplier, phi / phi0, R, S, dead, counted, retained, F)

    def gaps(multipliers: Float[Array, "2"]) -> Array:
        """From the target SPR and the target biomass. Each is above 0 while its multiplier is too low."""
        at, target = (
            jax.vmap(equilibrium)(multipliers),
            (asked.target or 0.0) * (virgin if plan.keeps_curve else unfished),
        )
        return jnp.stack([at.SPR[0] - asked.SPR, at.spawners[1] - target])

    def per_recruit(multiplier: Scalar) -> Scalar:
        at = equilibrium(multiplier)
        return at.counted / at.recruits

    at_SPR, at_target = falling_roots(gaps, jnp.zeros(2), jnp.full(2, _HIGHEST))
    reported, at_target = (at_target,) * 2 if asked.target else at_tenth_of_slope(per_recruit, at_SPR / 10)
    at_MSY = {1: at_SPR, 3: at_target, 4: 1.0}.get(asked.MSY)
    if at_MSY is None:
        steps = 40 if run.model.layout.curve == "hockey stick" else 19
        highest = _highest_at_MSY(run, at_SPR, at_target)
        at_MSY = at_highest_yield(lambda x: equilibrium(x).counted, at_target, highest, steps)
    found = jax.vmap(equilibrium)(jnp.array([at_SPR, reported, at_MSY]))
    found = found._replace(multiplier=jnp.array([at_SPR, at_target, at_MSY]))
    each = [Equilibrium(*(x[n] for x in found)) for n in range(3)]
    if asked.limit:
        limit = asked.limit * (each[-1].spawners if asked.limit > 0 else -virgin)
        root = falling_roots(lambda x: equilibrium(x).spawners - limit, jnp.zeros(()), jnp.asarray(_HIGHEST))
        each.append(equilibrium(root))
    total, summary = (
        curve.R0 * conditions.biomass(numbers[0], age) for age in (0, plan.reporting.summary_age)
    )
    return Found(curve, recruits, unfished, total, summary, *each)


def _on_curve(plan: Plan, curve: StockRecruit, phi: Scalar) -> tuple[Scalar, Scalar]:
    """The recruits and spawners of the equilibrium with these spawners per recruit."""
    if plan.misplaced_power:  # S/S0 = 1 - log(φ0/φ) / (zfrac log φ0)^(1/β), where the power belongs outside.
        fall = jnp.log(curve.phi0 / phi) / (curve.zfrac * jnp.log(curve.phi0)) ** (1 / curve.beta)
        spawners = jnp.maximum(1 - fall, _LOST) * curve.SSB0
        return curve(spawners), spawners
    recruits = jnp.maximum(curve.equilibrium(phi), _LOST * curve.R0)
    return recruits, recruits * phi


def _highest_at_MSY(run: SynthesisRun, at_SPR: Scalar, at_target: Scalar) -> Scalar:
    """SS3 looks up to three times the target's F or, under Pope's equation, to a multiple of steepness."""
    if run.model.layout.steps is not None:
        return 3 * at_target
    return 10 * run.values.at(run.model.layout.recruitment.shape[0]) * (at_target + at_SPR)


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
    """Unless the starter file keeps the virgin curve, steepness holds for the benchmarks' biology."""
    layout = run.model.layout
    if plan.keeps_curve and not layout.recruitment.rescaled:
        return run.curve
    by_year = run.values.by_year(recruiting.curve_positions(layout), range(len(layout.years)))
    return recruiting.curve_of(layout, mean_over(by_year, asked.curve)[0], phi0)
