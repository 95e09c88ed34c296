"""Plots of a projection."""

from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fishjax.analysis.projection import Projection
from fishjax.report.plots.assessment import draw_status
from fishjax.report.plots.runs import pooled_kobe
from fishjax.report.plots.style import BLACK, GREY, LINES, Figures, amount_upwards, band, panels, single

_MOST_PANELS = 12


def figures(projection: Projection) -> Figures:
    """Every plot, by caption."""
    kobe = partial(single, draw_status, projection.result)
    if projection.runs:
        kobe = partial(pooled_kobe, projection._results, projection.weights)
    return {
        "B / Bmsy under each scenario: medians and 95% intervals": partial(scenarios, projection),
        "The probability that the stock is above Bmsy": partial(rebuilding, projection),
        "Kobe plot: the stock's path, and draws of its last catch year": kobe,
    }


def scenarios(projection: Projection) -> Figure:
    labels = projection.scenarios[:: 1 + (len(projection.scenarios) - 1) // _MOST_PANELS]
    figure, axes = panels(len(labels))
    results: list[Any] = list(projection._results.values()) or [projection.result]
    pasts = [each.series(each.model.status_names.B_Bmsy) for each in results]
    future = projection.series("B_Bmsy")
    both = pd.concat([*pasts, future.droplevel(0)]).replace(np.inf, np.nan)
    for ax, label in zip(axes, labels, strict=True):
        for past in pasts:
            band(ax, past, colour=BLACK)
            ax.collections[-1].set_alpha(0.2 / len(pasts))
        band(ax, future.loc[label])
        ax.axhline(1, color=GREY, linewidth=0.7, linestyle="--")
        ax.update_datalim([(both.index[0], both["upper"].max())])  # so that all share one scale
        amount_upwards(ax, "B/Bmsy", largest=max(1.0, both["value"].max()))
        ax.set(title=label, xlabel="Year")
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    return figure


def rebuilding(projection: Projection) -> Figure:
    figure, (ax,) = panels()
    figure.set_figwidth(7)
    styles = cycle((colour, line) for line in ("-", "--", ":") for colour in LINES)
    for (label, row), (colour, line) in zip(projection.probability(above=1).iterrows(), styles, strict=False):
        ax.plot(row.index, row, line, color=colour, label=label)
    ax.set(xlabel="Start of year", ylabel="P(B > Bmsy)", ylim=(-0.02, 1.02))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(frameon=False, fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5))
    return figure
