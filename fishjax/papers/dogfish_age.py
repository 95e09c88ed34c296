"""Campana et al. (2007), Appendix 1: the age- and sex-structured model, fitted to a SIMULATED stock."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

import fishjax as fj
from fishjax.papers import dogfish_design
from fishjax.report.plots.style import BLACK, legend_above
from fishjax.report.section import Section
from fishjax.report.sections.findings import interval_text

_SPAWNERS = "Spawning stock, with its 95% interval"
_COMPARED = ["alpha", "Rasy", "N1", "SSB0", "SSB", "depletion", "F", "MSY", "Fmsy", "Fcol", "F30", "F40"]


def reproduce(seed: int = 0) -> list[Section]:
    """Simulate one stock to the paper's design, fit it from default starts, and compare with the truth."""
    stock = dogfish_design.simulate("unfished", seed)
    fit = fj.fit(stock.model, seed=seed)
    table = fit.summary().assign(truth=stock.quantities)[["truth", "value", "se", "lower", "upper"]]
    table["covered"] = table["truth"].between(table["lower"], table["upper"])
    curves = [name for name in fit.params if name not in ("alpha", "Rasy", "initial_ratio")]
    truth, found = 100 * table.loc["depletion", ["truth", "value"]]
    figures = fj.figures(fit)
    figures[_SPAWNERS] = partial(_with_truth, figures[_SPAWNERS], stock.spawners)
    section = Section(
        title="Campana et al. (2007): the age-structured model, on a SIMULATED stock",
        text=[_headline(fit, table), *_METHOD],
        warnings=fit.problems,
        outcome={
            "paper": "Campana et al. (2007)",
            "figure": "A SIMULATED stock, % of unfished",
            "published": "no data",
            "fishjax": f"{found:.0f}; the truth is {truth:.0f}" if fit.converged else "did not converge",
        },
        tables={
            "Estimates beside the simulated truth (thousands of fish; MSY in t)": table.loc[_COMPARED],
            "Selectivity parameters beside the simulated truth": table.loc[curves],
        },
        figures={f"Simulated stock. {caption}": draw for caption, draw in figures.items()},
        results={"simulated dogfish": fit},
    )
    return [section]


_METHOD = (
    "The data are simulated, and no figure here describes a real stock. The paper's catches, constants and "
    "results were not available, so its own fit cannot be rerun.",
    "The design is the paper's: 1960-2006, two sexes, nine domestic fleets and foreign landings, and spring, "
    "summer and autumn surveys, with a change of vessel in summer. Trawls borrow the summer survey's "
    "selectivity, and the stock starts with an unfished age structure. All numbers are assumed.",
)


def _with_truth(draw: Callable[[], Figure], truth: pd.Series) -> Figure:
    (ax,) = (figure := draw()).axes
    ax.plot(truth.index, truth, color=BLACK, linestyle=":", label="Truth")
    legend_above(ax)
    return figure


def _headline(fit: fj.Fit, table: pd.DataFrame) -> str:
    if not fit.converged:
        return "The fit to the simulated stock did not converge. Do not use its estimates."
    return (
        f"In a simulated stock, mature females in 2007 are estimated at "
        f"{interval_text(table.loc['depletion'], percent=True)} of their unfished number. "
        f"The truth is {table.at['depletion', 'truth']:.0%}."
    )
