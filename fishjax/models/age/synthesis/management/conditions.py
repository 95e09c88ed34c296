"""The biology and selectivity that a benchmark or a forecast assumes, and what a year under them yields."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Scalar

from fishjax.io.ss3.forecast_file import Span
from fishjax.models.age.processes.ageing import Numbers, stock_total
from fishjax.models.age.processes.dynamics import BySeason, Dynamics, Rates, of_year
from fishjax.models.age.processes.picking import pick
from fishjax.models.age.processes.pope import CappedPope
from fishjax.models.age.processes.schedule import by_gear
from fishjax.models.age.synthesis.arrays import MeanF
from fishjax.models.age.synthesis.forward_run import SynthesisRun, mean_F
from fishjax.models.age.synthesis.life import Life
from fishjax.models.age.synthesis.management.plan import Plan
from fishjax.models.age.synthesis.management.searches import Tuned
from fishjax.models.age.synthesis.schedules import Fleets, eased, steady_schedule

_BY_WEIGHT, _BY_NUMBER, _SUM_OF_FLEETS = 1, 2, 3


class Outcome(NamedTuple):
    """A year's catches in weight, by fleet, and its F in the starter file's units."""

    dead: Float[Array, " fleet"]
    retained: Float[Array, " fleet"]
    F: Scalar


class Conditions(NamedTuple):
    """Those of some years or, after `of_year`, of one. The schedule's catch is the weight that is killed."""

    steady: Dynamics
    retained: Float[Array, "*year season fleet #area morph age"]
    start_weight: Float[Array, "*year morph age"]

    @staticmethod
    def of(run: SynthesisRun, fleets: Fleets) -> Conditions:
        fishing = (CappedPope if run.model.layout.steps is None else Tuned)(run.model.highest_F)
        steady = Dynamics(steady_schedule(fleets, "dead", False), fishing, run.dynamics.calendar)
        return Conditions(steady, fleets.counted("retained", False), fleets.life.start_weight)

    def of_year(self, year: Any) -> Conditions:
        return Conditions(self.steady.in_year(year), *of_year(self[1:], year))

    def per_recruit(self, rates: Rates | None) -> tuple[BySeason, Scalar]:
        """The numbers and the spawners."""
        steady = self.steady if rates is None else eased(self.steady, rates)
        numbers = steady.per_recruit(rates)
        return numbers, steady.spawners(numbers, rates)

    def SPR(self, rates: Rates) -> Scalar:
        return self.per_recruit(rates)[1] / self.per_recruit(None)[1]

    def biomass(self, numbers: Numbers, first_age: int) -> Scalar:
        return stock_total(numbers[..., first_age:], self.start_weight[:, first_age:])

    def outcome(
        self, plan: Plan, numbers: BySeason, rates: Rates, following: Numbers | None, counts: Any = True
    ) -> Outcome:
        """`following` are next year's numbers, or None in equilibrium. F is of the catch that `counts`."""
        now, fishing, reporting = self.steady.schedule, self.steady.fishing, plan.reporting
        exposed = numbers * fishing.fate(now, rates).exposure
        if following is None and isinstance(fishing, CappedPope):
            exposed = numbers * jnp.exp(-now.M / 2) * fishing.steady(now.rate_at_age(rates))
        dead, retained, killed = (
            jnp.sum(rates * by_gear(exposed, each), axis=0)
            for each in (now.catch_weight, self.retained, now.selectivity)
        )
        if reporting.F_units <= _BY_WEIGHT:
            F = jnp.sum(dead * counts) / self.biomass(numbers[0], reporting.summary_age)
        elif reporting.F_units == _BY_NUMBER:
            F = jnp.sum(killed * counts) / stock_total(numbers[0, ..., reporting.summary_age :])
        elif reporting.F_units == _SUM_OF_FLEETS:
            F = jnp.sum(rates)
        else:
            ages = MeanF.of(reporting, numbers.shape[-1] - 1)
            F = mean_F(ages, numbers[0], numbers[0] if following is None else following, now.M)
        return Outcome(dead, retained, F)


def mean_over(arrays: Any, years: Span) -> Any:
    """Of arrays by year. Their first axis then has length one."""
    own = slice(years[0], years[1] + 1)
    return jax.tree.map(lambda x: x if len(x) == 1 else jnp.mean(x[own], axis=0, keepdims=True), arrays)


def with_mean_selectivity(run: SynthesisRun, plan: Plan, life: Life, years: Span) -> Fleets:
    """Each fleet has one gear, whose curves are the means of those that it had in these years."""
    gears, own = run.model.gears, np.array(plan.fleets)
    selected = jax.tree.map(lambda x: mean_over(pick(x, gears.of_fleet[:, own]), years)[0], run.selected)
    in_numbers = gears.in_numbers[gears.of_fleet[0, own]]
    return Fleets(run.model.layout, life, selected, plan.fleets, jnp.arange(len(own))[None], in_numbers)


def past_rates(run: SynthesisRun, plan: Plan) -> Float[Array, "year season fleet"]:
    return run.history.rates @ np.equal.outer(run.model.layout.fishing_fleets, plan.fleets)


class Effort(NamedTuple):
    """The fleets' rates in each season: `per_F` times one multiplier, or else those `apart` from it."""

    per_F: Rates
    apart: Rates

    @staticmethod
    def of(run: SynthesisRun, plan: Plan, relative: Float[Array, "season fleet"]) -> Effort:
        """The yearly F, `relative`, are scaled to sum to 1. If all are 0, the first fleet fishes."""
        total, first = jnp.sum(relative), np.arange(relative.size).reshape(relative.shape) == 0
        shares = jnp.where(total > 0, relative / jnp.where(total > 0, total, 1.0), first)
        bycatch, lasting = plan.bycatch, seasons_lasting(run)
        apart = bycatch.given * lasting + jnp.sum(bycatch.weights[:, None] * past_rates(run, plan), axis=0)
        return Effort(shares * lasting * ~bycatch.apart, apart)

    def rates(self, F: Array) -> Rates:
        return F * self.per_F + self.apart


def seasons_lasting(run: SynthesisRun) -> Float[np.ndarray, "season 1"]:
    """What turns a yearly F into a season's. Pope's rates are those of a season already."""
    durations = np.array(run.model.layout.life.durations)[:, None]
    return np.ones_like(durations) if run.model.layout.steps is None else durations


def recent_F(run: SynthesisRun, plan: Plan, years: Span) -> Float[Array, "season fleet"]:
    """The mean yearly F of the fleets that follow the multiplier."""
    return mean_over(past_rates(run, plan), years)[0] / seasons_lasting(run) * ~plan.bycatch.apart  # type: ignore[no-any-return]
