"""ICES's checklist for accepting a SPiCT assessment (Mildenberger et al.), and SPiCT's tests of residuals."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float
from numpy.polynomial.polynomial import polyval
from scipy.special import chdtrc, ndtr, ndtri, stdtr

from fishjax.contract.abilities import Checklist, Line
from fishjax.contract.assessment import Peeled
from fishjax.contract.second_opinion import WithSecondOpinion
from fishjax.models.continuous import spict_verdicts

# SPiCT compares its peels by the mean biomass through each year.
PEELED = Peeled(
    {"biomass": "mean_biomass", "harvest_rate": "harvest_rate", "B_Bmsy": "mean_B_Bmsy", "F_Fmsy": "F_Fmsy"},
    judged=("B_Bmsy", "F_Fmsy"),
)
_TESTS = "bias", "autocorrelation", "normality"
_FEWEST_RESIDUALS = 5
_LAGS = 4
_LARGEST_SD = 1.0  # of a log, in a year. ICES asks for plausible values, and names no figure
_OUTER_WEIGHTS = np.array([
    [0, 0.221157, -0.147981, -2.071190, 4.434685, -2.706056],
    [0, 0.042981, -0.293762, -1.752461, 5.682633, -3.582633],
])  # fmt: skip


def checklist(usual: Checklist) -> Checklist:
    """SPiCT gives the same Mohn's rho, but sets no limit on it, and so has no verdict on the peels."""
    # The check is of the curve's shape, which the correction for process noise is no part of.
    curve = partial(usual["Bmsy/K within 0.1-0.9"], Bmsy="Bmsy_deterministic")
    clean = partial(usual["clean residuals"], tests=_TESTS, limit=0.05)
    narrow = "intervals within one order of magnitude"
    return usual | {
        "clean residuals": WithSecondOpinion(clean, "SPiCT", spict_verdicts.clean_residuals),
        narrow: WithSecondOpinion(usual[narrow], "SPiCT", spict_verdicts.narrow_intervals),
        "no retrospective pattern": partial(_peels_within_intervals, usual["no retrospective pattern"]),
        "Bmsy/K within 0.1-0.9": WithSecondOpinion(curve, "SPiCT", partial(spict_verdicts.same, curve)),
        "plausible sds": _plausible_sds,
    }


def _peels_within_intervals(of_rho: Callable[..., Line], found: Any) -> Line:
    """Besides Mohn's rho: no peel that converged may end outside the whole assessment's 95% intervals."""
    passed, figure = of_rho(found)
    if passed is None:
        return passed, figure
    ends = found.retrospective.drop(index=0, level="peel").groupby("peel").tail(1).droplevel("peel")
    outside = pd.Series(False, ends.index)
    for name in PEELED.judged:
        whole = found.result.series(PEELED.series[name]).loc[ends.index]
        outside |= ~ends[name].between(whole["lower"], whole["upper"])
    strays = (outside & ends["converged"]).sum()
    return passed and not strays, f"{figure}; {strays} outside the 95% intervals"


def _plausible_sds(found: Any) -> Line:
    sds = found.result.summary()["value"].filter(regex="^sd[bfic]")
    return sds.max() < _LARGEST_SD, f"largest {sds.max():.2g} ({sds.idxmax()}); limit {_LARGEST_SD:g}"


def residual_tests(residuals: pd.DataFrame) -> pd.DataFrame:
    """By source, `n` and SPiCT's p-values. With r[k] the autocorrelation at lag k, from 1 to 4:

    bias             Student's t = mean / (sd / sqrt(n))
    autocorrelation  Box & Pierce's n sum(r[k]^2), as chi-squared with 3 degrees of freedom
    normality        Shapiro & Wilk's W
    worst lag        sqrt(n) max |r[k]|, as a standard normal
    """
    rows = {}
    for source, own in residuals.groupby("source", sort=False):
        e = own.sort_values("time")["residual"].dropna().to_numpy()
        rows[source] = [n := len(e), *[np.nan] * 4]
        if n >= _FEWEST_RESIDUALS and np.ptp(e) > 0:
            centred, t = e - e.mean(), e.mean() / e.std(ddof=1) * np.sqrt(n)
            lags = np.array([centred[k:] @ centred[:-k] for k in range(1, _LAGS + 1)]) / (centred @ centred)
            rows[source][1:] = [
                2 * stdtr(n - 1, -abs(t)),
                chdtrc(_LAGS - 1, n * lags @ lags),
                shapiro_wilk(e),
                2 * ndtr(-np.sqrt(n) * np.abs(lags).max()),
            ]
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="source"), ["n", *_TESTS, "worst lag"])


def shapiro_wilk(values: Float[np.ndarray, " observation"]) -> float:
    """The p-value for five or more, by Royston's (1992) approximations. SciPy's is slow to import."""
    n = len(values)
    scores = ndtri((np.arange(1, n + 1) - 0.375) / (n + 0.25))
    ends = 1 + (n > 5)
    outer = scores[:ends] / np.linalg.norm(scores) - polyval(n**-0.5, _OUTER_WEIGHTS.T)[:ends]
    inner = scores[ends:-ends] * np.sqrt(1 - 2 * outer @ outer) / np.linalg.norm(scores[ends:-ends])
    W = np.corrcoef(np.r_[outer, inner, -outer[::-1]], np.sort(values))[0, 1] ** 2
    y = np.log(max(1 - W, 1e-300))
    if n < 12:
        y, mean = -np.log(0.459 * n - 2.273 - y), polyval(n, [0.544, -0.39978, 0.025054, -0.0006714])
        log_sd = polyval(n, [1.3822, -0.77857, 0.062767, -0.0020322])
    else:
        mean = polyval(np.log(n), [-1.5861, -0.31082, -0.083751, 0.0038915])
        log_sd = polyval(np.log(n), [-0.4803, -0.082676, 0.0030302])
    return float(ndtr((mean - y) / np.exp(log_sd)))
