"""What the plots of residuals show: their autocorrelations, and their quantiles beside a normal's."""

import numpy as np
import pandas as pd
from scipy.special import betaincinv, ndtri

from fishjax.analysis.diagnostics.significance import FEWEST, in_order

_FEWEST_LAGS, _MOST_LAGS = 4, 10
_MOST_QUANTILES = 500


def findings(table: pd.DataFrame, seed: int) -> dict[str, pd.DataFrame]:
    """Those fields of `Diagnostics`, for each source with enough residuals to test."""
    table = table[np.isfinite(table["residual"].to_numpy(float))]
    residuals, rows = table["residual"].to_numpy(float), in_order(table, np.random.default_rng(seed))
    series = {x: residuals[own] for x, own in rows.items() if len(own) >= FEWEST and np.ptp(residuals[own])}
    return {
        field: pd.concat({source: of(e) for source, e in series.items()}, names=["source"])
        for field, of in {"autocorrelation": autocorrelations, "quantiles": quantiles}.items()
        if series
    }


def autocorrelations(residuals: np.ndarray) -> pd.DataFrame:
    """By lag, in observations. Independent residuals stay within the `limit` 95% of the time.

    r[k] = sum(e[t] e[t - k]) / sum(e[t]^2), of residuals less their mean;   limit = 1.96 / sqrt(n)
    """
    e, n = residuals - residuals.mean(), len(residuals)
    lags = pd.RangeIndex(1, np.clip(n // 3, _FEWEST_LAGS, _MOST_LAGS) + 1, name="lag")
    values = [e[k:] @ e[:-k] / (e @ e) for k in lags]
    return pd.DataFrame({"autocorrelation": values, "limit": ndtri(0.975) / np.sqrt(n)}, lags)


def quantiles(residuals: np.ndarray) -> pd.DataFrame:
    """By rank: the residual, and the median and 95% interval of that rank among n standard normals.

    Φ(the i-th smallest) ~ Beta(i, n + 1 - i).   A long series is thinned, but not in its tails.
    """
    n, ranks = len(residuals), np.arange(1, len(residuals) + 1)
    if n > _MOST_QUANTILES:
        scores = ndtri(ranks / (n + 1))
        ranks = ranks[np.unique(np.searchsorted(scores, np.linspace(scores[0], scores[-1], _MOST_QUANTILES)))]
    levels = {"expected": 0.5, "lower": 0.025, "upper": 0.975}
    columns = {name: ndtri(betaincinv(ranks, n + 1 - ranks, level)) for name, level in levels.items()}
    return pd.DataFrame({"residual": np.sort(residuals)[ranks - 1], **columns}, pd.Index(ranks, name="rank"))
