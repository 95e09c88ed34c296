"""Tests of residuals, with p-values that allow for the fit.

Fitting takes trends out of residuals, so tables for independent data would make these tests too quiet.
Each statistic is instead ranked among those of normal noise from which the same directions are removed.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from jaxtyping import Float
from scipy.special import ndtri

Series = Float[np.ndarray, "*replicate observation"]
Statistic = Float[np.ndarray, " *replicate"]

FEWEST = 5
_MASE_REPLICATES = 10_000
_WORST_DRIFT = 0.5  # the ratio of process to observation sd near which MASE has its highest upper tail
_REPLICATES, _MOST_VALUES = (199, 1999), 10_000_000


def runs(residuals: Series) -> Statistic:
    """Wald & Wolfowitz's (1940) z, with its sign turned so that long runs score high.

    z = (E - runs) / sqrt((E - 1) (E - 2) / (n - 1)),   E = 1 + 2 (n above 0) (n below 0) / n
    """
    above, n = residuals > 0, residuals.shape[-1]
    count = 1 + np.sum(above[..., 1:] != above[..., :-1], axis=-1)
    expected = 1 + 2 * above.sum(axis=-1) * (n - above.sum(axis=-1)) / n
    variance = (expected - 1) * (expected - 2) / (n - 1)
    return np.where(variance > 0, (expected - count) / np.sqrt(np.maximum(variance, 1e-300)), 0.0)


def bias(residuals: Series) -> Statistic:
    """|mean of the last third| / root mean square of all. An estimated q makes the mean of all 0."""
    recent = residuals[..., -(residuals.shape[-1] // 3) :]
    return np.abs(recent.mean(axis=-1)) / np.sqrt(np.mean(residuals**2, axis=-1))


def autocorrelation(residuals: Series) -> Statistic:
    """sum(e[t] e[t - 1]) / sum(e[t]^2), of residuals less their mean."""
    centred = residuals - residuals.mean(axis=-1, keepdims=True)
    return np.sum(centred[..., 1:] * centred[..., :-1], axis=-1) / np.sum(centred**2, axis=-1)


def normality(residuals: Series) -> Statistic:
    """1 - W', where W' is the squared correlation with normal scores (Shapiro & Francia 1972)."""
    n = residuals.shape[-1]
    scores = ndtri((np.arange(1, n + 1) - 0.375) / (n + 0.25))
    return 1 - (np.sort(residuals, axis=-1) @ scores) ** 2 / (n * residuals.var(axis=-1) * (scores @ scores))


TESTS = {"runs": runs, "bias": bias, "autocorrelation": autocorrelation, "normality": normality}


def in_order(table: pd.DataFrame, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Each source's rows by year, or else by prediction. Ties are shuffled, in case the file was sorted."""
    source = table["source"].to_numpy()
    along = table.get("time", table["year"]).fillna(table["predicted"]).to_numpy()
    order = np.lexsort([rng.random(len(table)), along])
    return {name: order[source[order] == name] for name in dict.fromkeys(source)}


def residual_tests(
    table: pd.DataFrame, fitted: Float[np.ndarray, "observation direction"], seed: int
) -> pd.DataFrame:
    """By source: `n`, and the p-value of each test. A source with under five values has none."""
    rng, residuals = np.random.default_rng(seed), table["residual"].to_numpy()
    count = int(np.clip(_MOST_VALUES // max(len(table), 1), *_REPLICATES))
    noise = rng.standard_normal((count, len(table)))
    basis = _orthonormal(fitted)
    noise -= (noise @ basis) @ basis.T

    rows = {}
    for source, own in in_order(table, rng).items():
        testable = len(own) >= FEWEST and np.ptp(residuals[own]) > 0
        rows[source] = [len(own)] + [
            _rank(test(residuals[own]), test(noise[:, own])) if testable else np.nan
            for test in TESTS.values()
        ]
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="source"), ["n", *TESTS])


def mase_limit(earlier: int, hindcasts: int, risk: float, *, process_error: bool) -> float:
    """The MASE that a sound model exceeds with this probability, and never under 1.

    The case that suits it worst is taken: an index with no trend, predicted by Kalman's filter.
    Without process error that is the mean of its past values.
    """
    noise, steps = np.random.default_rng(0).standard_normal((2, earlier + hindcasts, _MASE_REPLICATES))
    drift = _WORST_DRIFT * process_error
    index = noise + drift * np.cumsum(steps, axis=0)
    level, variance, errors = index[0], 1.0, []
    for observed in index[1:]:
        errors.append(observed - level)
        # The level's variance is Kalman's gain too, because the noise has a variance of 1.
        variance = 1 - 1 / (1 + variance + drift**2)
        level = level + variance * errors[-1]
    error, naive = (np.abs(each[-hindcasts:]).sum(axis=0) for each in (errors, np.diff(index, axis=0)))
    return max(1.0, float(np.quantile(error / naive, 1 - risk)))


def _rank(statistic: Statistic, under_the_model: Statistic) -> float:
    """Ties count half, so that the runs test, with its few possible values, keeps its level on average."""
    tied = np.abs(under_the_model - statistic) < 1e-9
    higher = np.sum((under_the_model > statistic) & ~tied)
    return float((higher + (tied.sum() + 1) / 2) / (len(under_the_model) + 1))


def _orthonormal(columns: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(columns, axis=0)
    if not np.any(lengths > 0):
        return columns[:, :0]
    vectors, sizes, _ = np.linalg.svd(columns[:, lengths > 0] / lengths[lengths > 0], full_matrices=False)
    return vectors[:, sizes > 1e-9]
