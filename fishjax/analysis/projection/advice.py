"""A projection, and the tables that managers ask of it."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from fishjax.analysis.projection.catch_advice import ADVICE_PERCENTILE, AdviceYear
from fishjax.analysis.projection.catch_table import Row, catch_table, usual_rows
from fishjax.analysis.projection.ensemble import PooledFutures, pooled_status
from fishjax.analysis.projection.futures import Drawn, Futures, Paths
from fishjax.analysis.projection.largest import largest_safe
from fishjax.analysis.projection.scenarios import ICES_RULE, SERIES, Horizon, Scenario, rule_label
from fishjax.analysis.reruns import rerun, rerun_notes
from fishjax.analysis.status import (
    beside_fishing,
    kobe_quadrants,
    kobe_shares,
    over_draws,
    status_draws,
    years_to_rebuild,
)
from fishjax.contract.assessment import Assessment
from fishjax.contract.batch_run import varied
from fishjax.contract.displayed import Displayed
from fishjax.contract.results import LEVELS, Result, settings_of
from fishjax.contract.settings.posed_model import overridden
from fishjax.errors import InputError, require_known
from fishjax.inference.batch.sweep_arguments import Design
from fishjax.options import checked_number
from fishjax.runtime.compiling import compiled
from fishjax.runtime.per_run import select
from fishjax.runtime.progress import stage

_ALL_OF_IT = 1 - 1e-6  # the share of a catch that counts as taking it
KOBE_EVENTS = {"green": ["green"], "B > Bmsy": ["green", "orange"], "F < Fmsy": ["green", "yellow"]}
FRACTILE = "percentile is out of 100, so {:g} is far down the tail. SPiCT's fractile of 0.35 is 35."
_TRUE_REMOVALS = (
    "Only past catches are scaled: future catches and advice are true removals, not reported ones."
)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Projection(Displayed):
    """A stock's future under each of some scenarios.

    The series are `biomass`, `depletion` and `B_Bmsy` at the start of each year, and `catch` and
    `F_Fmsy` through it. The biomass of an age model is its spawners.

    Attributes:
        result: The fit or posterior that was projected. Of an ensemble, it is only the first.
        problems: What to know before using the figures.
        runs: Of an ensemble, each result's own projection, by name.
        weights: Of an ensemble, each run's share of the draws.
    """

    result: Result
    problems: tuple[str, ...]
    runs: Mapping[str, Projection] = field(default_factory=dict)
    weights: Mapping[str, float] = field(default_factory=dict)
    _futures: Drawn
    _horizon: Horizon
    _scenarios: Mapping[str, Scenario]
    _asked: Mapping[str, Scenario]  # none, where the scenarios are the usual ones
    _rule: Scenario
    _rows: Mapping[str, Row]
    _last_advice: float | None
    _observed: Float[np.ndarray, " year"] | None  # interim catches that count as data

    @property
    def scenarios(self) -> tuple[str, ...]:
        """Their labels."""
        return tuple(self._scenarios)

    @property
    def rule(self) -> dict[str, float] | None:
        """The `target`, `trigger`, `limit` and any other parts of the rule among the scenarios, if any."""
        numbers = self._rule.as_rule()
        return numbers if rule_label(numbers) in self._scenarios else None

    @property
    def advice_year(self) -> int:
        """The first year after the last catch and any interim catches."""
        return self._futures.last_year + 1 + len(self._horizon.interim)

    @property
    def status(self) -> pd.DataFrame:
        """Draws of `F_Fmsy` in the last catch year, and of the `B_Bmsy` that `kobe` pairs with it."""
        return pd.DataFrame(self._futures.last_status, index=self._draws, copy=True)

    def draws(self, name: str, scenario: str) -> pd.DataFrame:
        """A series under one scenario, with a row for each draw and a column for each year.

        An ensemble's rows are equally likely, and name their run: a heavier run's draws are repeated.
        """
        require_known(name, SERIES, "series")
        require_known(scenario, self._scenarios, "scenario")
        values = self._paths[scenario][name]
        return pd.DataFrame(values, self._draws, self._years(values), copy=True)

    def series(self, name: str) -> pd.DataFrame:
        """By scenario and year: the median `value`, `se`, and the 95% interval `lower`, `upper`."""
        tables = {label: over_draws(self.draws(name, label)) for label in self.scenarios}
        return pd.concat(tables, names=["scenario"])

    def summary(self) -> pd.DataFrame:
        """A row per scenario: the median of its mean catch, and where it leaves the stock."""
        rows = [self._outcome(self._paths[label], scenario) for label, scenario in self._scenarios.items()]
        return pd.DataFrame(rows, self._labels)

    def probability(
        self, name: str = "B_Bmsy", *, above: float | None = None, below: float | None = None
    ) -> pd.DataFrame:
        """The probability that a series is above or below a value, or between two, by scenario and year."""
        require_known(name, SERIES, "series")
        if above is None and below is None:
            raise InputError("Say which probability: give above=, below= or both.")
        low = -np.inf if above is None else checked_number(above, "above")
        high = np.inf if below is None else checked_number(below, "below")
        each = [paths[name] for paths in self._paths.values()]
        shares = [np.mean((values > low) & (values < high), axis=0) for values in each]
        return pd.DataFrame(shares, self._labels, self._years(each[0]))

    def kobe(self) -> pd.DataFrame:
        """The probability of each Kobe quadrant, by scenario and year, from the last catch year on.

        Green is neither overfished (B < Bmsy) nor overfishing (F > Fmsy); yellow is overfished
        alone, orange overfishing alone, and red both. As in the result's own status and Kobe plot,
        a year's F is paired with the stock at its end, or at its start in SS3's models.
        """
        return self._kobe.copy()

    @cached_property
    def _kobe(self) -> pd.DataFrame:
        last, lag = self._futures.last_status, self._model.status_lag
        reported = pooled_status(self._results, self.weights) if self.runs else status_draws(self.result)
        year = self.result.series("F_Fmsy").index[-1]

        def quadrants(paths: Paths) -> pd.DataFrame:
            B = np.column_stack([last["B_Bmsy"], beside_fishing(paths["B_Bmsy"], lag)])
            events = kobe_quadrants(B, np.column_stack([last["F_Fmsy"], paths["F_Fmsy"]]))
            table = pd.DataFrame({name: x.mean(axis=0) for name, x in events.items()}, self._years(B) - 1)
            if len(reported):  # so that a report gives one figure, and not two that differ by chance
                table.loc[year] = kobe_shares(reported)
            return table.sort_index()

        return pd.concat({label: quadrants(each) for label, each in self._paths.items()}, names=["scenario"])

    def kobe_matrix(self, event: str = "green") -> pd.DataFrame:
        """The Kobe II strategy matrix: a probability for each scenario and year, from `advice_year` on.

        The event is `"green"`, `"B > Bmsy"` or `"F < Fmsy"`. Years are paired as in `kobe`, and fishing at
        exactly Fmsy is not overfishing.
        """
        require_known(event, KOBE_EVENTS, "event")
        chances = self._kobe[KOBE_EVENTS[event]].sum(axis=1).unstack("year")
        return chances.loc[list(self.scenarios), self.advice_year :]

    def rebuilding(self, name: str = "B_Bmsy", *, above: float = 1.0) -> pd.DataFrame:
        """The years from `advice_year` until the stock first rises through a level, Bmsy by default.

        A row per scenario: the median `value`, the 95% interval, and the `probability` of getting
        there within the projection. A time beyond its end is infinite, and so is that of a draw that ends
        under a tenth of the level. Only a draw that is never below the level waits 0.
        """
        require_known(name, SERIES[:3], "measure of the stock")
        rows = []
        for paths in self._paths.values():
            years = years_to_rebuild(
                paths[name][:, len(self._horizon.interim) :], checked_number(above, "above")
            )
            rows.append([*np.quantile(years, LEVELS, method="inverted_cdf"), np.isfinite(years).mean()])
        return pd.DataFrame(rows, self._labels, ["value", "lower", "upper", "probability"])

    @stage("Finding the largest safe catch")
    def largest_catch(
        self, name: str = "B_Bmsy", *, below: float = 0.3, risk: float = 0.05, year: int | None = None
    ) -> float:
        """The largest constant catch with at most this risk of the stock being below a level.

        The risk is that at the start of `year`, by default the last. Failing to take the catch
        before then counts too. NaN if even no catch is too risky.
        """
        require_known(name, SERIES[:3], "measure of the stock")
        if not (0 <= checked_number(risk, "risk") < 1 and checked_number(below, "below") > 0):
            raise InputError(f"risk must be from 0 to under 1, and below over 0, not {risk} and {below}.")
        years = range(self.advice_year + 1, self.advice_year + self._horizon.years + 1)
        if year is not None and year not in years:
            raise InputError(f"year must be from {years[0]} to {years[-1]}, not {year!r}.")
        position = int(years[-1] if year is None else year) - self._futures.last_year - 1

        def fails(catch: float, draws: Int[np.ndarray, " draw"]) -> Bool[np.ndarray, " draw"]:
            paths = self._futures.under(self._horizon.scenario(catch=catch), draws)
            taken = paths["catch"][:, len(self._horizon.interim) : position] >= _ALL_OF_IT * catch
            return ~(taken.all(axis=1) & (paths[name][:, position] >= below))

        guess = float(np.median(self._futures.each(lambda run: run.stocks.Bmsy))) / 10
        return largest_safe(fails, len(self._futures), risk, guess)

    def advice(self, *, percentile: float = ADVICE_PERCENTILE) -> float:
        """The catch to advise for `advice_year`, under the projection's rule or else the ICES rule.

        The rule sets one F, from the median B/Bmsy and Fmsy. This is a percentile of the catch at that F.
        For a continuous-time fit it is SPiCT's figure, by the delta method.
        """
        return self._year.advice(self._rule, level_of(percentile))

    def catch_scenarios(self, *, percentile: float = ADVICE_PERCENTILE) -> pd.DataFrame:
        """The table of an ICES advice sheet, for `advice_year`.

        Its rows are the `advice`, the `rows` that you gave `project` or else the usual options, and your
        scenarios. Its columns are the year's `catch`, `F` and `F_Fmsy`, the `biomass` and `B_Bmsy` at its
        end, their 95% intervals, and as shares the `biomass change`, `F change` and `advice change`.
        `shortfall` is the share of a row's own catch that the stock cannot yield.
        """
        advice = {"advice": Row(self._rule, level=level_of(percentile))}
        rows = advice | dict(self._rows)
        if not self._rows:
            settled = self._horizon.interim[~np.isnan(self._horizon.interim)]
            last = settled[-1] if len(settled) else self._futures.each(lambda run: run.current_catch).mean()
            rows = usual_rows(self._horizon, last, self._rule) | advice
        asked = {label: Row(each) for label, each in self._asked.items()}
        return catch_table(self._year, rows | asked, self._last_advice)

    @property
    def has_catch_scenarios(self) -> bool:
        """True, for every model."""
        return True

    @property
    def _model(self) -> Assessment:
        return cast(Assessment, self.result.model)

    @property
    def _results(self) -> dict[str, Result]:
        return {name: run.result for name, run in self.runs.items()}

    @cached_property
    def _year(self) -> AdviceYear:
        return AdviceYear.of(self._futures, self._horizon.interim)

    def _lone(self, analysis: str) -> Futures:
        if not isinstance(self._futures, Futures):
            raise InputError(f"{analysis} is of one run. Take one from the ensemble's `runs`.")
        return self._futures

    def decision_table(
        self,
        *,
        priors: Mapping[str, Any] | None = None,
        fixed: Mapping[str, Any] | None = None,
        data: Mapping[str, Sequence[Any]] | None = None,
        percentile: float = ADVICE_PERCENTILE,
    ) -> pd.DataFrame:
        """`summary` and `advice` under each run of a sweep, whose arguments these are.

        Each run repeats the assessment by its own method. What the sweep does not name stays as it was.
        `problem` holds a run's warnings. One that did not converge keeps its rows, with no figures.
        """
        own = self._lone("A decision table")
        level_of(percentile)  # which refuses a bad one before any refit
        design = Design(self.result.model, priors or {}, fixed or {}, data or {})
        tables = {}
        for run in range(design.count):
            its_priors, its_fixed, variations = select((design.priors, design.fixed, design.variations), run)
            settings = overridden(settings_of(self.result), priors=its_priors, fixed=its_fixed)
            model = compiled(varied)(self.result.model, variations)
            with stage(f"Decision table, run {run + 1} of {design.count}"):
                result = rerun(self.result, model, settings, int(own.seed))
            table, problems = pd.DataFrame(index=self._labels), [*result.problems, *rerun_notes(self.result)]
            if result.converged:
                futures = Futures.of(result, len(own), own.seed, self._observed)
                projection = replace(self, result=result, _futures=futures)
                table = projection.summary().assign(advice=projection.advice(percentile=percentile))
                problems += futures.problems()
            if np.any(variations.get("catch_scale", 1) != 1):
                problems.append(_TRUE_REMOVALS)
            tables[run] = table.assign(converged=result.converged, problem=" ".join(problems))
        columns = [*self.summary(), "advice", "converged", "problem"]
        outcomes = pd.concat(tables, names=["run"]).reindex(columns=columns)
        return pd.concat([design.inputs.reindex(outcomes.index, level="run"), outcomes], axis=1)

    @cached_property
    def _paths(self) -> dict[str, Paths]:
        return {label: self._futures.under(scenario) for label, scenario in self._scenarios.items()}

    @property
    def _draws(self) -> pd.Index:
        if not isinstance(pool := self._futures, PooledFutures):
            return pd.RangeIndex(len(pool), name="draw")
        runs = np.array(list(self.runs), object)[pool.run_of]
        return pd.MultiIndex.from_arrays([runs, np.concatenate(pool.rows)], names=["run", "draw"])

    @property
    def _labels(self) -> pd.Index:
        return pd.Index(self.scenarios, name="scenario")

    def _years(self, values: Float[np.ndarray, "draw year"]) -> pd.Index:
        return pd.Index(self._futures.last_year + 1 + np.arange(values.shape[1]), name="year")

    def _outcome(self, paths: Paths, scenario: Scenario) -> dict[str, float]:
        status, limit = paths["B_Bmsy"][:, -1], ICES_RULE["limit"]
        return {
            "catch": np.median(paths["catch"][:, len(self._horizon.interim) :].mean(axis=1)),
            "depletion": np.median(paths["depletion"][:, -1]),
            "B_Bmsy": np.median(status),
            "P(B > Bmsy)": np.mean(status > 1),
            f"P(B < {limit} Bmsy)": np.mean(status < limit),
            "P(catch not taken)": np.mean(np.any(paths["catch"] < _ALL_OF_IT * scenario.catch, axis=1)),
        }

    def _catch_paths(self) -> dict[str, list[str]]:
        """The catches of the scenarios whose labels do not give them, until they stop changing."""
        paths = {label: each.catch[len(self._horizon.interim) :] for label, each in self._asked.items()}
        return {
            label: [f"{x:.10g}" for x in path[: len(np.trim_zeros(np.diff(path), "b")) + 1]]
            for label, path in paths.items()
            if np.isfinite(path).all() and not label.startswith("catch = ")
        }

    def _needs_rebuilding(self) -> bool:
        return bool(np.median(self._paths[self.scenarios[0]]["B_Bmsy"][:, len(self._horizon.interim)]) < 1)

    def _heading(self) -> str:
        pooled = f" of {len(self.runs)} runs" * bool(self.runs)
        return (
            f"{len(self._futures):,} draws{pooled}, to the start of {self.advice_year + self._horizon.years}"
        )


def level_of(percentile: float) -> float:
    if not 0 < checked_number(percentile, "percentile") < 100:
        raise InputError(f"percentile must lie between 0 and 100, not {percentile!r}.")
    if percentile < 1:
        warnings.warn(FRACTILE.format(percentile), stacklevel=3)
    return percentile / 100
