"""Several assessments of one stock, pooled by their weights."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from fishjax.analysis.projection.futures import Futures, Paths
from fishjax.analysis.projection.scenarios import Scenario
from fishjax.analysis.status import kobe_shares, status_draws
from fishjax.contract.results import LEVELS, Result
from fishjax.errors import InputError
from fishjax.io.wording import listed

POOLED = "ensemble"
MOST_GROWTH = 4  # of a pool, over the draws of its runs
_UNLIKE_CATCHES = 10


def pooled_rows(counts: Sequence[int], weights: Sequence[float]) -> list[Int[np.ndarray, " draw"]]:
    """Which of each run's draws to take, so that all are equally likely and none is picked by chance.

    The run that counts least for each draw is taken once, and the others as often as their weights ask.
    """
    total = min(max(n / w for n, w in zip(counts, weights, strict=True) if w), MOST_GROWTH * sum(counts))
    rows = []
    for count, weight in zip(counts, weights, strict=True):
        times, rest = divmod(round(weight * total), count)
        rows.append(np.r_[np.tile(np.arange(count), times), np.arange(rest) * count // max(rest, 1)])
    return rows


@dataclass(frozen=True)
class PooledFutures:
    """The `rows` of each run's futures, one run after another."""

    runs: Sequence[Futures]
    rows: Sequence[Int[np.ndarray, " draw"]]

    @classmethod
    def of(cls, runs: Sequence[Futures], weights: Sequence[float]) -> PooledFutures:
        return cls(runs, pooled_rows(list(map(len, runs)), weights))

    @property
    def last_status(self) -> dict[str, Float[np.ndarray, " draw"]]:
        return {
            "B_Bmsy": self.each(lambda run: run.last_status["B_Bmsy"]),
            "F_Fmsy": self.each(lambda run: run.last_status["F_Fmsy"]),
        }

    @property
    def last_year(self) -> int:
        return self.runs[0].last_year

    @property
    def run_of(self) -> Int[np.ndarray, " draw"]:
        return np.repeat(np.arange(len(self.runs)), list(map(len, self.rows)))

    def __len__(self) -> int:
        return sum(map(len, self.rows))

    def each(self, read: Callable[[Futures], Any]) -> Float[np.ndarray, " draw"]:
        return np.concatenate([run.each(read)[rows] for run, rows in zip(self.runs, self.rows, strict=True)])

    def shares(self) -> list[tuple[Futures, float]]:
        counts = zip(self.runs, map(len, self.rows), strict=True)
        return [(run, count / len(self)) for run, count in counts if count]

    def under(self, scenario: Scenario, draws: Int[np.ndarray, " draw"] | None = None) -> Paths:
        draws = np.arange(len(self)) if draws is None else draws
        run_of, row_of = self.run_of[draws], np.concatenate(self.rows)[draws]
        paths: Paths = {}
        for number in np.unique(run_of):
            run, own = self.runs[number], run_of == number
            F = np.zeros(len(run))
            F[row_of[own]] = np.broadcast_to(scenario.F, len(self))[draws[own]]
            rows, repeats = np.unique(row_of[own], return_inverse=True)
            for name, values in run.under(replace(scenario, F=F), rows).items():
                paths.setdefault(name, np.empty((len(draws), values.shape[1])))[own] = values[repeats]
        return paths


def require_alike(results: Mapping[str, Any]) -> None:
    """Pooling needs one calendar."""
    if POOLED in results:
        raise InputError(f"{POOLED!r} is the name of all the runs together. Give that run another.")
    require_shared("last catch year", {name: x.series("F_Fmsy").index[-1] for name, x in results.items()})
    moments = {name: "end" if each.model.status_lag else "start" for name, each in results.items()}
    require_shared("time of year at which the stock is reported", moments)


def require_shared(what: str, values: Mapping[str, Any]) -> None:
    if len(set(values.values())) > 1:
        found = listed(f"{value} in {name!r}" for name, value in values.items())
        raise InputError(f"The runs cannot be pooled, because they differ in the {what}: {found}.")


def doubts(runs: Mapping[str, Futures], *, sets_F: bool) -> list[str]:
    """What the runs may not measure alike."""
    said = []
    if len({type(each.stocks) for each in runs.values()}) > 1:
        unlike = "The runs are different kinds of model, which do not measure biomass and F alike."
        if sets_F:
            raise InputError(f"{unlike} Give F_Fmsy in place of F.")
        said.append(f"{unlike} Use the pooled catches and ratios, and not the pooled biomass or F.")
    if len({each.has_own_advice for each in runs.values()}) > 1:
        said.append(
            "The ensemble's advice is from draws, but that of a continuous-time fit alone is SPiCT's, which "
            "is usually higher. So the pooled advice may lie below every run's."
        )
    catches = pd.Series({name: each.current_catch for name, each in runs.items()})
    if catches.max() > _UNLIKE_CATCHES * catches.min():
        low, high = (f"{catches[name]:.4g} in {name!r}" for name in (catches.idxmin(), catches.idxmax()))
        said.append(f"The last catch is {low} and {high}. Check that they are of one stock, in one unit.")
    return said


def pooled_status(results: Mapping[str, Result], weights: Mapping[str, float]) -> pd.DataFrame:
    """Equally likely draws of the reported status, by run. There are none if a run that counts has none."""
    each = {name: status_draws(result) for name, result in results.items() if weights[name]}
    counts = list(map(len, each.values()))
    rows = (
        pooled_rows(counts, [weights[name] for name in each]) if all(counts) else [np.arange(0)] * len(each)
    )
    taken = {name: draws.iloc[own] for (name, draws), own in zip(each.items(), rows, strict=True)}
    return pd.concat(taken, names=["run", "draw"])


def status_table(results: Mapping[str, Any], weights: Mapping[str, float]) -> pd.DataFrame:
    """For the ensemble and then each run: its weight, its status, and the chance of each Kobe quadrant."""

    def row(weight: float, status: Any, draws: pd.DataFrame) -> dict[str, float]:
        names = [f"{name}{end}" for name in ("B_Bmsy", "F_Fmsy") for end in ("", " lower", " upper")]
        return {"weight": weight, **dict(zip(names, np.ravel(status), strict=True)), **kobe_shares(draws)}

    pooled = pooled_status(results, weights)
    rows = {POOLED: row(1.0, pooled.quantile(list(LEVELS)).T, pooled)}
    for name, result in results.items():
        own = result.summary().loc[[result.model.status_names.B_Bmsy, "F_Fmsy"], ["value", "lower", "upper"]]
        rows[name] = row(weights[name], own, status_draws(result))
    return pd.DataFrame.from_dict(rows, "index").rename_axis("run")
