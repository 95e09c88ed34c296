"""The checklist, after ICES's for accepting a SPiCT assessment (Mildenberger et al.)."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fishjax.analysis.diagnostics.residuals import random_effects
from fishjax.analysis.diagnostics.significance import CLASSICAL, TESTS, mase_limit
from fishjax.analysis.reruns import free_parameters, has_likelihood
from fishjax.contract.assessment import Assessment, InContinuousTime
from fishjax.contract.model import parameters_of
from fishjax.contract.results import Posterior, Result

RHO_LIMITS = (-0.15, 0.20)  # for long-lived stocks (Hurtado-Ferro et al. 2015)
SIGNIFICANCE = 0.05
_SAME_OPTIMUM = 1e-3  # in negative log-likelihood
_LARGEST_R_HAT = 1.01
_FEWEST_HINDCASTS = 3
_LARGEST_SD = 1.0  # of a log, in a year. ICES asks for plausible values, and names no figure
_ACCURACY = {
    "grid_error": "grid error {:.2g}",
    "r_hat": "R-hat {:.3f}",
    "ess": "{:,.0f} effective draws",
    "ess_tail": "{:,.0f} in the tails",
    "divergences": "{:.0f} divergences",
}

Line = tuple[bool | None, str]
"""Whether a check passed, or None where it does not apply, and its figure."""

CHECKS = (
    "converged",
    "finite standard errors",
    "clean residuals",
    "no retrospective pattern",
    "hindcast skill",
    "Bmsy/K within 0.1-0.9",
    "intervals within one order of magnitude",
    "independent of starts",
)


def table(lines: list[Line]) -> pd.DataFrame:
    words = {True: "pass", False: "fail", None: "not applicable"}
    rows = [(words[passed if passed is None else bool(passed)], figure) for passed, figure in lines]
    return pd.DataFrame(
        rows, pd.Index([*CHECKS, "plausible sds"][: len(rows)], name="check"), ["verdict", "figure"]
    )


def converged(result: Result) -> Line:
    if not result.converged:
        return False, result.problems[0]
    figures = getattr(result, "diagnostics", {})
    said = [words.format(figures[name]) for name, words in _ACCURACY.items() if name in figures]
    return True, ", ".join(said) or "no problem found"


def finite_errors(result: Result) -> Line:
    """A parameter that is held on a bound has no standard error, and so fails."""
    se = result.summary()["se"]
    if not has_likelihood(result) and se.isna().all():
        return None, "the method gives none"
    free = [name for name in free_parameters(result) if name in se.index]
    if isinstance(result.model, InContinuousTime):  # whose shape holds n by its bounds
        free = [name for name in free if np.less(*parameters_of(result.model)[name].bounds)]
    free = [name for name in free if name not in result.model.ways_to_free()]  # its options hold these still
    lacking = [name for name in free if not np.isfinite(se[name])]
    return not lacking, f"none for {', '.join(lacking)}" if lacking else f"{len(free)} of {len(free)}"


def clean_residuals(tests: pd.DataFrame) -> Line:
    """Bonferroni's correction keeps false alarms to 5% over all the tests together."""
    p = tests[list(TESTS)]
    return _least_p(p, SIGNIFICANCE / max(p.count().sum(), 1))


def each_test_passes(tests: pd.DataFrame) -> Line:
    """At 5% each, as ICES asks of SPiCT."""
    return _least_p(tests[list(CLASSICAL)], SIGNIFICANCE)


def _least_p(tests: pd.DataFrame, limit: float) -> Line:
    p = tests.to_numpy(float)
    if not np.isfinite(p).any():
        return None, "too few observations"
    source, test = np.unravel_index(np.nanargmin(p), p.shape)
    least = p[source, test]
    return (
        least >= limit,
        f"least p {least:.2g} ({tests.columns[test]}, {tests.index[source]}); limit {limit:.2g}",
    )


