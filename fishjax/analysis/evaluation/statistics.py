"""Performance statistics, each with its Monte Carlo error.

Alternative truths share their random numbers, so the unit of sampling is a replicate of them all.
Replicates beyond a posterior's number of `draws` use them again in turn, and then the unit is a draw.
Likewise where the second half of a fit's draws mirror the first.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from fishjax.analysis.status import beside_fishing, kobe_quadrants, years_to_rebuild

Values = Float[np.ndarray, "truth replicate"]
Paths = Mapping[str, Float[np.ndarray, "truth replicate year"]]


class Estimate(NamedTuple):
    value: float
    se: float


def mean_of(values: Values, draws: int) -> Estimate:
    """se = sqrt(sum(d^2) draws / (draws - 1)) / replicates, where d sums one draw's deviations."""
    each = values.mean(axis=0)
    by_draw = np.bincount(np.arange(len(each)) % draws, each - each.mean())
    return Estimate(each.mean(), np.sqrt(np.sum(by_draw**2) * draws / max(draws - 1, 1)) / len(each))


def median_of(values: Values, draws: int) -> Estimate:
    """The error is half the span of the quantiles that lie one binomial error to either side."""
    reach = 0.5 / np.sqrt(draws)
    low, middle, high = np.quantile(values, [0.5 - reach, 0.5, 0.5 + reach], method="inverted_cdf")
    return Estimate(middle, (high - low) / 2 if np.isfinite(middle) else np.nan)


def performance(paths: Paths, limit: float, span: slice, draws: int, status_lag: int) -> dict[str, Estimate]:
    """Over a span of the managed years. Each year's risk is that of the biomass at its end."""
    mean, median = partial(mean_of, draws=draws), partial(median_of, draws=draws)
    status = paths["B_Bmsy"]
    below: Any = status[..., 1:][..., span] < limit
    green = kobe_quadrants(beside_fishing(status, status_lag), paths["F_Fmsy"])["green"]
    catch, failed = paths["catch"][..., span], paths["failed"][..., span]
    change = np.abs(np.diff(catch)).sum(axis=-1) / (catch.shape[-1] - 1 or np.nan)
    wait = years_to_rebuild(status[..., : span.stop + 1])
    return {
        "risk": mean(below[..., below.mean(axis=(0, 1)).argmax()]),
        "risk_mean": mean(below.mean(axis=-1)),
        "risk_ever": mean(below.any(axis=-1)),
        "green": mean(green[..., span].mean(axis=-1)),
        "catch": mean(catch.mean(axis=-1)),
        "variability": mean(_share(change, catch.mean(axis=-1)).round(12)),  # 0 for a constant catch
        "B_Bmsy": median(status[..., span.stop]),
        "rebuilt": mean(1.0 * np.isfinite(wait)),
        "years_to_rebuild": median(wait),
        "failed": mean(_share(np.nansum(failed, axis=-1), np.isfinite(failed).sum(axis=-1))),
    }


def _share(part: Values, whole: Values) -> Values:
    return part / np.where(whole > 0, whole, 1)
