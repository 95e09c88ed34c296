"""One run of a batch, and the columns that every method reports of it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, PRNGKeyArray

from fishjax.contract.model import Model, Params
from fishjax.contract.results import COLUMNS, Batch, Result, figure_column
from fishjax.contract.settings.posed_model import Problem
from fishjax.runtime.tiles import Columns


class Run(eqx.Module):
    """A problem, and what to do to its data first."""

    base: Problem
    variations: dict[str, Array] = eqx.field(default_factory=dict)
    simulate_at: Params | None = None

    def problem(self, key: PRNGKeyArray) -> Problem:
        model = varied(self.base.model, self.variations)
        if self.simulate_at is not None:
            model = model.simulate(jax.random.fold_in(key, 1), self.simulate_at)
        return replace(self.base, model=model)


def varied(model: Model, variations: Mapping[str, Array]) -> Model:
    for name, value in variations.items():
        model = model.variations()[name](value)
    return model


class Runs(NamedTuple):
    """What a model may remark on in a sweep: by quantity, an array over the runs."""

    method: str
    value: Columns
    se: Columns
    lower: Columns
    upper: Columns

    @classmethod
    def of(cls, method: str, columns: Columns, rows: slice = slice(None)) -> Runs:
        groups = (group_of(columns, f"{statistic}:") for statistic in COLUMNS)
        return cls(method, *({name: x[rows] for name, x in group.items()} for group in groups))

    @classmethod
    def of_one(cls, result: Result) -> Runs:
        table = result.summary()
        return cls.of(result.method, summary_columns(list(table.index), table.to_numpy().T[:, None]))


def summary_columns(names: Sequence[str], statistics: Sequence[Float[Any, "run quantity"]]) -> Columns:
    """Columns such as `value:K` and `se:K`."""
    return {
        f"{statistic}:{name}": np.asarray(values)[:, position]
        for statistic, values in zip(COLUMNS, statistics, strict=True)
        for position, name in enumerate(names)
    }


def run_columns(figures: Mapping[str, Any], problems: Sequence[str] | np.ndarray) -> Columns:
    """The columns that describe each run as a whole."""
    return {f"run:{name}": np.asarray(x) for name, x in figures.items()} | {
        "problem": np.array(problems, object)
    }


def as_batch(method: str, parts: Sequence[tuple[np.ndarray, Columns]], inputs: pd.DataFrame) -> Batch:
    """Join the columns of several jobs, which hold the runs at some positions. What a run lacks is NaN."""

    def table(kind: str) -> pd.DataFrame:
        frames = [pd.DataFrame(group_of(columns, kind), at, copy=False) for at, columns in parts]
        return (frames[0] if len(frames) == 1 else pd.concat(frames).sort_index()).set_axis(inputs.index)

    value, se, lower, upper = (table(f"{statistic}:") for statistic in COLUMNS)
    problems, converged = np.empty(len(inputs), object), np.empty(len(inputs), bool)
    draws: dict[str, np.ndarray] = {}
    for positions, columns in parts:
        converged[positions] = sound = columns["problem"] == ""
        problems[positions] = np.where(sound, columns.get("note", ""), columns["problem"])
        for name, x in group_of(columns, "draws:").items():
            draws.setdefault(name, np.full((len(inputs), *x.shape[1:]), np.nan))[positions] = x
    verdicts = pd.DataFrame({"converged": converged, "problem": problems}, inputs.index)
    figures = table("run:").rename(columns=lambda name: figure_column(name, value.columns))
    whole = pd.concat([value, figures, verdicts], axis=1)
    return Batch(method=method, table=whole, se=se, lower=lower, upper=upper, inputs=inputs, draws=draws)


def group_of(columns: Columns, kind: str) -> Columns:
    return {name.removeprefix(kind): x for name, x in columns.items() if name.startswith(kind)}