def no_retrospective_pattern(
    rho: Mapping[str, float], converged: list[bool], strays: int | None = None
) -> Line:
    """An assessment whose peels mostly fail is not stable either, nor one whose peels leave its intervals."""
    if not converged:
        return None, "no peels"
    known = {name: value for name, value in rho.items() if np.isfinite(value)}
    figures = [f"{name} {value:.2g}" for name, value in known.items()]
    figure = (
        f"Mohn's rho: {', '.join(figures) or 'none'}; {sum(converged)} of {len(converged)} peels converged"
    )
    within = all(RHO_LIMITS[0] <= value <= RHO_LIMITS[1] for value in known.values())
    figure += "" if strays is None else f"; {strays} outside the 95% intervals"
    return within and not strays and 2 * sum(converged) > len(converged), figure


def hindcast_skill(
    result: Result, mase: Mapping[str, float], hindcast: pd.DataFrame, observations: pd.DataFrame
) -> Line:
    """A few hindcasts can lose to the last value by luck, so each index has a limit that allows for it."""
    judged = [name for name in mase if np.sum(hindcast["source"] == name) >= _FEWEST_HINDCASTS]
    if not judged:
        return None, f"no index has {_FEWEST_HINDCASTS} hindcasts"
    limits, has_states = {}, bool(random_effects(result))
    for name in judged:
        years = hindcast.loc[hindcast["source"] == name, "year"]
        earlier = np.sum((observations["source"] == name) & (observations["year"] < years.min()))
        limits[name] = mase_limit(earlier, len(years), SIGNIFICANCE / len(judged), process_error=has_states)
    worst = max(judged, key=lambda name: mase[name] / limits[name])
    figure = f"MASE under 1 for {sum(mase[name] < 1 for name in judged)} of {len(judged)}"
    return mase[worst] < limits[
        worst
    ], f"{figure}; worst {mase[worst]:.2f} ({worst}), limit {limits[worst]:.2f}"


def realistic_curve(result: Result) -> Line:
    if not isinstance(result.model, Assessment):
        return None, "not a stock model"
    names = result.model.status_names
    values = result.draws if isinstance(result, Posterior) else result.summary()["value"]
    # The check is of the curve's shape, which the correction for process noise is no part of.
    ratio = np.median(values.get(f"{names.Bmsy}_deterministic", values[names.Bmsy]) / values[names.unfished])
    return 0.1 <= ratio <= 0.9, f"{ratio:.2f}"


def narrow_intervals(result: Result) -> Line:
    if not isinstance(result.model, Assessment):
        return None, "not a stock model"
    ends = result.summary().loc[[result.model.status_names.B_Bmsy, "F_Fmsy"]]
    ends = ends[ends["value"] != 0]  # F is known exactly in a year with no catch
    spans = ends["upper"] / ends["lower"]
    figure = ", ".join(f"{name.replace('_', '/')} {span:.3g}" for name, span in spans.items())
    return bool(spans.between(1, 10).all()), f"upper over lower: {figure}"


def plausible_sds(result: Result) -> Line:
    sds = result.summary()["value"].filter(regex="^sd[bfic]")
    return sds.max() < _LARGEST_SD, f"largest {sds.max():.2g} ({sds.idxmax()}); limit {_LARGEST_SD:g}"


def independent_of_starts(result: Result, jitter: pd.DataFrame) -> Line:
    """No start may do better, and those that converge must agree. NUTS starts each chain apart."""
    if r_hat := getattr(result, "diagnostics", {}).get("r_hat"):
        return r_hat < _LARGEST_R_HAT, f"largest R-hat {r_hat:.4f}"
    if jitter.empty:
        return None, "no search"
    excess = jitter["excess"].to_numpy()
    same, better = np.abs(excess) < _SAME_OPTIMUM, excess <= -_SAME_OPTIMUM
    elsewhere = jitter["converged"].to_numpy() & (excess >= _SAME_OPTIMUM)
    figure = f"{same.sum()} of {len(excess)} starts agree"
    figure += f"; {better.sum()} do better, by up to {-np.nanmin(excess):.3g}" if better.any() else ""
    figure += f"; {elsewhere.sum()} at a worse optimum" if elsewhere.any() else ""
    return same.any() and not better.any() and not elsewhere.any(), figure
