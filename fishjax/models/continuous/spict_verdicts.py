"""What SPiCT itself would say on the checks for which it has a test. It has no posterior to judge."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fishjax.contract.abilities import Line
from fishjax.contract.model import Params
from fishjax.contract.settings.posed_model import Problem, problem_of
from fishjax.inference.optimise.optimum import Optimum, interval
from fishjax.inference.optimise.pace import driven
from fishjax.inference.optimise.search import Search
from fishjax.models.continuous import equations

_LEVEL = 0.05
_STATUS = {"B/Bmsy": "B_Bmsy_advice_start", "F/Fmsy": "F_Fmsy_advice_start"}
_NO_VERDICT = None, ""


def same(ours: Callable[..., Line], found: Any) -> Line:
    """For a check that SPiCT makes just as we do."""
    return ours(found) if found.result.method == "mle" else _NO_VERDICT


def clean_residuals(found: Any) -> Line:
    """Its summary stars any of four p-values under 5%. The fourth, of the worst lag, is no test of ours."""
    p = found.residual_tests.drop(columns="n").stack().dropna()
    if found.result.method != "mle" or p.empty:
        return _NO_VERDICT
    source, test = p.idxmin()
    return p.min() >= _LEVEL, f"its summary's least p is {p.min():.2g} ({test}, {source})"


def narrow_intervals(found: Any) -> Line:
    """As `calc.om`: floor(log10(upper)) - floor(log10(lower)) is at most 1, for both ratios."""
    if found.result.method != "mle":
        return _NO_VERDICT
    time, ends = last_status(found.result)
    if not (np.isfinite(ends) & (ends > 0)).to_numpy().all():
        return _NO_VERDICT
    scores = np.floor(np.log10(ends["upper"])) - np.floor(np.log10(ends["lower"]))
    said = [
        f"{name} {ends.at[name, 'lower']:.3g} to {ends.at[name, 'upper']:.3g} scores {score:.0f}"
        for name, score in scores.items()
    ]
    return scores.max() <= 1, f"at {time:.2f}, {' and '.join(said)}; limit 1"


def last_status(result: Any) -> tuple[float, pd.DataFrame]:
    """SPiCT's "now", the last step with an observation, and the 95% intervals of status then.

    That F keeps its season.
    """
    model, problem = result.model, replace(problem_of(result), modes=dict(result.params))
    now = int(result.observations()["position"].max())
    # The model reports status where its grid ends, so the fit's own programs serve.
    stopped = model.with_data(replace(model.data, end=model.data.end * 0 + now))
    names, values, covariance = _reported_by(problem, Search(), stopped, dict(result.params))
    phi = [name for name in names if name.startswith("phi[")]
    at = [names.index(name) for name in [*_STATUS.values(), *phi]]
    values, covariance = values[at], covariance[np.ix_(at, at)] / np.outer(values[at], values[at])
    season, slopes = _season_at(now % model.data.steps, values[2:], model.data.steps)
    jacobian, ratios = np.column_stack([np.eye(2), np.outer([0, 1], slopes)]), values[:2] * [1, season]
    lower, upper = interval(ratios, ratios * np.sqrt(np.diag(jacobian @ covariance @ jacobian.T)), True)
    return float(model.times[now]), pd.DataFrame({"lower": lower, "upper": upper}, list(_STATUS))


@driven
def _reported_by(
    problem: Problem, search: Search, model: Any, estimates: Params
) -> tuple[tuple[str, ...], Any, Any]:
    """Another model's quantities and their covariance, at the optimum of this problem."""
    space = search.space(problem)
    optimum = Optimum.at(space, space.evaluate(space.to_vector(estimates)))
    reporting = search.space(replace(problem, model=model)).near(optimum.point)
    report = optimum._replace(space=reporting).report(whole=False)
    return report.estimates.names, report.estimates.value, report.covariance


def _season_at(step: int, phi: np.ndarray, steps: int) -> tuple[float, np.ndarray]:
    """F at a step of the year over its yearly mean, and the slopes of its log by each log phi."""

    def log_share(phi: np.ndarray) -> float:
        s = np.asarray(equations.season(list(phi), steps))
        return float(s[step] - np.log(np.exp(s).mean()))

    nudges = np.exp(1e-5 * np.eye(len(phi)))
    return np.exp(log_share(phi)), np.array(
        [(log_share(phi * x) - log_share(phi / x)) / 2e-5 for x in nudges]
    )
