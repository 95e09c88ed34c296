"""The autocorrelations and the quantiles of each source's residuals."""

from collections.abc import Sequence
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from fishjax.analysis.diagnostics import Diagnostics
from fishjax.report.plots.style import BLACK, BLUE, GREY, RED, Figures, paged, panels, title

_MOST_PANELS = 12


def figures(diagnostics: Diagnostics) -> Figures:
    sources = list(diagnostics.quantiles.index.unique("source")) if len(diagnostics.quantiles) else []
    plots = {
        "Autocorrelation of the residuals, with the 95% limits of independent ones": autocorrelations,
        "Quantile (QQ) plots of the residuals, with the 95% limits of normal ones": quantiles,
    }
    return {
        page: figure
        for caption, draw in plots.items()
        for page, figure in paged(caption, partial(draw, diagnostics), sources, _MOST_PANELS).items()
    }


def autocorrelations(diagnostics: Diagnostics, sources: Sequence[str]) -> Figure:
    figure, axes = panels(len(sources))
    for ax, source in zip(axes, sources, strict=True):
        own = diagnostics.autocorrelation.loc[source]
        value, limit = own["autocorrelation"], own["limit"].iloc[0]
        ax.axhspan(-limit, limit, color=GREY, alpha=0.15, linewidth=0)
        ax.axhline(0, color=BLACK, linewidth=0.7)
        ax.bar(own.index, value, width=0.3, color=[RED if abs(x) > limit else BLUE for x in value])
        ax.set(xlabel="Lag (observations)", ylabel="Autocorrelation", xticks=own.index, ylim=(-1, 1))
        title(ax, _with_p(diagnostics, source, "autocorrelation"))
    return figure


def quantiles(diagnostics: Diagnostics, sources: Sequence[str]) -> Figure:
    figure, axes = panels(len(sources))
    for ax, source in zip(axes, sources, strict=True):
        own = diagnostics.quantiles.loc[source]
        ax.fill_between(own["expected"], own["lower"], own["upper"], color=GREY, alpha=0.15, linewidth=0)
        ax.plot(own["expected"], own["expected"], color=BLACK, linewidth=0.7)
        ax.plot(own["expected"], own["residual"], "o", color=BLUE, ms=4 if len(own) < 200 else 2)
        ax.set(xlabel="Quantile of a standard normal", ylabel="Standardised residual")
        title(ax, _with_p(diagnostics, source, "normality"))
    return figure


def _with_p(diagnostics: Diagnostics, source: str, test: str) -> str:
    p = diagnostics.residual_tests.get(test, pd.Series()).get(source)
    return f"{source}: p = {p:.2g}" if pd.notna(p) else str(source)
