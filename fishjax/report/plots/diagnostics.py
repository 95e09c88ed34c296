"""Plots of a result's diagnostics."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator

from fishjax.analysis.diagnostics import Diagnostics
from fishjax.analysis.diagnostics.refits import peeled_series
from fishjax.report.plots import residual_patterns
from fishjax.report.plots.assessment import label
from fishjax.report.plots.indices import log_upwards
from fishjax.report.plots.style import (
    BLACK,
    BLUE,
    GREY,
    RED,
    Figures,
    amount_upwards,
    band,
    literal,
    panels,
    tick,
    years_across,
)

_MOST_POINTS = 5000


def figures(diagnostics: Diagnostics) -> Figures:
    """Every plot that applies, by caption."""
    d = diagnostics
    plots = [
        ("Retrospective peels, over the 95% interval of the whole", retrospective, len(d.retrospective)),
        ("Hindcasts of each index, a year ahead", hindcasts, len(d.hindcast)),
        ("Standardised residuals, with the p-values of their tests", residuals, len(d.residuals)),
    ]
    later = [
        ("Likelihood profiles, by source of data", profiles, len(d.profiles)),
        ("Priors and posteriors: medians, 95% intervals and what the data taught", learning, len(d.learning)),
        ("The data in their 95% posterior predictive intervals", predictive, len(d.predictive)),
    ]
    first, last = ({words: partial(draw, d) for words, draw, applies in x if applies} for x in (plots, later))
    return first | residual_patterns.figures(d) | last


def retrospective(diagnostics: Diagnostics) -> Figure:
    figure, axes = panels(len(diagnostics.mohn_rho), columns=2)
    for ax, (name, rho) in zip(axes, diagnostics.mohn_rho.items(), strict=True):
        whole = diagnostics.result.series(peeled_series(diagnostics.result)[name])
        whole = whole.loc[diagnostics.retrospective.loc[0].index]
        band(ax, whole, colour=BLACK, label="All data")
        for _, peel in diagnostics.retrospective.drop(index=0, level="peel").groupby("peel"):
            years, settled = peel.index.get_level_values("year"), peel["converged"].all()
            words = f"To {years[-1]}" + ("" if settled else ", not converged")
            ax.plot(years, peel[name], "-" if settled else ":", marker="o", markevery=[-1], ms=4, label=words)
        settled = diagnostics.retrospective.loc[diagnostics.retrospective["converged"], name]
        amount_upwards(ax, label(diagnostics.result, name), largest=settled.max())
        ax.set_title(f"Mohn's rho = {rho:z.2f}")
        years_across(ax, 5)
    _legend_below(figure)
    return figure


def hindcasts(diagnostics: Diagnostics) -> Figure:
    figure, axes = panels(len(diagnostics.mase))
    for ax, (source, mase) in zip(axes, diagnostics.mase.items(), strict=True):
        own, seen = _of(diagnostics.hindcast, source), _of(diagnostics.residuals, source)
        seen = seen[seen["year"] >= own["year"].min() - 8]
        ax.plot(seen["year"], seen["observed"], "o-", color=BLACK, ms=4, linewidth=0.7, label="Observed")
        ax.plot(own["year"], own["predicted"], "D", color=RED, ms=5, label="Hindcast")
        ax.plot(own["year"], own["naive"], "_", color=GREY, ms=10, label="Last value")
        ax.set(ylabel="Index")
        ax.set_title(f"{literal(source)}: MASE {mase:.2f}", fontsize="medium")
        years_across(ax, 5)
    _legend_below(figure)
    return figure


def residuals(diagnostics: Diagnostics) -> Figure:
    tests = diagnostics.residual_tests
    figure, axes = panels(len(tests))
    for ax, (source, p) in zip(axes, tests.drop(columns="n").iterrows(), strict=True):
        own = _of(diagnostics.residuals, source)
        ax.axhline(0, color=BLACK, linewidth=0.7)
        ax.plot(_along(ax, own), own["residual"], "o", color=BLUE, ms=4 if len(own) < 200 else 2)
        shown = [f"{name} {value:.2g}" for name, value in p.dropna().items()]
        lines = [literal(source), ", ".join(shown[:2]), ", ".join(shown[2:])]
        ax.set_title("\n".join(filter(None, lines)), fontsize="small")
        ax.set_ylabel("Standardised residual")
    return figure


def profiles(diagnostics: Diagnostics) -> Figure:
    by_quantity = diagnostics.profiles.groupby("quantity", sort=False)
    figure, axes = panels(len(by_quantity), columns=2)
    spans = (by_quantity.max() - by_quantity.min()).max().drop("total")
    varying = spans.index[spans > 1e-6]  # the same in each panel, as they share a legend
    for ax, (name, table) in zip(axes, by_quantity, strict=True):
        rises = table.droplevel("quantity").sort_index() - table.min()
        for position, source in enumerate(varying):
            words = "Priors, penalties and process" if source == "rest" else literal(source)
            ax.plot(rises[source], ["-", "--", ":"][position // 8 % 3], linewidth=1.2, label=words)
        ax.plot(rises["total"], "o-", color=GREY, linewidth=4, alpha=0.5, zorder=1, label="Total")
        ax.axhline(1.92, color=GREY, linewidth=0.7, linestyle="--")  # the 95% interval
        ax.set(xlabel=label(diagnostics.result, name), ylabel="Rise in negative log-likelihood")
        ax.locator_params(axis="x", nbins=5)
        ax.set_ylim(0, min(ax.get_ylim()[1], 15))
        if 0 < 20 * rises.index[0] < rises.index[-1]:
            ax.set_xscale("log")
            ax.xaxis.set_major_locator(LogLocator(numticks=4))
            ax.xaxis.set_major_formatter(FuncFormatter(tick))
            ax.minorticks_off()
        _beside_wald(ax, diagnostics.profile_intervals.loc[name])
    _legend_below(figure)
    return figure


def _beside_wald(ax: Axes, ends: pd.Series) -> None:
    """The Wald interval, shaded, and a warning where the profile does not bear it out."""
    ax.set_xlim(ax.get_xlim())
    if pd.notna(ends["wald_lower"]):
        left, right = np.clip([ends["wald_lower"], ends["wald_upper"]], *ax.get_xlim())
        ax.axvspan(left, right, color=BLUE, alpha=0.08, linewidth=0, label="Wald's 95% interval")
    if ends["open"]:
        ax.set_title(f"The profile does not close {ends['open']}", color=RED, fontsize="medium")


def learning(diagnostics: Diagnostics) -> Figure:
    figure, axes = panels(len(diagnostics.learning))
    figure.set_figheight(figure.get_figheight() / 2)
    for ax, (name, row) in zip(axes, diagnostics.learning.iterrows(), strict=True):
        prior = row[["prior_lower", "prior", "prior_upper"]].clip(-1e30, 1e30)
        posterior = row[["lower", "posterior", "upper"]]
        for height, (ends, colour) in enumerate([(posterior, BLUE), (prior, GREY)]):
            ax.plot(ends, [height] * 3, color=colour, marker="o", markevery=[1], linewidth=2)
        if min(prior.min(), posterior.min()) > 0 and prior.max() > 100 * prior.min():
            ax.set_xscale("log")
        ax.set_yticks([0, 1], ["Posterior", "Prior"])
        ax.set(ylim=(-0.7, 1.7))
        ax.set_title(f"{literal(name)}: {row['bits']:.1f} bits", fontsize="medium")
    return figure


def predictive(diagnostics: Diagnostics) -> Figure:
    figure, axes = panels(len(diagnostics.predictive))
    for ax, (source, coverage) in zip(axes, diagnostics.predictive["coverage"].items(), strict=True):
        own = _of(diagnostics.residuals, source)
        along = _along(ax, own)
        ax.vlines(along, own["lower"], own["upper"], color=BLUE, alpha=0.4, linewidth=3)
        ax.plot(along, own["observed"], "o", color=BLACK, ms=3)
        ax.set(ylabel="Observed")
        ax.set_title(f"{literal(source)}: {coverage:.0%} inside", fontsize="medium")
        if source in getattr(diagnostics.result.model, "index_sources", ()):
            log_upwards(ax)
    return figure


def _legend_below(figure: Figure) -> None:
    """One legend for all panels, taken from the first, and placed where it hides no data."""
    handles, labels = figure.axes[0].get_legend_handles_labels()
    columns = min(len(labels), int(figure.get_figwidth() / (0.6 + 0.065 * max(map(len, labels)))) or 1)
    figure.set_figheight(figure.get_figheight() + 0.16 * np.ceil(len(labels) / columns))
    figure.legend(
        handles, labels, loc="outside lower center", ncols=columns, frameon=False, fontsize="x-small"
    )


def _of(table: pd.DataFrame, source: str) -> pd.DataFrame:
    own = table[table["source"] == source]
    return own.iloc[:: 1 + len(own) // _MOST_POINTS]


def _along(ax: Axes, table: pd.DataFrame) -> pd.Series:
    """Years, or predictions where the data have no dates."""
    if table["year"].isna().any():
        ax.set_xlabel("Predicted")
        return table["predicted"]
    years_across(ax, 5)
    return table["year"]
