"""Plots of many runs: a batch, or several assessments side by side."""

from collections.abc import Mapping
from functools import partial
from itertools import cycle
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from fishjax.analysis import status
from fishjax.analysis.projection.ensemble import pooled_status
from fishjax.contract.results import Batch
from fishjax.report.plots.kobe import draw_pooled_kobe
from fishjax.report.plots.style import (
    BLUE,
    GREY,
    LINES,
    Figures,
    amount_upwards,
    band,
    literal,
    panels,
    tick,
    years_across,
)
from fishjax.report.sections.summaries import compared_quantities

_MOST_NAMED, _MOST_DRAWN = 25, 2_000


def figures(batch: Batch) -> Figures:
    """Of the runs that converged."""
    if not batch.table["converged"].any():
        return {}
    if batch.inputs.columns.empty and len(batch) > _MOST_NAMED:
        return {"The spread of the estimates over the runs": partial(spread, batch)}
    return {"The estimates of each run, with 95% intervals": partial(each_run, batch)}


def spread(batch: Batch) -> Figure:
    runs, names = batch.table[batch.table["converged"]], compared_quantities(batch)
    figure, axes = panels(len(names))
    for ax, name in zip(axes, names, strict=True):
        ax.hist(runs[name].dropna(), 40, color=BLUE, alpha=0.7)
        ax.set(xlabel=literal(name), ylabel="Runs")
        ax.locator_params(axis="x", nbins=4)
    return figure


def each_run(batch: Batch) -> Figure:
    """Against what varied, where that is one thing."""
    runs, names = batch.table.index[batch.table["converged"]], compared_quantities(batch)
    runs = runs[:: 1 + len(runs) // _MOST_DRAWN]
    varied = batch.inputs.loc[:, batch.inputs.nunique(dropna=False) > 1]
    is_number = varied.shape[1] == 1 and varied.dtypes.iloc[0].kind in "iuf"
    is_named = varied.shape[1] == 1 and not is_number and len(batch) <= _MOST_NAMED
    along = varied.iloc[:, 0].to_numpy()[runs] if is_number else runs + 1
    figure, axes = panels(len(names))
    for ax, name in zip(axes, names, strict=True):
        ax.vlines(along, batch.lower[name][runs], batch.upper[name][runs], color=BLUE, alpha=0.4)
        ax.plot(along, batch.table[name][runs], ".", color=BLUE)
        ax.set(xlabel=literal(varied.columns[0]) if is_number or is_named else "Run", ylabel=literal(name))
        ax.yaxis.set_major_formatter(FuncFormatter(tick))
        if is_named:
            labels = varied.iloc[:, 0].fillna("none").map(lambda text: literal(text)[:24])
            ax.set_xticks(range(1, len(batch) + 1), labels, rotation=45, ha="right", fontsize="small")
    return figure


def pooled_kobe(results: Mapping[str, Any], weights: Mapping[str, float]) -> Figure:
    figure, (ax,) = panels()
    figure.set_size_inches(6.4, 4.6 + 0.05 * len(results))
    paths = {run: status.status_path(each) for run, each in results.items()}
    cloud = pooled_status(results, weights)
    draw_pooled_kobe(ax, paths, cloud, status.kobe_shares(cloud))
    first = next(iter(results.values()))
    year, when = first.series("F_Fmsy").index[-1], "end" if first.model.status_lag else "start"
    ax.set_xlabel(f"B/Bmsy at the {when} of the year; draws and chances for {year}")
    return figure


def side_by_side(assessments: Mapping[str, Any]) -> Figure:
    """The status of each through time. Dashes tell them apart as well as colours."""
    figure, (stock, fishing) = panels(2)
    for ax, label in ((stock, "B/Bmsy"), (fishing, "F/Fmsy")):
        ax.axhline(1, color=GREY, linewidth=0.8)
        largest, styles = 1.0, zip(cycle(LINES), cycle(["-", "--", "-.", ":"]))
        for (run, result), (colour, dashes) in zip(assessments.items(), styles, strict=False):
            values = result.series(result.model.status_names.B_Bmsy if ax is stock else "F_Fmsy")
            band(ax, values, colour=colour, label=literal(run))
            ax.lines[-1].set(linestyle=dashes)
            ax.collections[-1].set_alpha(0.12)
            largest = max(largest, values["value"].max())
        amount_upwards(ax, label, largest=largest)
        years_across(ax)
    figure.legend(*stock.get_legend_handles_labels(), frameon=False, loc="outside lower center", ncols=2)
    figure.set_figheight(3.8 + 0.12 * len(assessments))
    return figure
