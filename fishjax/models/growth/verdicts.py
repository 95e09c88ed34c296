"""The sentences that say what is wrong with a growth fit, and the flags that scripts can test."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from fishjax.contract.batch_run import Runs
from fishjax.contract.results import Fit, Result
from fishjax.models.growth.data import Recaptures

_SAME_TIMES = 0.05  # as a coefficient of variation
_TRADE_OFF = -0.97  # as a correlation
_FAR_BEYOND = 3.0  # as a multiple of the longest fish

SPIKE = (
    "There is no regular optimum: the likelihood spikes without limit as the variance of one fish's growth "
    "falls to 0, as when Linf meets the length of a fish that did not grow. Use a model without sd_K, "
    "or fix the error sd at the precision of your measurements."
)
EXACT = "The curve passes through every fish, so no variance can be estimated. Check the data."

_MARKS = {
    "undefined": "is undefined",
    "Linf_runaway": "Linf runs away",
    "no_regular_optimum": "no regular optimum",
    "boundary": "on its boundary",
    "confounded": "cannot be told apart",
}


def runaway(evidence: str) -> str:
    """Why no finite Linf is best."""
    return (
        f"Linf runs away: {evidence}, so there is no finite optimum. Add larger fish or longer times "
        "at liberty, or take Linf from elsewhere and fix it or give it a prior in a likelihood model."
    )


def on_boundary(name: str) -> str:
    """For an sd whose best value is 0."""
    return f"{name} is on its boundary: its best value is 0. The standard errors hold it there."


def flags(problems: Sequence[str]) -> list[str]:
    """A fixed word for each kind of problem among a fit's sentences."""
    return [flag for flag, mark in _MARKS.items() if any(mark in problem for problem in problems)]


def remarks(tags: Recaptures, result: Result) -> list[str]:
    """Warnings that do not fail a result."""
    return [*_confounded(tags, result), *(_doubtful_Linf(tags, result) if result.converged else ())]


def of_runs(tags: Recaptures, runs: Runs) -> dict[str, Any]:
    far = _FAR_BEYOND * float(tags.longest)
    return {
        f"{name} is poorly determined: growth slows little over these lengths. Use the curve only within "
        "them.": np.isnan(value) | (np.isfinite(runs.se[name]) & ((value > far) | (runs.se[name] > value)))
        for name, value in runs.value.items()
        if name.startswith("Linf")
    }


def _confounded(tags: Recaptures, result: Result) -> list[str]:
    _, _, years = tags.unpadded()
    free = [
        name for name in ("sd_Linf", "sd_K", "sd_e", "s", "nu") if name in result.params.keys() - result.fixed
    ]
    if {"sd_Linf", "sd_e"} <= set(free) and years.std() < _SAME_TIMES * years.mean():
        return [
            "sd_Linf and sd_e cannot be told apart, because all fish were at liberty for about as long. "
            "Only their joint effect is determined: use a model with one of them, or fix sd_e."
        ]
    if not (isinstance(result, Fit) and result.converged):  # correlations mean nothing off an optimum
        return []
    se = result.summary()["se"]
    return [
        f"{one} and {other} cannot be told apart: either explains the scatter about as well. Fix or drop one."
        for one, other in itertools.combinations(free, 2)
        if result.covariance.loc[one, other] < _TRADE_OFF * se[one] * se[other]
    ]


def _doubtful_Linf(tags: Recaptures, result: Result) -> list[str]:
    longest, summary, found = float(tags.longest), result.summary(), []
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
