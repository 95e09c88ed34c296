"""What an age-structured result has to show beyond the standard figures of an assessment."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from itertools import cycle
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fishjax.report.plots.assessment import draw_series
from fishjax.report.plots.style import (
    BLACK,
    BLUE,
    GREEN,
    LINES,
    ORANGE,
    RED,
    Figures,
    amount_upwards,
    band,
    literal,
    panels,
    years_across,
)

SEX_COLOURS = {"F": ORANGE, "M": BLUE, "both": GREEN}
SEX_NAMES = {"F": "Females", "M": "Males", "both": "Both sexes"}
_BIN_LABELS = {"ages": "Age (years)", "lengths": "Length (lower edge of the bin)"}


def figures(result: Any) -> Figures:
    """Every plot that applies to the result, by caption. Bands are 95% intervals."""
    plots: Figures = {"Selectivity at age": partial(selectivity, result, result.model.layout.curve_owners)}
    for kind in (kind for kind in _BIN_LABELS if f"{kind}_fitted" in result.series_names):
        plots[f"Observed (points) and fitted {kind}, pooled over years"] = partial(compositions, result, kind)
        plots[f"Observed and fitted mean {kind} by year"] = partial(composition_means, result, kind)
    return stock_figures(result) | plots


def stock_figures(result: Any) -> Figures:
    """Those that do not show selectivity or compositions."""
    plots: Figures = {"Exploitation: all fleets together, and each": partial(exploitation, result)}
    if "stock_recruit" in result.series_names:  # A Stock Synthesis result of format 1 has neither curve.
        plots["The stock-recruit curve, and the recruits of each year"] = partial(stock_recruit, result)
        plots["Yield and spawners per recruit"] = partial(per_recruit, result)
    return plots


def exploitation(result: Any) -> Figure:
    figure, (together, each) = panels(2)
    figure.set_size_inches(10, 3.8)
    draw_series(together, result, "F")
    styles = cycle((colour, dashes) for dashes in ("-", "--", ":") for colour in LINES)
    for (fleet, rates), (colour, dashes) in zip(_split(result.series("exploitation"), "fleet"), styles):  # noqa: B905
        each.plot(rates.index, rates["value"], dashes, color=colour, linewidth=1.2, label=literal(fleet))
    rate = "u" if result.model.layout.fishing == "pope" else "F"
    each.set(ylabel=f"{rate} at full selection (per year)", ylim=0)
    each.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    years_across(each)
    return figure


def selectivity(result: Any, owners: Sequence[str]) -> Figure:
    curves = result.series("selectivity")
    figure, axes = panels(len(owners))
    for ax, owner in zip(axes, owners, strict=True):
        for sex, curve in _split(curves.xs(owner, level="fleet"), "sex"):
            band(ax, curve, colour=SEX_COLOURS[sex], label=SEX_NAMES[sex])
        ax.set(xlabel="Age (years)", ylabel="Selectivity")
        ax.set_title(literal(owner), fontsize="medium")
    axes[0].legend(frameon=False)
    return figure


def composition_means(result: Any, kind: str) -> Figure:
    sources = result.series(f"{kind}_fitted").index.unique("source")
    label = "Mean age (years)" if kind == "ages" else "Mean of the bins' lower edges"
    observations = result.observations()
    figure, axes = panels(len(sources))
    for ax, source in zip(axes, sources, strict=True):
        points = observations[observations["source"] == source]
        ax.plot(points["year"], points["predicted"], ".-", color=BLUE, markersize=3, label="Fitted")
        ax.plot(points["year"], points["observed"], "o", color=BLACK, markersize=3.5, label="Observed")
        ax.set(ylabel=label)
        ax.set_title(literal(source), fontsize="medium")
        years_across(ax)
    axes[0].legend(frameon=False)
    return figure


def compositions(result: Any, kind: str) -> Figure:
    observed, by_source = result.series(f"{kind}_observed"), _split(result.series(f"{kind}_fitted"), "source")
    figure, axes = panels(len(by_source))
    for ax, (source, fitted) in zip(axes, by_source, strict=True):
        for sex, curve in _split(fitted, "sex"):
            if curve["value"].any():
                points = observed["value"].xs(source, level="source").xs(sex, level="sex")
                band(ax, curve, colour=SEX_COLOURS[sex], label=SEX_NAMES[sex])
                ax.plot(points.index, points, "o", color=SEX_COLOURS[sex], markersize=3.5)
        ax.set(xlabel=_BIN_LABELS[kind], ylabel="Proportion")
        ax.set_title(literal(source), fontsize="medium")
    axes[0].legend(frameon=False)
    return figure


def stock_recruit(result: Any) -> Figure:
    figure, (ax,) = panels()
    parents = result.series("depletion")["value"].shift(result.model.layout.lag)
    recruits = result.series("recruits")["value"].iloc[1:]
    ax.plot(parents.loc[recruits.index], recruits, "o", color=BLACK, markersize=3.5, zorder=3)
    age = result.model.layout.ages[0]
    _amount(ax, result.series("stock_recruit"), f"Recruits of age {age} ({_number_unit(result)})")
    ax.set(xlabel="Spawning stock / unfished spawning stock", xlim=0)
    return figure


def per_recruit(result: Any) -> Figure:
    figure, axes = panels(2)
    weight = "kg" if result.model.layout.units_stated else "unit of weight at age"
    units = {"numbers": "females", "biomass": weight, "pups": "pups", "output": "spawning output"}
    spawning = units[result.model.layout.spawners]
    labels = {
        "yield_per_recruit": f"Yield per recruit ({weight})",
        "spawners_per_recruit": f"Spawners per recruit ({spawning})",
    }
    reach = 1.5 * result.summary().loc[["Fmsy", "F30", "Fcol"], "value"].max()
    for ax, (name, label) in zip(axes, labels.items(), strict=True):
        curve = result.series(name)
        _amount(ax, curve, label, legend=None)
        for point, colour in {"Fmsy": RED, "F40": GREEN, "Fcol": BLACK}.items():
            _level(ax.axvline, result, point, colour)
        ax.set(xlabel="F (per year)", xlim=(0, reach if 0 < reach < curve.index[-1] else curve.index[-1]))
    axes[0].legend(frameon=False)
    return figure


def _split(series: pd.DataFrame, level: str) -> list[tuple[Any, pd.DataFrame]]:
    return [(name, part.droplevel(level)) for name, part in series.groupby(level=level, sort=False)]


def _amount(ax: Axes, series: pd.DataFrame, label: str, *, legend: str | None = "Estimate") -> None:
    band(ax, series, label=legend)
    amount_upwards(ax, label, largest=series["value"].max())


def _level(draw: Callable[..., Any], result: Any, name: str, colour: str) -> None:
    if pd.notna(value := result.summary().at[name, "value"]):
        draw(value, color=colour, linestyle="--", linewidth=1.1, label=name)


def _number_unit(result: Any) -> str:
    return "thousands" if result.model.layout.units_stated else "catch unit / weight unit"
