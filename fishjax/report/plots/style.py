"""The look that all plots share. It leaves Matplotlib's global settings alone."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

# Okabe & Ito's (2008) palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, YELLOW, BLACK = COLOURS = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#F0E442", "#000000",
)  # fmt: skip
GREY = "#777777"
_TALLEST_BAND = 3  # times the largest estimate


def panels(count: int = 1, *, columns: int = 3) -> tuple[Figure, list[Axes]]:
    """A figure with `count` styled axes, in rows of at most `columns`."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    size = (6.4, 4.0) if count == 1 else (max(6.4, 3.6 * columns), 3.0 * rows + 0.3)
    figure = Figure(figsize=size, dpi=110, layout="constrained")
    axes = [figure.add_subplot(rows, columns, position + 1) for position in range(count)]
    for ax in axes:
        ax.set_prop_cycle(color=COLOURS)
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color="#EEEEEE")
        ax.set_axisbelow(True)
    return figure, axes


def band(ax: Axes, series: pd.DataFrame, *, colour: str = BLUE, label: str | None = None) -> None:
    """Draw `value` against the index, inside its interval from `lower` to `upper`."""
    ax.fill_between(series.index, series["lower"], series["upper"], color=colour, alpha=0.2, linewidth=0)
    ax.plot(series.index, series["value"], color=colour, label=label)


def years_across(ax: Axes) -> None:
    """Label the horizontal axis with whole years."""
    ax.set_xlabel("Year")
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def amount_upwards(ax: Axes, label: str, *, largest: float) -> None:
    """From 0, but not so far that a runaway interval hides the `largest` estimate."""
    top = np.fmin(1.05 * ax.dataLim.ymax, _TALLEST_BAND * largest)
    ax.set(ylabel=label, ylim=(0, top if 0 < top < np.inf else 1))


def literal(name: object) -> str:
    """A name from a user's file, safe from Matplotlib's maths markup and its hidden `_labels`."""
    text = str(name).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text
