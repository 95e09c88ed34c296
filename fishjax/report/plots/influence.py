"""Plots of how much each input moves a figure."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fishjax.analysis.influence import Influence
from fishjax.report.plots.style import BLACK, BLUE, RED, Figures, literal, panels

_RANKED = 15


def figures(influence: Influence) -> Figures:
    """Every plot that applies, by caption."""
    if influence.table["elasticity"].isna().all():  # a figure of 0 has no elasticities
        return {}
    plots: Figures = {f"The inputs that move {influence.quantity} most": partial(ranked, influence)}
    if influence.table["year"].notna().any():
        plots[f"The pull of each year's data on {influence.quantity}"] = partial(by_year, influence)
    return plots


def ranked(influence: Influence) -> Figure:
    figure, (ax,) = panels()
    top = influence.table.head(_RANKED)
    colours = np.where(top["elasticity"] > 0, BLUE, RED)
    errors = 2 * top["mc_error"] if "mc_error" in top else None
    ax.barh(range(len(top)), top["elasticity"], color=colours, xerr=errors, error_kw={"linewidth": 0.8})
    ax.set_yticks(range(len(top)), [_label(row) for _, row in top.iterrows()], fontsize="small")
    ax.invert_yaxis()
    ax.axvline(0, color=BLACK, linewidth=0.7)
    ax.set_xlabel(f"% change in {literal(influence.quantity)} for a 1% rise in the input")
    return figure


def by_year(influence: Influence) -> Figure:
    dated = influence.table.dropna(subset="year").sort_values(["input", "source", "year"])
    inputs = dated.groupby("input")
    figure, axes = panels(len(inputs), columns=1)
    for ax, (name, table) in zip(axes, inputs, strict=True):
        ax.axhline(0, color=BLACK, linewidth=0.7)
        for position, (source, own) in enumerate(table.groupby("source")):
            style = ["o-", "s--", "^:"][position // 8 % 3]
            ax.plot(own["year"].astype(int), own["elasticity"], style, ms=3, lw=0.8, label=literal(source))
        ax.set(xlabel="Year", ylabel=f"Elasticity to {literal(name)}")
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        if table["source"].nunique() > 1:
            ax.legend(frameon=False, fontsize="x-small", loc="center left", bbox_to_anchor=(1, 0.5))
    return figure


def _label(row: pd.Series) -> str:
    parts = [row["input"], "" if row["source"] == row["input"] else row["source"], row["year"]]
    return literal(" ".join(str(part) for part in parts if pd.notna(part) and part != ""))
