"""The usual checklist, after ICES's for a SPiCT assessment (Mildenberger et al.). A model may change it.

Each check is a function of the `Diagnostics` that were found, and may take options that a model sets.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from fishjax.analysis.diagnostics.significance import mase_limit
from fishjax.analysis.reruns import free_parameters, has_likelihood, random_effects
from fishjax.contract.abilities import Checklist, Line
from fishjax.contract.assessment import Assessment
from fishjax.contract.model import Model, parameters_of
from fishjax.contract.results import Posterior
from fishjax.contract.second_opinion import WithSecondOpinion

RHO_LIMITS = (-0.15, 0.20)  # for long-lived stocks (Hurtado-Ferro et al. 2015)
SIGNIFICANCE = 0.05
_SAME_OPTIMUM = 1e-3  # in negative log-likelihood
_LARGEST_R_HAT = 1.01
_FEWEST_HINDCASTS = 3
_ACCURACY = {
    "grid_error": "grid error {:.2g}",
    "r_hat": "R-hat {:.3f}",
    "ess": "{:,.0f} effective draws",
    "ess_tail": "{:,.0f} in the tails",
    "divergences": "{:.0f} divergences",
}


def checklist(model: Model) -> Checklist:
    usual: Checklist = {
        "finite standard errors": finite_errors,
        "clean residuals": clean_residuals,
        "no retrospective pattern": no_retrospective_pattern,
        "hindcast skill": hindcast_skill,
        "Bmsy/K within 0.1-0.9": realistic_curve,
        "intervals within one order of magnitude": narrow_intervals,
        "independent of starts": independent_of_starts,
    }
    return model.own_checklist(usual)


def table(found: Any, *, has_estimates: bool) -> pd.DataFrame:
    """The verdict on convergence, which no model can leave out, and then on each check.

    Another program's verdicts get a column. Where one differs, its figure follows ours.
    """
    checks = checklist(found.result.model)
    lines = {"converged": converged(found)} | {
        name: check(found) if has_estimates else (None, "no estimates to check")
        for name, check in checks.items()
    }
    words = {True: "pass", False: "fail", None: "not applicable"}
    rows = [(words[passed if passed is None else bool(passed)], figure) for passed, figure in lines.values()]
    verdicts = pd.DataFrame(rows, pd.Index(list(lines), name="check"), ["verdict", "figure"])
    for name, check in checks.items():
        if has_estimates and isinstance(check, WithSecondOpinion):
            passed, figure = check.theirs(found)
            if passed is None:
                continue
            verdicts[check.program] = verdicts.get(check.program, "")
            verdicts.at[name, check.program] = words[bool(passed)]
            if passed != lines[name][0]:
                verdicts.at[name, "figure"] = f"{lines[name][1]}. {check.program} differs: {figure}"
    return verdicts


def converged(found: Any) -> Line:
    result = found.result
    if not result.converged:
        return False, result.problems[0]
    figures = getattr(result, "diagnostics", {})
    said = [words.format(figures[name]) for name, words in _ACCURACY.items() if name in figures]
    return True, ", ".join(said) or "no problem found"


def finite_errors(found: Any) -> Line:
    """An estimate on a bound has no standard error, and so fails. What the model holds still needs none."""
    result, se = found.result, found.result.summary()["se"]
    if not has_likelihood(result) and se.isna().all():
        return None, "the method gives none"
    parameters = parameters_of(result.model) if has_likelihood(result) else {}
    held = {name for name, each in parameters.items() if np.all(np.equal(*each.bounds))}
    held |= result.model.ways_to_free().keys()
    free = [name for name in free_parameters(result) if name in se.index and name not in held]
    lacking = [name for name in free if not np.isfinite(se[name])]
    return not lacking, f"none for {', '.join(lacking)}" if lacking else f"{len(free)} of {len(free)}"


def clean_residuals(found: Any, tests: Sequence[str] | None = None, limit: float | None = None) -> Line:
    """No p-value may be under the limit. By default that is Bonferroni's: 5% over the number of tests."""
    table = found.residual_tests.drop(columns="n") if tests is None else found.residual_tests[list(tests)]
    p = table.to_numpy(float)
    if not np.isfinite(p).any():
        return None, "too few observations"
    source, test = np.unravel_index(np.nanargmin(p), p.shape)
    least, limit = p[source, test], limit or SIGNIFICANCE / np.isfinite(p).sum()
    where = f"{table.columns[test]}, {table.index[source]}"
    return least >= limit, f"least p {least:.2g} ({where}); limit {limit:.2g}"


