"""`project`: from a result and the caller's scenarios to a projection."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np

from fishjax.analysis.projection.advice import Projection
from fishjax.analysis.projection.futures import Futures
from fishjax.analysis.projection.scenarios import Horizon, amounts, count_scenarios, read_rule, read_scenarios
from fishjax.analysis.reruns import inherited_problems, require_result, require_stock
from fishjax.contract.assessment import Assessment
from fishjax.contract.results import Result
from fishjax.errors import InputError
from fishjax.options import checked_count, checked_seed
from fishjax.runtime.progress import stage

_USUAL_DRAWS = 4000
_MOST_VALUES = 50_000_000  # of one series, over all scenarios, draws and years


@stage("Projecting")
def project(
    result: Result,
    *,
    catch: float | Sequence[float] | None = None,
    F: float | Sequence[float] | None = None,
    F_Fmsy: float | Sequence[float] | None = None,
    rule: str | Mapping[str, float] | None = None,
    interim: float | Sequence[float] | str | None = None,
    years: int = 20,
    draws: int = _USUAL_DRAWS,
    seed: int = 0,
) -> Projection:
    """Carry an assessed stock forward, with its parameter and process uncertainty.

    Each number in `catch`, `F` and `F_Fmsy` is a scenario, and so is `rule`. With none of them,
    the scenarios are no catch, Fmsy and the ICES rule.

    Args:
        result: A fit or posterior of a production or age model.
        catch: Constant catches. A stock that cannot yield one yields what it can.
        F: Constant rates of fishing, on the scale of the model's `Fmsy`.
        F_Fmsy: Constant multiples of each draw's own Fmsy.
        rule: `"ices"`, or a hockey stick `{"target": 1, "trigger": 0.5, "limit": 0.3}`:
            F = target x Fmsy x min(1, B / (trigger x Bmsy)), and 0 below limit x Bmsy.
        interim: Catches that every scenario takes first, a year each. For the continuous-time model,
            `"status quo"` is one year at the last F, and a SPiCT list's `maninterval` sets the default.
        years: How many years follow those.
        draws: From the posterior, at most; or from a fit's normal approximation.
        seed: Of the random numbers.
    """
    require_result(result, "fj.project")
    model = require_stock(result, "A projection")
    problems = inherited_problems(result, "A projection")
    horizon = Horizon(_interim(interim, model, result.params), checked_count(years, "years", most=5000))
    draws = checked_count(draws, "draws", least=10, most=100_000)
    count = count_scenarios(catch, F, F_Fmsy, rule) or 3
    if count * draws * (len(horizon.interim) + horizon.years) > _MOST_VALUES:
        raise InputError("That is too much to keep. Take fewer scenarios, years or draws.")
    asked = read_scenarios(horizon, catch=catch, F=F, F_Fmsy=F_Fmsy, rule=rule)

    futures = Futures.of(result, draws, checked_seed(seed))
    advised = horizon.scenario(**read_rule("ices" if rule is None else rule))
    if len(futures) < draws != _USUAL_DRAWS:
        problems.append(f"The posterior has only {len(futures):,} draws, so draws={draws:,} adds none.")
    if seed and not futures.is_random(advised):
        problems.append(
            "The seed has no effect: the draws are the posterior's, and there is no process error."
        )
    problems += [*futures.problems(), *model.interim_notes(futures.last_year + 1, len(horizon.interim))]
    return Projection(
        result=result,
        problems=tuple(problems),
        _futures=futures,
        _horizon=horizon,
        _scenarios=asked or read_scenarios(horizon, catch=0, F=None, F_Fmsy=1, rule="ices"),
        _asked=asked,
        _rule=advised,
    )


def _interim(given: Any, model: Assessment, params: Mapping[str, Any]) -> np.ndarray:
    """The interim catches, with NaN for a year at status quo."""
    if given is None:
        return np.full(model.years_before_advice(), np.nan)
    if not (isinstance(given, str) and given == "status quo"):
        return amounts(given, "interim")
    if jax.eval_shape(lambda params: model.population(params).status_quo_F(), dict(params)) is None:
        raise InputError('interim="status quo" is for the continuous-time model. Give the interim catch.')
    return np.array([np.nan])
