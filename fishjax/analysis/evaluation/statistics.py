"""Performance statistics, each with its Monte Carlo error.

Alternative truths share their random numbers, so the unit of sampling is a replicate of them all.
Replicates beyond a posterior's number of `draws` use them again in turn, and then the unit is a draw.
Likewise where the second half of a fit's draws mirror the first. `weights` are None where truths count alike.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from fishjax.analysis.status import beside_fishing, kobe_quadrants, years_to_rebuild
from fishjax.contract.results import LEVELS

Values = Float[np.ndarray, "truth replicate"]
Paths = Mapping[str, Float[np.ndarray, "truth replicate year"]]
Weights = Float[np.ndarray, " truth"] | None

ROUNDING = 1e-12  # by which a weighted share may miss a level that it equals
PATHS_USED = ("B_Bmsy", "F_Fmsy", "catch", "limit", "failed")
BETTER_HIGH = ("green", "catch", "B_Bmsy", "rebuilt")
BETTER_LOW = (
    "risk",
    "risk_mean",
    "risk_ever",
    "variability",
    "limit_variability",
    "years_to_rebuild",
    "failed",
)
PROBABILITIES = ("risk", "risk_mean", "risk_ever", "green", "rebuilt", "failed")


class Estimate(NamedTuple):
    value: float
    se: float


def mean_of(values: Values, draws: int, weights: Weights) -> Estimate:
    """se = sqrt(sum(d^2) draws / (draws - 1)) / replicates, where d sums one draw's deviations."""
    each = np.average(values, axis=0, weights=weights)
    by_draw = np.bincount(np.arange(len(each)) % draws, each - each.mean())
    return Estimate(each.mean(), np.sqrt(np.sum(by_draw**2) * draws / max(draws - 1, 1)) / len(each))


def median_of(values: Values, draws: int, weights: Weights) -> Estimate:
    """The error is half the span of the quantiles that lie one binomial error to either side."""
    reach = 0.5 / np.sqrt(draws)
    each = None if weights is None else np.broadcast_to(weights[:, None], values.shape)
    levels = [0.5 - reach, 0.5, 0.5 + reach]
    low, middle, high = np.quantile(values, levels, method="inverted_cdf", weights=each)
    return Estimate(middle, (high - low) / 2 if np.isfinite(middle) else np.nan)


def performance(
    paths: Paths, limit: float, span: slice, draws: int, status_lag: int, weights: Weights
) -> dict[str, Estimate]:
    """Over a span of the managed years. Each year's risk is that of the biomass at its end."""
    mean, median = (partial(each, draws=draws, weights=weights) for each in (mean_of, median_of))
    status = paths["B_Bmsy"]
    below: Any = status[..., 1:][..., span] < limit
    green = kobe_quadrants(beside_fishing(status, status_lag), paths["F_Fmsy"])["green"]
    catch, failed = paths["catch"][..., span], paths["failed"][..., span]
    wait = years_to_rebuild(status[..., : span.stop + 1])
    return {
        "risk": mean(below[..., by_year(below, weights).argmax()]),
        "risk_mean": mean(below.mean(axis=-1)),
        "risk_ever": mean(below.any(axis=-1)),
        "green": mean(green[..., span].mean(axis=-1)),
        "catch": mean(catch.mean(axis=-1)),
        "variability": mean(_variability(catch)),
        "limit_variability": mean(_variability(paths["limit"][..., span])),
        "B_Bmsy": median(status[..., span.stop]),
        "rebuilt": mean(1.0 * np.isfinite(wait)),
        "years_to_rebuild": median(wait),
        "failed": mean(_share(np.nansum(failed, axis=-1), np.isfinite(failed).sum(axis=-1))),
    }


def by_year(
    values: Float[np.ndarray, "truth replicate year"], weights: Weights
) -> Float[np.ndarray, " year"]:
    """The mean over replicates and truths."""
    if weights is None:
        return values.mean(axis=(0, 1))
    return np.average(values.mean(axis=1), axis=0, weights=weights)


def spread(values: Float[np.ndarray, "truth replicate"], weights: Weights) -> list[float]:
    """The weighted median, sd and central 95% of those that are not NaN. Equal weights give NumPy's own."""
    each = np.broadcast_to(1.0 if weights is None else weights[:, None], values.shape)[~np.isnan(values)]
    if len(known := values[~np.isnan(values)]) < 2:
        return [np.nan] * 4
    order = np.argsort(known)
    middles = np.cumsum(each[order]) - each[order] / 2
    median, lower, upper = np.interp(middles[0] + np.array(LEVELS) * np.ptp(middles), middles, known[order])
    return [median, float(np.sqrt(np.cov(known, aweights=each))), lower, upper]


def _variability(amounts: Float[np.ndarray, "truth replicate year"]) -> Values:
    """The average annual variation, AAV = mean |C[y] - C[y - 1]| / mean C[y]."""
    change = np.abs(np.diff(amounts)).sum(axis=-1) / (amounts.shape[-1] - 1 or np.nan)
    return _share(change, amounts.mean(axis=-1)).round(12)  # 0 for a constant catch


def _share(part: Values, whole: Values) -> Values:
    return part / np.where(whole > 0, whole, 1)
