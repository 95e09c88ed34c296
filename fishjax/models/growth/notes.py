"""What a growth fit should say of its data and its estimates, on the host."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from fishjax.contract.batch_run import Runs
from fishjax.contract.results import Fit, Result
from fishjax.io.wording import named_rows
from fishjax.models.growth import verdicts
from fishjax.models.growth.likelihood import GrowthLikelihood

_SAME_TIMES = 0.05  # as a coefficient of variation
_TRADE_OFF = -0.97  # as a correlation
_FAR_BEYOND = 3.0  # as a multiple of the longest fish


def why_undefined(model: GrowthLikelihood) -> str | None:
    """Why the model cannot be fitted to its data at all, if so."""
    _, _, years = model.tags.unpadded()
    least = max(3, len(model.form.names))
    if len(years) < least:
        return f"{model.name} is undefined with {len(years)} fish: it needs at least {least}."
    if not years.any():
        return f"{model.name} is undefined, because every time at liberty is zero. Check the dates."
    if model.form.needs_time and not years.all():
        rows = np.asarray(model.tags.rows)[np.asarray(model.tags.used)][years == 0]
        return (
            f"{model.name} is undefined for a zero time at liberty ({named_rows(rows)}). "
            "Set a minimum time at liberty, or use a model with sd_e."
        )
    return None


def remarks(model: GrowthLikelihood, result: Result) -> list[str]:
    """Warnings that do not fail a result."""
    if reason := why_undefined(model):
        return [reason]
    return [*_confounded(model, result), *(_doubtful_Linf(model, result) if result.converged else ())]


def of_runs(model: GrowthLikelihood, runs: Runs) -> dict[str, Any]:
    far = _FAR_BEYOND * _longest(model)
    return {
        f"{name} is poorly determined: growth slows little over these lengths. Use the curve only within "
        "them.": np.isnan(value) | (np.isfinite(runs.se[name]) & ((value > far) | (runs.se[name] > value)))
        for name, value in runs.value.items()
        if name.startswith("Linf")
    }


def _longest(model: GrowthLikelihood) -> float:
    length, increment, _ = model.tags.unpadded()
    return np.max(length + np.maximum(increment, 0))


def _confounded(model: GrowthLikelihood, result: Result) -> list[str]:
    _, _, years = model.tags.unpadded()
    free = [
        name for name in ("sd_Linf", "sd_K", "sd_e", "s", "nu") if name in result.params.keys() - result.fixed
    ]
    if {"sd_Linf", "sd_e"} <= set(free) and years.std() < _SAME_TIMES * years.mean():
        return [verdicts.SAME_TIMES]
    if not (isinstance(result, Fit) and result.converged):  # correlations mean nothing off an optimum
        return []
    se = result.summary()["se"]
    return [
        f"{one} and {other} cannot be told apart: either explains the scatter about as well. Fix or drop one."
        for one, other in itertools.combinations(free, 2)
        if result.covariance.loc[one, other] < _TRADE_OFF * se[one] * se[other]
    ]


def _doubtful_Linf(model: GrowthLikelihood, result: Result) -> list[str]:
    longest, summary, found = _longest(model), result.summary(), []
    for name in (name for name in summary.index if name.startswith("Linf") and name not in result.fixed):
        value, se = summary.loc[name, ["value", "se"]]
        if np.isnan(value):
            found.append(
                f"Linf runs away: growth does not slow with length, so {name} and its K do not exist. "
                "The growth rates at the reference lengths are still valid."
            )
        elif value > _FAR_BEYOND * longest or se > value:
            found.append(
                f"{name} is poorly determined: it is {value / longest:.3g} times the longest fish, because "
                "growth slows little over these lengths. Use the curve only within them."
            )
    return found
