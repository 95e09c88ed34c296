"""The standard figures of any stock assessment, drawn from its series and quantities by name."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from fishjax.analysis import status
from fishjax.report.plots import catches as catch_plots
from fishjax.report.plots import indices
from fishjax.report.plots.kobe import draw_kobe
from fishjax.report.plots.style import (
    BLACK,
    BLUE,
    GREY,
    RED,
    Figures,
    amount_upwards,
    band,
    legend_above,
    literal,
    panels,
    single,
    tick,
    years_across,
)
from fishjax.report.sections import glossary

_DEVIATES = {
    "process_error": ("Process errors", "Process error in log biomass"),
    "deviates": ("Recruitment deviates", "Deviate in log recruitment"),
}


def figures(result: Any) -> Figures:
    """Every plot that applies, by caption. The first four tell a manager where the stock stands."""
    model, has = result.model, result.series_names
    shown = {model.status_names.biomass: glossary.stock_word(model).capitalize(), "depletion": "Depletion"}
    shown |= {"F": "Fishing mortality"} if "F" in has else {"harvest_rate": "Harvest rate"}
    shown |= {name: title for name, (title, _) in model.series_labels.items()}
    shown |= {"recruits": "Recruits"} | {name: caption for name, (caption, _) in _DEVIATES.items()}
    if "exploitation" in has:  # which its family draws beside F
        shown.pop("F", None)
    if "deviates" in has and _deviates(result, "deviates").empty:
        del shown["deviates"]
    B_Bmsy = model.status_names.B_Bmsy
    plots: Figures = {
        f"{glossary.ratio(B_Bmsy)}, with its 95% interval": partial(single, draw_series, result, B_Bmsy),
        "F/Fmsy, with its 95% interval": partial(single, draw_series, result, "F_Fmsy"),
        "Kobe plot, with draws of the last year": partial(single, draw_status, result),
        "Catch and MSY": partial(single, draw_catch, result),
    }
    for name in filter(has.__contains__, shown):
        its = "their 95% intervals" if shown[name].endswith("s") and name != "biomass" else "its 95% interval"
        draw = draw_deviates if name in _DEVIATES else draw_series
        plots[f"{shown[name]}, with {its}"] = partial(single, draw, result, name)
    if result.converged:
        plots["The production curve, and the catch of each year"] = partial(single, draw_production, result)
    plots |= catch_plots.figures(result)
    return plots | (indices.figures(result) if result.n and model.index_sources else {})


def overview(result: Any) -> Figure:
    """The first four figures as one."""
    figure, (stock, fishing, kobe, catch) = panels(4)
    figure.set_size_inches(10, 7.4)
    draw_series(stock, result, result.model.status_names.B_Bmsy)
    draw_series(fishing, result, "F_Fmsy")
    draw_status(kobe, result)
    draw_catch(catch, result)
    figure.suptitle(f"{glossary.model_title(result.model)}, with 95% intervals")
    return figure


def label(result: Any, name: str, unit: str | None = None) -> str:
    """A quantity or series on an axis. `unit` is that of the catches."""
    if not glossary.is_assessment(model := result.model):
        return literal(name)
    names, words = model.status_names, glossary.wording(model)
    weight = unit or words.catch_unit()
    stock = words.stock_unit(weight)
    labels = {
        "r": "r (per year)",
        "MSY": f"MSY ({weight} a year)",
        "F": "F (per year)",
        "F_Fmsy": "F/Fmsy",
        "harvest_rate": "Harvest rate, catch / B (per year)",
        "recruits": "Recruits (thousands)" if weight == "t" else "Recruits",
        "depletion": f"Depletion, {names.B_Bmsy.partition('_')[0]}/{names.unfished}",
        names.unfished: f"{names.unfished} ({stock})",
        names.biomass: f"{glossary.stock_word(model).capitalize()} ({stock})",
        names.B_Bmsy: glossary.ratio(names.B_Bmsy),
    }
    labels |= {name: words for name, (_, words) in model.series_labels.items()}
    return labels.get(name) or literal(name)


def draw_series(ax: Axes, result: Any, name: str, *, unit: str | None = None) -> None:
    """A series inside its interval, beside its reference point."""
    names, values = result.model.status_names, result.series(name)
    band(ax, values, label="Estimate" if result.method == "mle" else "Median")
    points = {names.biomass: names.Bmsy, "F" if "F" in result.series_names else "harvest_rate": "Fmsy"}
    if name in points:
        _reference_point(ax, result, points[name])
    elif name in (names.B_Bmsy, "F_Fmsy"):
        ax.axhline(1, color=RED, linestyle="--", linewidth=1.2, label=name.partition("_")[2])
    amount_upwards(ax, label(result, name, unit), largest=values["value"].max())
    years_across(ax)
    legend_above(ax)


def draw_catch(ax: Axes, result: Any, *, unit: str | None = None) -> None:
    catches = status.catches(result)
    ax.bar(catches.index, catches, color=BLUE, alpha=0.7, width=0.8, label="Catch")
    _reference_point(ax, result, "MSY")
    unit = unit or glossary.wording(result.model).catch_unit()
    amount_upwards(ax, f"Catch ({unit} a year)", largest=catches.max())
    years_across(ax)
    legend_above(ax)


def draw_status(ax: Axes, result: Any) -> None:
    draws = status.status_draws(result)
    draw_kobe(ax, status.status_path(result), draws, status.kobe_shares(draws))
    when = "end" if result.model.status_lag else "start"
    ax.set_xlabel(f"{glossary.ratio(result.model.status_names.B_Bmsy)} at the {when} of the year")
    ax.set_ylabel(ax.get_ylabel().replace("F/Fmsy", "F/Fmsy in the year"))


def draw_production(ax: Axes, result: Any) -> None:
    """A stock tends to shrink in the years whose catch lies above the curve."""
    names, curve, catches = result.model.status_names, status.production_curve(result), status.catches(result)
    catches = catches.dropna()
    stock = result.series(names.biomass)["value"].reindex(catches.index)
    ax.fill_between(curve["biomass"], curve["catch"], color=BLUE, alpha=0.1, linewidth=0)
    ax.plot(curve["biomass"], curve["catch"], color=BLUE, label="Equilibrium yield")
    ax.plot(stock, catches, ".-", color=BLACK, linewidth=0.7, markersize=4, label="Catch")
    for year, marker in ((catches.index[0], "s"), (catches.index[-1], "o")):
        ax.plot(stock[year], catches[year], marker, color="white", mec=BLACK, ms=7, label=str(year))
    ax.vlines(curve.at[1.0, "biomass"], 0, curve.at[1.0, "catch"], RED, "--", linewidth=1.2)
    ax.set(xlabel=label(result, names.biomass), xlim=0)
    ax.xaxis.set_major_formatter(FuncFormatter(tick))
    ax.locator_params(axis="x", nbins=5)
    unit = glossary.wording(result.model).catch_unit()
    amount_upwards(ax, f"Yield ({unit} a year)", largest=ax.dataLim.ymax)
    legend_above(ax)


def _deviates(result: Any, name: str) -> pd.DataFrame:
    """From the first to the last. A year that has none holds an exact 0 with no error, and becomes NaN."""
    values = result.series(name)
    years = values.index[(values["value"] != 0) | (values["se"] > 0)]
    return values.loc[years].reindex(values.loc[years.min() : years.max()].index if len(years) else years)


def draw_deviates(ax: Axes, result: Any, name: str) -> None:
    values = _deviates(result, name)
    ax.axhline(0, color=GREY, linewidth=0.8)
    band(ax, values)
    ax.plot(values.index, values["value"], ".", color=BLUE)
    ax.set_ylabel(_DEVIATES[name][1])
    years_across(ax)


def _reference_point(ax: Axes, result: Any, name: str) -> None:
    value, lower, upper = result.summary().reindex([name]).loc[name, ["value", "lower", "upper"]]
    if pd.notna(value):
        ax.axhline(value, color=RED, linestyle="--", linewidth=1.2, label=name)
    if np.isfinite([lower, upper]).all():
        ax.axhspan(lower, upper, color=RED, alpha=0.1, linewidth=0, zorder=0)