def no_retrospective_pattern(found: Any) -> Line:
    """Mohn's rho must be within its limits, and most of the peels must converge."""
    settled = found.retrospective["converged"].groupby("peel").all().drop(0) if found.mohn_rho else []
    if not len(settled):
        return None, "no peels"
    judged = found.result.model.peeled(found.result.series_names).judged
    rho = {name: found.mohn_rho[name] for name in judged if np.isfinite(found.mohn_rho[name])}
    figures = ", ".join(f"{name} {value:.2g}" for name, value in rho.items())
    figure = f"Mohn's rho: {figures or 'none'}; {sum(settled)} of {len(settled)} peels converged"
    within = all(RHO_LIMITS[0] <= value <= RHO_LIMITS[1] for value in rho.values())
    return within and 2 * sum(settled) > len(settled), figure


def hindcast_skill(found: Any) -> Line:
    """A few hindcasts can lose to the last value by luck, so each index has a limit that allows for it."""
    mase, hindcast, observations = found.mase, found.hindcast, found.residuals
    judged = [name for name in mase if np.sum(hindcast["source"] == name) >= _FEWEST_HINDCASTS]
    if not judged:
        return None, f"no index has {_FEWEST_HINDCASTS} hindcasts"
    limits, has_states = {}, bool(random_effects(found.result))
    for name in judged:
        years = hindcast.loc[hindcast["source"] == name, "year"]
        earlier = np.sum((observations["source"] == name) & (observations["year"] < years.min()))
        limits[name] = mase_limit(earlier, len(years), SIGNIFICANCE / len(judged), process_error=has_states)
    worst = max(judged, key=lambda name: mase[name] / limits[name])
    figure = f"MASE under 1 for {sum(mase[name] < 1 for name in judged)} of {len(judged)}"
    figure += f"; worst {mase[worst]:.2f} ({worst}), limit {limits[worst]:.2f}"
    return mase[worst] < limits[worst], figure


def realistic_curve(found: Any, Bmsy: str | None = None) -> Line:
    """`Bmsy` names the quantity to use, where it is not the one that status rests on."""
    result = found.result
    if not isinstance(result.model, Assessment):
        return None, "not a stock model"
    names = result.model.status_names
    values = result.draws if isinstance(result, Posterior) else result.summary()["value"]
    ratio = np.median(values[Bmsy or names.Bmsy] / values[names.unfished])
    return 0.1 <= ratio <= 0.9, f"{ratio:.2f}"


def narrow_intervals(found: Any) -> Line:
    if not isinstance(model := found.result.model, Assessment):
        return None, "not a stock model"
    ends = found.result.summary().loc[[model.status_names.B_Bmsy, "F_Fmsy"]]
    ends = ends[ends["value"] != 0]  # F is known exactly in a year with no catch
    spans = ends["upper"] / ends["lower"]
    figure = ", ".join(f"{name.replace('_', '/')} {span:.3g}" for name, span in spans.items())
    return bool(spans.between(1, 10).all()), f"upper over lower: {figure}"


def independent_of_starts(found: Any) -> Line:
    """No start may do better, and those that converge must agree. NUTS starts each chain apart."""
    if r_hat := getattr(found.result, "diagnostics", {}).get("r_hat"):
        return r_hat < _LARGEST_R_HAT, f"largest R-hat {r_hat:.4f}"
    if (jitter := found.jitter).empty:
        return None, "no search"
    excess = jitter["excess"].to_numpy()
    same, better = np.abs(excess) < _SAME_OPTIMUM, excess <= -_SAME_OPTIMUM
    elsewhere = jitter["converged"].to_numpy() & (excess >= _SAME_OPTIMUM)
    figure = f"{same.sum()} of {len(excess)} starts agree"
    figure += f"; {better.sum()} do better, by up to {-np.nanmin(excess):.3g}" if better.any() else ""
    figure += f"; {elsewhere.sum()} at a worse optimum" if elsewhere.any() else ""
    return same.any() and not better.any() and not elsewhere.any(), figure
