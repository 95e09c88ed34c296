"""What each fleet's sample sizes should be multiplied by, for its compositions to fit as closely as assumed.

Samples are pooled as r4ss pools them, so that the two give the same weights.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from fishjax.contract.results import Fit
from fishjax.frontends.ss3.fitted_samples import Fits, Fitted


class Weighted(NamedTuple):
    """The compositions that share a variance adjustment. A fleet has one for all its generalised sizes."""

    part: str
    fleet: int
    name: str


def francis(samples: pd.DataFrame) -> float:
    """1 / var((Ō - Ē) / √(v / N)) over the years and sexes: TA1.8 of Francis (2011).

    Ō and Ē are the observed and expected mean length or age, and v is the expected composition's variance.
    Ages given length take the place of a fleet's other ages. Their years each have one mean age, in which
    a length bin has the weight N / ΣN (Punt 2017, the method Francis-A).
    """
    if samples["conditional"].any():
        bins = _pooled(samples[samples["conditional"]], ["year", "length_from"])
        sums = bins.mul(bins["size"], axis=0).groupby("year").sum()
        residuals = sums["error"] / np.sqrt(sums["variance"])
    else:
        years = _pooled(samples, ["kind", "year", "F", "M"])
        residuals = years["error"] / np.sqrt(years["variance"] / years["size"])
    spread = residuals[np.isfinite(residuals)].var()
    return float(1 / spread) if spread > 0 else np.nan


def mcallister_ianelli(samples: pd.DataFrame) -> float:
    """The harmonic mean of the effective sizes (McAllister and Ianelli 1997), over the mean size in use."""
    if len(samples) < 2:
        return np.nan
    return float(1 / np.mean(1 / samples["effective_size"]) / samples["sample_size"].mean())


METHODS: dict[str, Callable[[pd.DataFrame], float]] = {
    "francis": francis,
    "mcallister-ianelli": mcallister_ianelli,
}


def multipliers(fit: Fit, method: str) -> tuple[dict[Weighted, float], dict[Weighted, str]]:
    """Those that there are, and why the other compositions have none."""
    fitted, tables = Fitted(fit), dict[Weighted, list[pd.DataFrame]]()
    for kind, samples in fitted.samples.items():
        (part, _, number), at = kind.partition(" "), fitted.kinds[kind].at
        for source in at.sources:
            key = Weighted(part, int(at.fleet[source.rows.start]), source.name.removesuffix(f" {number}"))
            own = samples[samples["source"] == source.name]
            tables.setdefault(key, []).extend([_with_moments(own, fitted.fits(own))] if len(own) else [])
    found, reasons = {}, {}
    for key, parts in tables.items():
        if not parts:
            reasons[key] = "they have a lambda of 0, or no sample in use"
        elif any(each["dirichlet"].any() for each in parts):
            reasons[key] = "a Dirichlet parameter weights them"
        elif np.isfinite(multiplier := METHODS[method](pd.concat(parts, ignore_index=True))):
            found[key] = multiplier
        else:
            reasons[key] = "they have too few samples, or too few years"
    return found, reasons


def _with_moments(samples: pd.DataFrame, fits: Fits) -> pd.DataFrame:
    """`o1` is Σ o x over a sample's bins, `e2` is Σ e x², and so on."""
    moments = {
        f"{name}{power}": np.nansum(shares * fits.bins**power, axis=(1, 2))
        for name, shares in (("o", fits.observed), ("e", fits.expected))
        for power in range(3)
    }
    cells = np.sum(~np.isnan(fits.observed), axis=(1, 2))
    return samples.assign(**moments, cells=cells, effective_size=fits.effective_size)


def _pooled(samples: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Ō - Ē, v and N of each group. Its samples count alike, and N is the mean over their cells."""
    samples = samples.assign(sizes=samples["sample_size"] * samples["cells"])
    sums = samples.groupby(by)[["o0", "o1", "e0", "e1", "e2", "sizes", "cells"]].sum()
    expected = sums["e1"] / sums["e0"]
    return pd.DataFrame({
        "error": sums["o1"] / sums["o0"] - expected,
        "variance": sums["e2"] / sums["e0"] - expected**2,
        "size": sums["sizes"] / sums["cells"],
    })  # fmt: skip
