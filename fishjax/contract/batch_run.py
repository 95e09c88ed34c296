"""One run of a batch, and the columns that every method reports of it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from fishjax.contract.model import Params
from fishjax.contract.posed_model import Problem
from fishjax.contract.results import COLUMNS
from fishjax.runtime.tiles import Columns


class Run(eqx.Module):
    """A problem, and what to do to its data first."""

    base: Problem
    variations: dict[str, Array] = eqx.field(default_factory=dict)
    simulate_at: Params | None = None

    def problem(self, key: PRNGKeyArray) -> Problem:
        model = self.base.model
        for name, value in self.variations.items():
            model = model.variations()[name](value)
        if self.simulate_at is not None:
            model = model.simulate(jax.random.fold_in(key, 1), self.simulate_at)
        return replace(self.base, model=model)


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
