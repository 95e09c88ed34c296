"""Plots of a surplus-production fit or posterior."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator
from numpyro.distributions import Distribution

from fishjax.contract.results import Posterior, Result
from fishjax.report.plots.distributions import draw_distribution_function, draw_prior, draw_prior_and_estimate
from fishjax.report.plots.style import (
    BLACK,
    BLUE,
    GREY,
    RED,
    amount_upwards,
    band,
    literal,
    panels,
    years_across,
)

_ANY_UNIT = "catch units"
_LABELS = {
    "r": "r (per year)",
    "K": "K ({unit})",
    "MSY": "MSY ({unit} a year)",
    "biomass": "Biomass ({unit})",
    "depletion": "Depletion, B / K",
    "harvest_rate": "Harvest rate, catch / B (per year)",
    "B_Bmsy": "B / Bmsy",
    "F_Fmsy": "F / Fmsy",
}
_REFERENCE_POINTS = {"biomass": "Bmsy", "harvest_rate": "Fmsy"}


def figures(result: Result, *, unit: str = _ANY_UNIT) -> dict[str, Callable[[], Figure]]:
    """Every plot that applies to the result, by caption. `unit` is that of the catches."""
    plots: dict[str, Callable[[], Figure]] = {
        "Catch and MSY": partial(catch, result, unit=unit),
        "Biomass, with its 95% interval": partial(series, result, "biomass", unit=unit),
        "Depletion, with its 95% interval": partial(series, result, "depletion"),
        "Harvest rate, with its 95% interval": partial(series, result, "harvest_rate"),
    }
    if result.n:
        integrated = getattr(result.model, "likelihood", None) == "marginal"
        given = ", given each q" if integrated else ""
        plots[f"Indices and their fits, with 95% intervals of the fit{given}"] = partial(index_fits, result)
        plots["Standardised residuals of the log indices"] = partial(residuals, result)
    estimated = "posteriors" if isinstance(result, Posterior) else "estimates"
    if names := [name for name in result.summary().index if name in result.priors]:
        plots[f"Priors and {estimated}"] = partial(priors, result, names, unit=unit)
    if isinstance(result, Posterior):
        plots["Posterior distribution functions of MSY and of the last biomass and depletion"] = partial(
            distribution_functions, result, ["MSY", "biomass", "depletion"], unit=unit
        )
    return plots


def catch(result: Result, *, unit: str = _ANY_UNIT) -> Figure:
    figure, (ax,) = panels()
    draw_catch(ax, result, unit=unit)
    return figure


def series(result: Result, name: str, *, unit: str = _ANY_UNIT) -> Figure:
    figure, (ax,) = panels()
    draw_series(ax, result, name, unit=unit)
    return figure


def draw_catch(ax: Axes, result: Any, *, unit: str = _ANY_UNIT) -> None:
    years = result.model.data.catch_years()
    catches = np.asarray(result.model.data.catch)[: len(years)]
    ax.bar(years, catches, color=BLUE, alpha=0.7, width=0.8, label="Catch")
    _reference_point(ax, result, "MSY")
    _frame(ax, f"Catch ({unit} a year)", largest=catches.max())
    ax.legend(frameon=False)


def draw_series(ax: Axes, result: Result, name: str, *, unit: str = _ANY_UNIT) -> None:
    values = result.series(name)
    band(ax, values, label="Median" if isinstance(result, Posterior) else "Estimate")
    if name in _REFERENCE_POINTS:
        _reference_point(ax, result, _REFERENCE_POINTS[name])
        ax.legend(frameon=False)
    _frame(ax, _label(name, unit), largest=values["value"].max())


def index_fits(result: Result) -> Figure:
    fitted, surveys = result.series("index"), _by_survey(result)
    figure, axes = panels(len(surveys))
    for ax, (survey, points) in zip(axes, surveys.items(), strict=True):
        band(ax, fitted.loc[survey].loc[points["year"].min() : points["year"].max()])
        ax.plot(points["year"], points["observed"], "o", color=BLACK, markersize=4)
        ax.set_title(literal(survey), fontsize="medium")
        low, high = points["observed"].min() / 2, points["observed"].max() * 2
        ax.set(ylabel="Index (its own units, log scale)", ylim=(low, high), yscale="log")
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,)))
        ax.yaxis.set_major_formatter(FuncFormatter(_tick))
        ax.minorticks_off()
        years_across(ax)
    return figure


def residuals(result: Result) -> Figure:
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


def prior(distribution: Distribution, name: str, low: float, high: float) -> Figure:
    figure, (ax,) = panels()
    draw_prior(ax, distribution, low, high)
    _quantity_axis(ax, name, _ANY_UNIT)
    return figure


def priors(result: Result, names: Sequence[str], *, unit: str = _ANY_UNIT) -> Figure:
    figure = _panel_for_each(draw_prior_and_estimate, result, names, unit)
    figure.axes[0].legend(frameon=False)
    return figure


def distribution_functions(result: Posterior, names: Sequence[str], *, unit: str = _ANY_UNIT) -> Figure:
    return _panel_for_each(draw_distribution_function, result, names, unit)


def _panel_for_each(draw: Callable[..., None], result: Result, names: Sequence[str], unit: str) -> Figure:
    figure, axes = panels(len(names))
    for ax, name in zip(axes, names, strict=True):
        draw(ax, result, name)
        _quantity_axis(ax, name, unit)
    return figure


def _by_survey(result: Result) -> dict[str, pd.DataFrame]:
    return {str(survey): points for survey, points in result.observations().groupby("source", sort=False)}


def _reference_point(ax: Axes, result: Result, name: str) -> None:
    value, lower, upper = result.summary().loc[name, ["value", "lower", "upper"]]
    ax.axhline(value, color=RED, linestyle="--", linewidth=1.2, label=name)
    if np.isfinite([lower, upper]).all():
        ax.axhspan(lower, upper, color=RED, alpha=0.08, linewidth=0, zorder=0)


def _label(name: str, unit: str) -> str:
    return _LABELS[name].format(unit=unit) if name in _LABELS else literal(name)


def _tick(value: float, _: object) -> str:
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e8 else f"{value:.6g}"


def _frame(ax: Axes, label: str, *, largest: float) -> None:
    """Years across, and an amount upwards from 0."""
    amount_upwards(ax, label, largest=largest)
    ax.yaxis.set_major_formatter(FuncFormatter(_tick))
    years_across(ax)


def _quantity_axis(ax: Axes, name: str, unit: str) -> None:
    ax.set_xlabel(_label(name, unit))
    ax.xaxis.set_major_formatter(FuncFormatter(_tick))
    ax.locator_params(axis="x", nbins=4 if len(ax.figure.axes) > 1 else 6)
