"""The fit to the catches, and to any effort, where a model predicts them."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from fishjax.report.plots.style import (
    BLACK,
    BLUE,
    Figures,
    band,
    legend_above,
    paged,
    panels,
    tick,
    title,
    years_across,
)
from fishjax.report.sections import glossary

_MOST_PANELS = 12
Panel = tuple[str, str, pd.Series, pd.DataFrame]
"""Its title and axis label, what was reported, and the fit as a series: with an interval, or with NaN."""


def figures(result: Any) -> Figures:
    model, has = result.model, result.series_names
    label = f"Catch ({glossary.wording(model).catch_unit()})"
    if model.catch_sources:
        found = _observed(result, label)
    elif "catch_removed" in has:
        found = _by_fleet(result)
    elif "catch" in has:
        fitted = result.series("catch")
        found = [("", label, model.yearly_catches().reindex(fitted.index), fitted)]
    else:
        return {}
    return paged("The fit to the catches", fits, found, _MOST_PANELS)


def fits(found: list[Panel]) -> Figure:
    figure, axes = panels(len(found))
    for ax, (name, label, reported, fitted) in zip(axes, found, strict=True):
        has_interval = fitted["lower"].notna().any()
        band(ax, fitted, colour=BLUE, label="Fitted" + ", with its 95% interval" * bool(has_interval))
        ax.plot(reported.index, reported, "o", color=BLACK, markersize=3.5, label="Reported")
        ax.set(ylabel=label, ylim=(0, 1.05 * min(ax.dataLim.ymax, 4 * reported.max())))
        ax.yaxis.set_major_formatter(FuncFormatter(tick))
        years_across(ax, 5)
        if len(found) > 1:
            title(ax, name)
    if len(found) > 1:
        figure.legend(
            *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False
        )
    else:
        legend_above(axes[0])
    return figure


def _observed(result: Any, label: str) -> list[Panel]:
    """Where catches are observations. Those of whole calendar years have the interval of their series."""
    model, table = result.model, result.observations()
    found = []
    for source, own in table[~table["source"].isin(model.index_sources)].groupby("source", sort=False):
        is_yearly = own["year"].is_unique or not hasattr(model, "times")
        own = own.set_index(own["year"] if is_yearly else model.times[own["position"].to_numpy()])
        fitted = pd.DataFrame({"value": own["predicted"], "lower": np.nan, "upper": np.nan})
        if is_yearly and source in result.series_names:
            yearly = result.series(source).reindex(own.index)
            # A posterior's series is of medians, and its predictions are at the medians of its parameters.
            if np.allclose(yearly["value"], own["predicted"], rtol=1e-3 if result.method == "mle" else 0.1):
                fitted = yearly
        name = str(source).capitalize()
        found.append((name, label if name == "Catch" else name, own["observed"], fitted))
    return found


def _by_fleet(result: Any) -> list[Panel]:
    """An age model's fleets, each in its own unit. The removals are exact unless F is capped or estimated."""
    model, removed = result.model, result.series("catch_removed")
    reported = pd.DataFrame(np.asarray(model.catch), columns=model.layout.fleets)
    reported.index += model.layout.years.start
    found = []
    for fleet in reported.columns[reported.any()]:
        fitted = removed.xs(fleet, level="fleet")
        if not (fitted["se"] > 1e-3 * fitted["value"]).any():
            fitted = fitted.assign(lower=np.nan, upper=np.nan)
        found.append((fleet, "Catch, in the fleet's unit", reported[fleet].reindex(fitted.index), fitted))
    return found
