"""`project`: from a result and the caller's scenarios to a projection."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from operator import length_hint
from typing import Any

import jax
import numpy as np

from fishjax.analysis.projection.advice import Projection
from fishjax.analysis.projection.catch_table import read_rows
from fishjax.analysis.projection.ensemble import PooledFutures, doubts, require_alike, require_shared
from fishjax.analysis.projection.futures import Futures
from fishjax.analysis.projection.scenarios import (
    Horizon,
    Scenario,
    amounts,
    count_scenarios,
    read_rule,
    read_scenarios,
)
from fishjax.analysis.reruns import inherited_problems, require_result, require_stock
from fishjax.contract.assessment import Assessment
from fishjax.contract.results import Result
from fishjax.errors import InputError, concerning
from fishjax.io.wording import attributed
from fishjax.options import checked_count, checked_number, checked_seed, checked_weights
from fishjax.runtime.progress import stage

_USUAL_DRAWS = 4000
_MOST_VALUES = 50_000_000  # of one series, over all scenarios, draws and years
_PART_OF_THE_INTERIM = (
    "The interim catches run to the end of {}, and F then goes on unchanged until the year of advice. "
    "SPiCT's intermediatePeriodCatch is a total over the whole period: here, give a catch for each year."
)
_PERCENTILES = (
    "The rule's percentiles act on the advice and the catch scenarios. In the tables by year, each draw "
    "follows the rule at its own true status, which has no percentile."
)


@stage("Projecting")
def project(
    result: Result | Mapping[str, Result],
    *,
    catch: float | Sequence[float | Sequence[float]] | Mapping[str, float | Sequence[float]] | None = None,
    F: float | Sequence[float] | None = None,
    F_Fmsy: float | Sequence[float] | None = None,
    rule: str | Mapping[str, float] | None = None,
    rows: Mapping[str, Mapping[str, Any]] | None = None,
    last_advice: float | None = None,
    interim: float | Sequence[float] | str | None = None,
    interim_observed: bool = False,
    weights: Mapping[str, float] | None = None,
    years: int = 20,
    draws: int = _USUAL_DRAWS,
    seed: int = 0,
) -> Projection:
    """Carry an assessed stock forward, with its parameter and process uncertainty.

    Each entry of `catch`, `F` and `F_Fmsy` is a scenario, and so is `rule`. With none of them,
    the scenarios are no catch, Fmsy and the ICES rule.

    Args:
        result: A fit or posterior of a production or age model. Several, by name, are an ensemble.
        catch: Constant catches, or paths by year whose last catch holds: `[30, [40, 35, 30]]`.
            A dict names them. A stock that cannot yield a catch yields what it can.
        F: Constant rates of fishing, on the scale of the model's `Fmsy`: catch over start-of-year biomass,
            an age model's F on the most selected age, or the continuous-time model's instantaneous rate.
        F_Fmsy: Constant multiples of each draw's own Fmsy.
        rule: `"ices"`, or a hockey stick `{"target": 1, "trigger": 0.5, "zero_at": 0, "limit": 0.3}`:
            F is target x Fmsy above trigger x Bmsy, falls in a line to 0 at zero_at x Bmsy, and is 0 below
            limit x Bmsy. `B_percentile` and `F_percentile` make its advice more cautious.
        rows: Of `catch_scenarios`, by label. Each has one of `catch`, `F`, `F_Fmsy`, `F_current` or `rule`,
            and perhaps a `percentile` of the catch: `{"Fmsy, 20th": {"F_Fmsy": 1, "percentile": 20}}`.
        last_advice: The catch that was last advised, for the table's `advice change`.
        interim: Catches that every scenario takes first, a year each. For the continuous-time model,
            `"status quo"` is one year at the last F, and a SPiCT list's `maninterval` sets the default.
        interim_observed: Count them as observations that follow the last catch, as SPiCT does.
        weights: Of an ensemble's results, by name. By default they are equal.
        years: How many years follow the interim.
        draws: For each result: from the posterior, at most; or from a fit's normal approximation.
        seed: Of the random numbers.
    """
    request = _Request(
        ways={"catch": catch, "F": F, "F_Fmsy": F_Fmsy, "rule": rule},
        rows=rows,
        last_advice=None if last_advice is None else checked_number(last_advice, "last_advice", 0),
        interim=interim,
        interim_observed=interim_observed,
        years=checked_count(years, "years", most=5000),
        draws=checked_count(draws, "draws", least=10, most=100_000),
        seed=checked_seed(seed),
        paths=(count_scenarios(catch, F, F_Fmsy) + (rule is not None) or 3) * length_hint(result, 1),
    )
    if not isinstance(result, Mapping):
        if isinstance(result, list | tuple) and result:
            raise InputError('An ensemble needs names: {"S1": one, "S2": other}, or in R a named list.')
        require_result(result, "fj.project")
        if weights is not None:
            raise InputError('weights are for an ensemble: fj.project({"S1": one, "S2": other}).')
        return request.project(result)
    if not result or not all(isinstance(name, str) for name in result):
        raise InputError('An ensemble takes results by name, as text: {"S1": one, "S2": other}.')
    shares = checked_weights(weights, list(result), "run")
    for name, each in result.items():
        with concerning(f"Run {name!r}"):
            require_result(each, "fj.project")
            require_stock(each, "A projection")
    require_alike(result)
    runs = {}
    for name, each in result.items():
        with concerning(f"Run {name!r}"):
            runs[name] = request.project(each)
    return pooled(runs, shares)


def pooled(runs: Mapping[str, Projection], weights: Mapping[str, float]) -> Projection:
    """The ensemble of projections that were asked the same of different results."""
    first, futures = next(iter(runs.values())), {name: run._lone("Pooling") for name, run in runs.items()}
    require_shared("year of advice", {name: run.advice_year for name, run in runs.items()})
    require_shared("last year of data", {name: each.last_year for name, each in futures.items()})
    ways = [*first._scenarios.values(), *(row.scenario for row in first._rows.values())]
    problems = attributed({name: run.problems for name, run in runs.items()})
    problems += doubts(futures, sets_F=any(way.F for way in ways))
    pool = PooledFutures.of(list(futures.values()), [weights[name] for name in runs])
    return replace(first, problems=tuple(problems), runs=dict(runs), weights=dict(weights), _futures=pool)


@dataclass(frozen=True, kw_only=True)
class _Request:
    """The arguments of `project`, which are the same for each run. `paths` counts them all, for one draw."""

    ways: dict[str, Any]
    rows: Any
    last_advice: float | None
    interim: Any
    interim_observed: Any
    years: int
    draws: int
    seed: np.ndarray
    paths: int

    def project(self, result: Result) -> Projection:
        model, problems = require_stock(result, "A projection"), inherited_problems(result, "A projection")
        settled, observed, later = self._interim(model, result.params)
        if self.paths * self.draws * (len(settled) + self.years) > _MOST_VALUES:
            raise InputError("That is too much to keep. Take fewer scenarios, years or draws.")
        horizon = Horizon(settled, self.years)
        asked, rows = read_scenarios(horizon, **self.ways), read_rows(self.rows, horizon)
        for label in (rows.keys() & {"advice", *asked}) | (asked.keys() & {"advice"}):
            raise InputError(f"The table of catch scenarios already has a row {label!r}. Rename yours.")
        rule = read_rule("ices" if self.ways["rule"] is None else self.ways["rule"])
        advised = horizon.scenario(**rule)

        futures = Futures.of(result, self.draws, self.seed, observed)
        problems += [*self._idle_options(futures, advised), *futures.problems()]
        if observed is None or later > model.years_before_advice() > 0:
            problems += model.interim_notes(futures.last_year + 1 - later, len(settled) + later)
        if observed is not None and len(settled):
            problems.append(_PART_OF_THE_INTERIM.format(futures.last_year))
        problems += [_PERCENTILES] * any(name.endswith("percentile") for name in rule)
        return Projection(
            result=result,
            problems=tuple(problems),
            _futures=futures,
            _horizon=horizon,
            _scenarios=asked or read_scenarios(horizon, catch=0, F=None, F_Fmsy=1, rule="ices"),
            _asked=asked,
            _rule=advised,
            _rows=rows,
            _last_advice=self.last_advice,
            _observed=observed,
        )

    def _interim(
        self, model: Assessment, params: Mapping[str, Any]
    ) -> tuple[np.ndarray, np.ndarray | None, int]:
        """The catches to remove, with NaN at status quo; those to observe; and the years that these add."""
        if self.interim is None:
            catches = np.full(model.years_before_advice(), np.nan)
        elif not (isinstance(self.interim, str) and self.interim == "status quo"):
            catches = amounts(self.interim, "interim")
        elif jax.eval_shape(lambda params: model.population(params).status_quo_F(), dict(params)) is None:
            raise InputError('interim="status quo" is for the continuous-time model. Give the interim catch.')
        else:
            catches = np.array([np.nan])
        if not isinstance(asked := self.interim_observed, bool | np.bool_):
            raise InputError(f"interim_observed is True or False, not {asked!r}. Give the catch as interim.")
        if not asked:
            return catches, None, 0
        if not (len(catches) and np.all(catches > 0)):
            raise InputError("interim_observed needs interim catches, each above 0.")
        later = model.observing(params, catches)[2]
        return np.full(max(model.years_before_advice() - later, 0), np.nan), catches, later

    def _idle_options(self, futures: Futures, scenario: Scenario) -> list[str]:
        said = []
        if len(futures) < self.draws != _USUAL_DRAWS:
            said.append(f"The posterior has only {len(futures):,} draws, so draws={self.draws:,} adds none.")
        if self.seed and not futures.is_random(scenario):
            said.append(
                "The seed has no effect: the draws are the posterior's, and there is no process error."
            )
        return said
