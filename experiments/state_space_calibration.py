"""Simulation-based calibration of NUTS on the state-space model (Talts et al. 2018).

Each data set comes from parameters drawn from the priors, by a simulator that shares no code with the model.
If the sampler is right, the rank of each true value among its posterior draws is uniform.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import fishjax as fj
from fishjax.report.plots import style

DATA_SETS, KEPT, THIN, BINS = 500, 99, 5, 10
YEARS = np.arange(2001, 2025)
CATCH = np.interp(YEARS, [2001, 2010, 2016, 2024], [20, 100, 55, 50])
UNSURVEYED = 5
PRIORS = {
    "r": (0.35, 0.3),
    "K": (1200, 0.3),
    "q": (0.01, 0.5),
    "sigma": (0.12, 0.6),
    "sigma_process": (0.07, 0.6),
}
PICTURE = Path(__file__).parents[1] / "docs" / "images" / "state_space_calibration.png"


def simulate(random):
    """The truth and the stock. The model takes it that the stock survived, so a collapse is drawn again."""
    truth = {name: random.lognormal(np.log(median), log_sd) for name, (median, log_sd) in PRIORS.items()}
    r, K, q, sigma, sigma_process = truth.values()
    B = [K * random.lognormal(0, sigma_process)]
    for catch in CATCH:
        left = B[-1] + r * B[-1] * (1 - B[-1] / K) - catch
        if left < 0.05 * B[-1]:
            return simulate(random)
        B.append(left * random.lognormal(0, sigma_process))
    index = q * np.array(B[:-1]) * random.lognormal(0, sigma, len(YEARS))
    index[:UNSURVEYED] = np.nan
    stock = fj.read_stock(pd.DataFrame({"year": YEARS, "catch": CATCH, "index": index}))
    return truth | {"MSY": r * K / 4, "biomass": B[-1], "depletion": B[-1] / K}, stock


def plot(counts, p_values):
    figure, axes = style.panels(len(counts), columns=4)
    figure.set_size_inches(9, 4.4)
    low, high = stats.binom.interval(0.99, DATA_SETS, 1 / BINS)
    for ax, (name, heights) in zip(axes, counts.items(), strict=True):
        ax.axhspan(low, high, color=style.GREY, alpha=0.2, linewidth=0)
        ax.stairs(heights, np.linspace(0, KEPT + 1, BINS + 1), baseline=None, linewidth=2)
        ax.set(title=f"{name} (p = {p_values[name]:.2f})", ylim=(0, 2 * DATA_SETS / BINS))
        ax.title.set_fontsize(10)
    figure.supxlabel(
        f"Rank of the true value among {KEPT} draws. Grey: 99% range for a uniform rank", fontsize=10
    )
    figure.supylabel("Simulated data sets", fontsize=10)
    figure.savefig(PICTURE, dpi=90)


if __name__ == "__main__":
    random = np.random.default_rng(0)
    truths, stocks = zip(*(simulate(random) for _ in range(DATA_SETS)), strict=True)
    runs = fj.sweep(
        [fj.StateSpaceProduction(stock) for stock in stocks],
        priors={name: fj.priors.lognormal(*pair) for name, pair in PRIORS.items()},
        method="nuts", warmup=300, draws=KEPT * THIN, keep_draws=True,
    )  # fmt: skip
    counts = {}
    for name, truth in pd.DataFrame(truths).items():
        ranks = np.sum(runs.draws[name][:, 0, ::THIN] < truth.to_numpy()[:, None], axis=1)
        counts[name] = np.bincount(ranks * BINS // (KEPT + 1), minlength=BINS)
    p_values = {name: stats.chisquare(heights).pvalue for name, heights in counts.items()}
    print(pd.Series(p_values, name="chi-square p").round(3).to_string())
    print(f"Divergences: {runs.table['divergences'].sum()} in {DATA_SETS} runs")
    print(f"Runs whose chains went in step: {runs.table['in_step'].sum()}")
    print(f"Runs that needed subdivided steps: {runs.table['subdivided'].sum()}")
    plot(counts, p_values)
