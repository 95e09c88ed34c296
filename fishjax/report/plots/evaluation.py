"""Plots of a closed-loop simulation."""

from functools import partial
from itertools import cycle, product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from fishjax.analysis.evaluation import Evaluation
from fishjax.analysis.evaluation.accuracy import ESTIMATED
from fishjax.report.plots.style import (
    BLACK,
    BLUE,
    GREY,
    LINES,
    ORANGE,
    RED,
    Figures,
    amount_upwards,
    band,
    legend_below,
    literal,
    paged,
    panels,
    tick,
    title,
    years_across,
)

_MOST_NAMED = 12
_WORMS = 3
_ROWS = 4  # of procedures, in a figure of estimates


def figures(evaluation: Evaluation) -> Figures:
    """Every plot, by caption."""
    shaded = ". Interim years are shaded" * bool(evaluation.interim)
    shown = f"medians, central 95% and three replicates{shaded}"
    plots: Figures = {
        "Trade-offs of catch with risk and variability, ± two Monte Carlo errors": partial(
            trade_off, evaluation
        ),
        f"Trajectories of B/Bmsy: {shown}": partial(trajectories, evaluation, "B_Bmsy"),
        f"Trajectories of catch: {shown}": partial(trajectories, evaluation, "catch"),
    }
    for truth in evaluation.truths:
        which = f", if that is {truth}" * (len(evaluation.truths) > 1)
        caption = f"Estimates beside the truth{which}: medians and central 95%{shaded}"
        plots |= paged(caption, partial(estimates, evaluation, truth), _shown_estimating(evaluation), _ROWS)
    return plots


def trade_off(evaluation: Evaluation) -> Figure:
    figure, axes = panels(2)
    figure.set_size_inches(9.5, 3.7)
    table, named = evaluation.summary(), _named(evaluation)
    labels = f"Largest yearly P(B < {evaluation.limit:g} Bmsy)", "Mean yearly change in catch"
    for ax, name, label in zip(axes, ("risk", "variability"), labels, strict=True):
        ax.plot(table[name], table["catch"], ".", color=GREY)
        styles = cycle((colour, marker) for marker in "os" for colour in LINES)
        for (procedure, row), (colour, marker) in zip(table.loc[named].iterrows(), styles, strict=False):
            errors = {"xerr": 2 * row[f"{name}_se"], "yerr": 2 * row["catch_se"]}
            ax.errorbar(row[name], row["catch"], fmt=marker, color=colour, label=literal(procedure), **errors)
        ax.update_datalim([(0, 0), (0.06, 0)])
        ax.set(xlabel=label, ylabel="Mean yearly catch")
        ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        ax.yaxis.set_major_formatter(FuncFormatter(tick))
    axes[1].legend(frameon=False, fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5))
    return figure


def trajectories(evaluation: Evaluation, name: str) -> Figure:
    named = _named(evaluation)
    (figure, axes), series = panels(len(named)), evaluation.series(name).loc[named]
    for ax, procedure in zip(axes, named, strict=True):
        draws = evaluation.draws(name, procedure)
        spread_out = draws.iloc[len(draws) // (2 * _WORMS) :: -(-len(draws) // _WORMS)]
        ax.plot(spread_out.T, color=BLACK, linewidth=0.5, alpha=0.6)
        band(ax, series.loc[procedure], colour=BLUE)
        if name == "B_Bmsy":
            ax.axhline(1, color=GREY, linewidth=0.7, linestyle="--")
            ax.axhline(evaluation.limit, color=RED, linewidth=0.7, linestyle="--")
        ax.update_datalim([(evaluation.first_year, series["upper"].max())])  # so that all share one scale
        largest = max(series["value"].max(), name == "B_Bmsy")
        amount_upwards(ax, "B/Bmsy" if name == "B_Bmsy" else "Catch", largest=largest)
        ax.set_title(literal(procedure), fontsize="medium")
        _years_across(ax, evaluation)
    return figure


def estimates(evaluation: Evaluation, truth: str, procedures: list[str]) -> Figure:
    """A row for each procedure. Its estimates are those of the refits that converged."""
    figure, axes = panels(len(ESTIMATED) * len(procedures), columns=len(ESTIMATED))
    for ax, (procedure, name) in zip(axes, product(procedures, ESTIMATED), strict=True):
        true = evaluation._spread(name, procedure, truth)
        believed = evaluation._spread(f"estimated {name}", procedure, truth).dropna()
        band(ax, true, colour=BLUE, label="True")
        ax.vlines(believed.index, believed["lower"], believed["upper"], color=ORANGE, linewidth=1)
        ax.plot(believed["value"], "o", color=ORANGE, markersize=3.5, label="Estimated by the procedure")
        if name != "biomass":
            ax.axhline(1, color=GREY, linewidth=0.7, linestyle="--")
        largest = np.max([*true["value"], *believed["value"], name != "biomass"])
        amount_upwards(ax, "Biomass" if name == "biomass" else ESTIMATED[name], largest=largest)
        title(ax, procedure)
        _years_across(ax, evaluation)
    legend_below(figure, axes[0].get_legend_handles_labels()[0])
    if len(evaluation.truths) > 1:
        figure.suptitle(f"If the truth is {literal(truth)}")
    return figure


def _years_across(ax: Axes, evaluation: Evaluation) -> None:
    """Interim years are shaded."""
    if evaluation.interim:
        start = evaluation.first_year - len(evaluation.interim)
        ax.axvspan(start, evaluation.first_year, color=GREY, alpha=0.12, linewidth=0)
    years_across(ax, 5)


def _shown_estimating(evaluation: Evaluation) -> list[str]:
    """Of a large grid, a few from end to end."""
    names = list(evaluation._estimating or ())
    return names[:: 1 + (len(names) - 1) // _MOST_NAMED] if names else []


def _named(evaluation: Evaluation) -> list[str]:
    """Of a large grid, only some of those that no other beats on both catch and risk."""
    if len(evaluation.procedures) <= _MOST_NAMED:
        return list(evaluation.procedures)
    catch = evaluation.summary().sort_values(["risk", "catch"], ascending=[True, False])["catch"]
    unbeaten = list(catch.cummax().drop_duplicates().index)
    return unbeaten[:: 1 + (len(unbeaten) - 1) // _MOST_NAMED]
