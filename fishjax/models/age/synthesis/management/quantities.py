"""SS3's derived quantities, under the labels of its Report.sso."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from fishjax.io.ss3.forecast_file import Benchmarks
from fishjax.io.ss3.starter_file import Basis
from fishjax.models.age.synthesis.forward_run import SynthesisRun
from fishjax.models.age.synthesis.management.benchmarks import Found, benchmarks_of
from fishjax.models.age.synthesis.management.conditions import Conditions, Outcome, past_rates
from fishjax.models.age.synthesis.management.forecast import effort_of, forecast_of
from fishjax.models.age.synthesis.management.plan import Plan
from fishjax.models.age.synthesis.schedules import Fleets

_ORDER = (
    "SSB_Virgin", "SSB_Initial", "SSB", "Recr_Virgin", "Recr_Initial", "Recr", "SPRratio", "F", "Bratio",
    "SSB_unfished", "Totbio_unfished", "SmryBio_unfished", "Recr_unfished",
    *(f"{x}_{at}" for at in ("Btgt", "F01", "SPR", "MSY") for x in ("SSB", "SPR", "annF", "Dead_Catch")),
    "Ret_Catch_MSY", "B_MSY/SSB_unfished", "SSB_Blim", "annF_Blim", "Dead_Catch_Blim",
    "ForeCatch", "OFLCatch", "ForeCatchret",
)  # fmt: skip
_DYNAMIC = 5
ByYear = Float[Array, " year"]


def quantities_of(run: SynthesisRun, plan: Plan, unforeseen: Array | float = 0.0) -> dict[str, Array]:
    """Each is a scalar, or a series that ends with the forecast. `labelled` tells its years apart."""
    asked, n_past = plan.benchmarks, len(run.model.layout.years)
    found = asked and benchmarks_of(run, plan, asked, effort_of(run, plan))
    past = Conditions.of(run, Fleets.of(run.model, run.past.life, run.selected, plan.fleets, range(n_past)))
    SPR, (_, _, F) = _by_year(plan, past, run.history.numbers, past_rates(run, plan), run.history.yearly[1:])
    spawners, recruits, own = run.spawners[:-1], run.recruits()[:-1], {}
    if plan.years:
        future = forecast_of(run, plan, found, unforeseen)
        ahead, outcome = _by_year(
            plan, future.conditions, future.numbers, future.rates, future.following, plan.counts
        )
        SPR, F = jnp.append(SPR, ahead), jnp.append(F, outcome.F)
        spawners, recruits = jnp.append(spawners, future.spawners), jnp.append(recruits, future.recruits)
        own = {"ForeCatch": outcome.dead @ plan.counts, "OFLCatch": future.OFL}
        own |= {"ForeCatchret": outcome.retained @ plan.counts} if plan.discards else {}
    own |= {
        "SSB_Virgin": run.curve.SSB0,
        "SSB_Initial": run.past.start.spawners,
        "SSB": spawners,
        "Recr_Virgin": run.curve.R0,
        "Recr_Initial": run.past.start.recruits,
        "Recr": recruits,
        "SPRratio": _SPR_ratio(plan, found, SPR),
        "F": _reported(F / _base_of_F(plan, found), plan.reporting.F, 0, n_past),
    }
    if plan.reporting.depletion.code != _DYNAMIC:
        ratio = spawners / _base_of_spawners(run, plan, found)
        own["Bratio"] = _reported(ratio, plan.reporting.depletion, plan.first_catch, n_past)
    return own | (_benchmarks(asked, found) if asked and found else {})


def labelled(quantities: Mapping[str, Any], last_year: int) -> dict[str, tuple[str, Any]]:
    """In SS3's order, each label's quantity and its place in it. `last_year` is the forecast's."""
    found: dict[str, tuple[str, Any]] = {}
    for name in filter(quantities.__contains__, _ORDER):
        if shape := np.shape(quantities[name]):
            found |= {f"{name}_{last_year + 1 - shape[0] + n}": (name, n) for n in range(shape[0])}
        else:
            found[name] = name, ()
    return found


def _by_year(
    plan: Plan, conditions: Conditions, numbers: Array, rates: Array, following: Array, counts: Any = True
) -> tuple[ByYear, Outcome]:
    def of_year(year: Array, numbers: Array, rates: Array, following: Array) -> tuple[Array, Outcome]:
        now = conditions.of_year(year)
        return now.SPR(rates), now.outcome(plan, numbers, rates, following, counts)

    return jax.vmap(of_year)(jnp.arange(len(rates)), numbers, rates, following)


def _SPR_ratio(plan: Plan, found: Found | None, SPR: ByYear) -> ByYear:
    """1 - SPR, over its value at a benchmark or by itself. Otherwise it is SPR."""
    if plan.reporting.SPR == 4:
        return 1 - SPR
    if not (found and plan.benchmarks and 1 <= plan.reporting.SPR <= 3):
        return SPR
    return (1 - SPR) / (
        1 - (plan.benchmarks.SPR, found.at_MSY.SPR, found.at_target.SPR)[plan.reporting.SPR - 1]
    )


def _base_of_F(plan: Plan, found: Found | None) -> Array | float:
    if not (found and 1 <= plan.reporting.F.code <= 3):
        return 1.0
    return (found.at_SPR, found.at_MSY, found.at_target)[plan.reporting.F.code - 1].F


def _base_of_spawners(run: SynthesisRun, plan: Plan, found: Found | None) -> Array:
    code, bases = plan.reporting.depletion.code, {3: run.spawners[0], 4: run.spawners[-2]}
    bases |= {2: found.at_MSY.spawners, 6: found.curve.SSB0} if found else {}
    return bases.get(code, run.curve.SSB0) * (plan.reporting.depletion_level if code else 1.0)


def _reported(ratio: ByYear, basis: Basis, first: int, n_past: int) -> ByYear:
    """Logged if that is asked for, and then averaged over the years before, back to the one after `first`."""
    ratio = jnp.log(ratio) if basis.logged else ratio
    if basis.n_years <= 1:
        return ratio
    year, other = np.indices((len(ratio),) * 2)
    counts = (year == other) | (
        (other < year) & (other > np.maximum(first, year - basis.n_years)) & (year < n_past)
    )
    return jnp.sum(jnp.where(counts, ratio, 0.0), axis=1) / counts.sum(axis=1)


def _benchmarks(asked: Benchmarks, found: Found) -> dict[str, Array]:
    own = {
        "SSB_unfished": found.spawners,
        "Totbio_unfished": found.total_biomass,
        "SmryBio_unfished": found.summary_biomass,
        "Recr_unfished": found.recruits,
    }
    points = {"Btgt" if asked.target else "F01": found.at_target, "SPR": found.at_SPR, "MSY": found.at_MSY}
    for at, point in (points | {"Blim": found.at_limit}).items():
        if point:
            own |= {f"SSB_{at}": point.spawners, f"annF_{at}": point.F, f"Dead_Catch_{at}": point.dead}
            own |= {} if at in ("SPR", "Blim") else {f"SPR_{at}": point.SPR}
    MSY = found.at_MSY
    return own | {
        "Dead_Catch_MSY": MSY.counted,
        "Ret_Catch_MSY": MSY.retained,
        "B_MSY/SSB_unfished": MSY.spawners / found.spawners,
    }
