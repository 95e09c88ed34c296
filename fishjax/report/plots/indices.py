"""The fit to each index of abundance, and its residuals."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator

from fishjax.report.plots.style import BLACK, BLUE, GREY, Figures, band, literal, panels, tick, years_across


def figures(result: Any) -> Figures:
    intervals = ", with 95% intervals of the fit" if "index" in result.series_names else ""
    given = ", given each q" if getattr(result.model, "likelihood", None) == "marginal" else ""
    return {
        f"Indices and their fits{intervals}{given}": partial(fits, result),
        "Standardised residuals of the log indices": partial(residuals, result),
    }


def fits(result: Any) -> Figure:
    surveys = _by_survey(result)
    figure, axes = panels(len(surveys))
    for ax, (survey, points) in zip(axes, surveys.items(), strict=True):
        if "index" in result.series_names:
            band(ax, result.series("index").loc[survey].loc[points["year"].min() : points["year"].max()])
        else:
            ax.plot(points["year"], points["predicted"], color=BLUE)
        ax.plot(points["year"], points["observed"], "o", color=BLACK, markersize=4)
        ax.set_title(literal(survey), fontsize="medium")
        log_upwards(ax)
        years_across(ax)
    return figure


def log_upwards(ax: Axes) -> None:
    """An index's axis, with plain numbers."""
    low, high = ax.dataLim.minposy / 1.3, ax.dataLim.ymax * 1.3
    ax.set(ylabel="Index (log scale)", ylim=(low, high), yscale="log")
    steps = (1, 1.5, 2, 3, 5, 7) if high < 12 * low else (1, 2, 5) if high < 200 * low else (1,)
    ax.yaxis.set_major_locator(LogLocator(subs=steps))
    ax.yaxis.set_major_formatter(FuncFormatter(tick))
    ax.minorticks_off()


def residuals(result: Any) -> Figure:
    """Over the band that holds 95% of normal errors."""
    surveys = _by_survey(result)
    figure, axes = panels(len(surveys))
    reach = 1.1 * np.fmax(2.5, pd.concat(surveys)["residual"].replace([np.inf, -np.inf], np.nan).abs().max())
    for ax, (survey, points) in zip(axes, surveys.items(), strict=True):
        ax.axhspan(-1.96, 1.96, color=GREY, alpha=0.1, linewidth=0)
        ax.axhline(0, color=GREY, linewidth=0.8)
        ax.vlines(points["year"], 0, points["residual"], color=BLUE, linewidth=1)
        ax.plot(points["year"], points["residual"], "o", color=BLUE, markersize=4)
        ax.set_title(literal(survey), fontsize="medium")
        ax.set(ylabel="Residual (sds)", ylim=(-reach, reach))
        years_across(ax)
    return figure


def _by_survey(result: Any) -> dict[str, pd.DataFrame]:
    table = result.observations()
    table = table[table["source"].isin(result.model.index_sources)]
    return {str(survey): points.sort_values("year") for survey, points in table.groupby("source", sort=False)}
