"""`diagnose`: every check that applies to a result, gathered with its verdict."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from fishjax.analysis.diagnostics import (
    following,
    patterns,
    posterior,
    profiles,
    residuals,
    significance,
    verdicts,
)
from fishjax.analysis.diagnostics.refits import Pulls, Refits, peeled_series, refit_optimum, refit_posterior
from fishjax.analysis.diagnostics.retrospective import Plan
from fishjax.analysis.reruns import (
    free_parameters,
    has_likelihood,
    random_effects,
    require_result,
    rerun_notes,
)
from fishjax.contract.assessment import Assessment
from fishjax.contract.displayed import Displayed
from fishjax.contract.model import Observations
from fishjax.contract.results import Posterior, Result
from fishjax.errors import InputError
from fishjax.options import checked_count, checked_seed
from fishjax.runtime.progress import stage

_HIGH_PARETO_K = 0.7
_USUAL_PEELS = 5


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Diagnostics(Displayed):
    """A result's diagnostics. What does not apply to it is empty.

    Attributes:
        result: The fit or posterior.
        verdicts: The checklist: each `verdict` is pass, fail or not applicable, beside its `figure`.
            The continuous-time model adds `SPiCT`, that program's own verdict where it has a test.
        notes: What was left out and why, and what the profiles warn of.
        options: The `peels`, `profile` and `seed` that were used, and the number of `scattered starts`.
        mohn_rho: By series: the mean of (peel - full) / full in each peel's last catch year. The verdict
            is on B/Bmsy and F/Fmsy, or on an age model's SSB and F.
        retrospective: Those series by peel and year. Peel 0 is the result itself.
        mase: By index: the hindcasts' mean absolute log error over that of the last observed value.
        hindcast: Each value that was predicted.
        residuals: A row per observation, one step ahead where the model has random effects. A posterior
            adds its 95% predictive interval, and PSIS-LOO's `elpd` and `pareto_k`.
        residual_tests: By source, the p-values for runs, bias, autocorrelation and normality.
        autocorrelation: Of each source's residuals, by lag, with the 95% `limit` for independent ones.
        quantiles: Each source's residuals by rank, beside what standard normals would give.
        left_out: The quantities with each index left out in turn.
        jitter: For a fit: where each scattered start ended, and its `excess` over the fit's objective.
        profiles: For a fit: the negative log-likelihood along each profile, in total and by source.
        profile_intervals: The 95% interval that each profile gives, beside Wald's. `open` names any side
            on which only Wald's closes.
        learning: For a posterior: each prior beside its posterior, and the `bits` that the data taught.
        predictive: For a posterior: by source, its intervals' `coverage`, and predictive p-values.
        loo: For a posterior: PSIS-LOO's `elpd`, `se`, `p_loo` and largest `pareto_k`.
    """

    result: Result
    verdicts: pd.DataFrame
    notes: tuple[str, ...] = ()
    mohn_rho: Mapping[str, float] = field(default_factory=dict)
    retrospective: pd.DataFrame = field(default_factory=pd.DataFrame)
    mase: Mapping[str, float] = field(default_factory=dict)
    hindcast: pd.DataFrame = field(default_factory=pd.DataFrame)
    residuals: pd.DataFrame = field(default_factory=pd.DataFrame)
    residual_tests: pd.DataFrame = field(default_factory=pd.DataFrame)
    left_out: pd.DataFrame = field(default_factory=pd.DataFrame)
    jitter: pd.DataFrame = field(default_factory=pd.DataFrame)
    profiles: pd.DataFrame = field(default_factory=pd.DataFrame)
    learning: pd.DataFrame = field(default_factory=pd.DataFrame)
    predictive: pd.DataFrame = field(default_factory=pd.DataFrame)
    loo: Mapping[str, float] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict)
    autocorrelation: pd.DataFrame = field(default_factory=pd.DataFrame)
    quantiles: pd.DataFrame = field(default_factory=pd.DataFrame)
    profile_intervals: pd.DataFrame = field(default_factory=pd.DataFrame)


@stage("Diagnosing")
def diagnose(
    result: Result, *, peels: int = _USUAL_PEELS, profile: str | Sequence[str] | None = None, seed: int = 0
) -> Diagnostics:
    """Run every diagnostic that applies to a fit or posterior, and give a verdict on each.

    A fit's refits are one batch. A posterior's peels are posteriors too, each as costly as the first.

    Args:
        result: From `fit`, `grid` or `sample`. Its priors, fixed values, bounds and options carry over.
        peels: How many years to take off, one by one, for retrospectives and hindcasts.
        profile: The quantities of a fit to profile. By default, the first two parameters;
            for a Stock Synthesis folder, R0, M and steepness.
        seed: Of the scattered starts, the p-values and any sampling.
    """
    require_result(result, "fj.diagnose")
    peels, seeded = checked_count(peels, "peels", least=0, most=100), checked_seed(seed)
    is_posterior = isinstance(result, Posterior)
    if is_posterior and profile is not None:
        raise InputError("Profiles are of a fit. Pass the result of fj.fit.")
    if not (result.converged or (is_posterior and np.isfinite(result.summary()["se"]).any())):
        return _judged(result, has_estimates=False, mohn_rho=dict.fromkeys(peeled_series(result), np.nan))

    observations = residuals.observations_of(result)
    table = residuals.residual_table(observations)
    plan = Plan.of(result, table, peels) if isinstance(result.model, Assessment) else None
    cuts = plan.cuts if plan else []
    pulls: Pulls = []
    if isinstance(result, Posterior):
        refits = refit_posterior(result, cuts, seeded)
    elif not (has_likelihood(result) and free_parameters(result)):
        refits = Refits({})  # a closed form, or nothing to estimate: there is no search to repeat
        plan = None
    else:
        refits = refit_optimum(result, cuts, pulls := profiles.pulls(result, profile), seeded)

    notes = [*plan.notes(refits.cut), *rerun_notes(result)] if plan else []
    if plan and len(plan.peels) < peels:
        notes.append(f"The catch series has room for only {len(plan.peels)} peels.")
    if not plan and peels != _USUAL_PEELS:
        notes.append("peels has no effect: only a stock model with something to estimate is peeled.")
    if profile and not refits.pulled:
        notes.append("profile has no effect: this fit has no search to repeat.")
    found = plan.findings(refits.cut) if plan else {}
    found |= _of_profiles(result, pulls, refits, notes) | {"jitter": profiles.jitter(refits)}
    found["options"] = {
        "peels": len(plan.peels) if plan else 0,
        "profile": list(dict(pulls)),
        "scattered starts": len(refits.jittered),
        "seed": int(seeded),
    }
    found |= _of_residuals(result, table, int(seeded), notes)
    if isinstance(result, Posterior):
        found |= _of_draws(result, found["residuals"], observations, seeded, notes)
    return _judged(result, has_estimates=True, notes=tuple(notes), **found)


def _judged(result: Result, *, has_estimates: bool, **fields: Any) -> Diagnostics:
    found = Diagnostics(result=result, verdicts=pd.DataFrame(), **fields)
    return replace(found, verdicts=verdicts.table(found, has_estimates=has_estimates))


def _of_profiles(result: Result, pulls: Pulls, refits: Refits, notes: list[str]) -> dict[str, Any]:
    pulled = following.followed(pulls, refits)
    table = profiles.profiles(pulled)
    ends = profiles.intervals(result, table)
    notes += profiles.notes(pulls, pulled, ends, refits.objective)
    return {"profiles": table, "profile_intervals": ends}


@stage("Testing the residuals")
def _of_residuals(result: Result, table: pd.DataFrame, seed: int, notes: list[str]) -> dict[str, Any]:
    model, has_states = result.model, len(table) and random_effects(result)
    if (own := model.own_residuals(result, table)) is not None:
        table, tested = own, own.dropna(subset="residual")
        fitted = np.zeros((len(tested), 0))
    elif has_states and hasattr(model, "innovations"):
        ahead, fitted = residuals.one_step_ahead(result, table)
        table = tested = table.assign(residual=ahead)
    else:
        tested, fitted = table, residuals.fitted_directions(result, table)
        if has_states:
            notes.append("The model has no innovations(params), so its residuals are not one step ahead.")
    if (tests := model.own_residual_tests(table)) is None:
        tests = significance.residual_tests(tested, fitted, seed)
    return {"residuals": table, "residual_tests": tests} | patterns.findings(table, seed)


@stage("Checking the posterior")
def _of_draws(
    result: Posterior,
    table: pd.DataFrame,
    observations: Mapping[str, Observations],
    seed: np.ndarray,
    notes: list[str],
) -> dict[str, Any]:
    found: dict[str, Any] = {"learning": posterior.learning(result, seed)}
    if table.empty:
        return found
    table = table.join(posterior.predictive_intervals(result, table, observations, seed))
    found["predictive"] = posterior.predictive_checks(table, observations, int(seed))
    if isinstance(loo := posterior.leave_one_out(result, table, observations), str):
        notes.append(f"There is no PSIS-LOO, because {loo}.")
    else:
        found["loo"], table = loo[0], table.join(loo[1])
        if high := np.sum(table["pareto_k"] > _HIGH_PARETO_K):
            notes.append(f"PSIS-LOO is unreliable at {high} of the observations: Pareto k is over 0.7.")
    return found | {"residuals": table}
