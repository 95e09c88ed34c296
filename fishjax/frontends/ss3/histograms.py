"""Observed compositions as bars, under their fits as lines. Females go up, and males down."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from fishjax.frontends.age.plots import SEX_COLOURS
from fishjax.report.plots.style import BLACK, GREY, Plot, literal

Edges = Float[np.ndarray, " bin+1"]
_OBSERVED = {"F": "Females (up)", "M": "Males (down)", "both": "Observed, sexes together"}
_ALPHA = 0.55
_WIDTH, _ROW, _MARGIN = 10.0, 1.15, 0.7  # in inches
_FILLED, _HEADROOM = 0.93, 0.25  # of a panel's width, and of its height


class Histogram(NamedTuple):
    """NaN is a cell that the sample lacks. The two labels go in the upper corners of its panel."""

    observed: Float[np.ndarray, "sex bin"]
    expected: Float[np.ndarray, "sex bin"]
    sexed: bool
    left: str = ""
    right: str = ""

    @property
    def sides(self) -> list[tuple[int, str]]:
        """The position and name of each sex that it has."""
        names = ("F", "M") if self.sexed else ("both",)
        return [
            (n, sex) for n, sex in enumerate(names) if np.nansum([self.observed[n], self.expected[n]]) > 0
        ]

    @property
    def peaks(self) -> tuple[float, float]:
        """How far it reaches up, and down."""
        up, *down = np.max(np.nan_to_num([self.observed, self.expected]), axis=(0, 2))
        return up, sum(down)


def occupied(edges: Edges, *shares: Float[np.ndarray, "sample sex bin"]) -> tuple[float, float]:
    """The span of the bins that hold enough to be seen."""
    heights = np.max(np.nan_to_num(shares).mean(axis=1), axis=(0, 1))
    seen = np.flatnonzero(heights >= 0.002 * heights.max())
    return edges[seen[0]], edges[seen[-1] + 1]


def draw_histograms(ax: Axes, placed: Iterable[tuple[Histogram, Edges, float, float]]) -> None:
    """Each with its edges, the height of its zero and its scale."""
    bars, colours, lines = [], [], []
    for each, edges, zero, scale in placed:
        for side, sex in each.sides:
            middles, up = (edges[1:] + edges[:-1]) / 2, scale * (1 - 2 * side)
            heights = np.pad(np.repeat(np.nan_to_num(each.observed[side]), 2), 1)
            bars.append(np.column_stack([np.repeat(edges, 2), zero + up * heights]))
            lines.append(np.column_stack([middles, zero + up * each.expected[side]]))
            colours.append(SEX_COLOURS[sex])
    ax.add_collection(PolyCollection(bars, facecolors=colours, alpha=_ALPHA, linewidths=0))
    ax.add_collection(LineCollection(lines, colors=BLACK, linewidths=0.9))


def key(histograms: Sequence[Histogram]) -> list[Artist]:
    has = {sex for each in histograms for _, sex in each.sides}
    bars = [Patch(fc=SEX_COLOURS[x], alpha=_ALPHA, label=label) for x, label in _OBSERVED.items() if x in has]
    return [*bars, Line2D([], [], color=BLACK, linewidth=0.9, label="Fitted")]


def contact_sheet(
    histograms: Sequence[Histogram], edges: Edges, span: tuple[float, float], name: str, axis: str
) -> Figure:
    """Panels in order down each column, so that a cohort can be followed. Those of a row share a scale.

    All are drawn on one pair of axes, a unit square each, since axes of their own take many times as long.
    """
    n_rows = math.ceil(len(histograms) / np.clip(round(len(histograms) ** 0.5), 3, 7))
    n_columns, kept = math.ceil(len(histograms) / n_rows), (edges[:-1] >= span[0]) & (edges[1:] <= span[1])
    figure, ax = _sheet(n_rows, n_columns)

    def across(x: np.ndarray) -> np.ndarray:
        return _FILLED * (x - span[0]) / (span[1] - span[0])

    placed, ticks = [], dict[float, str]()
    x = across(edges[(edges >= span[0]) & (edges <= span[1])])
    for row in range(n_rows):
        own, top = histograms[row::n_rows], n_rows - row
        up, down = np.max([each.peaks for each in own], axis=0)
        scale = (0.95 - _HEADROOM) / ((up + down) or 1)
        zero, step = top - 0.95 + scale * down, _round_below(max(up, down))
        ticks |= {zero + scale * y: f"{abs(y):g}" for y in (-step, 0, step) if -down <= y <= up}
        ax.hlines([zero] * len(own), range(len(own)), np.arange(len(own)) + _FILLED, GREY, linewidth=0.5)
        boxes = [(column, _FILLED) for column in range(len(own))]
        ax.broken_barh(boxes, (top - 0.96, 0.95), color="#F4F4F4", linewidth=0, zorder=0)
        for column, each in enumerate(own):
            cut = each._replace(observed=each.observed[:, kept], expected=each.expected[:, kept])
            placed.append((cut, column + x, zero, scale))
            ax.text(column + 0.01, top - 0.03, each.left, va="top", fontsize=8, fontweight="bold")
            ax.text(column + _FILLED - 0.01, top - 0.03, each.right, va="top", ha="right", fontsize=6.5)
    draw_histograms(ax, placed)
    marks = np.array(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]).tick_values(*span))
    marks = marks[(marks >= span[0]) & (marks <= span[1])]
    places = np.add.outer(range(n_columns), across(marks)).ravel()
    ax.set_xticks(places, [f"{each:g}" for each in marks] * n_columns)
    ax.set_yticks(list(ticks), list(ticks.values()))
    ax.set(xlabel=axis, ylabel="Proportion", xlim=(-0.02, n_columns), ylim=(0, n_rows))
    ax.set_title(literal(name), fontsize="medium", y=1)
    return figure


def _sheet(n_rows: int, n_columns: int) -> tuple[Figure, Axes]:
    """The margins are fixed, because a layout engine would measure every label again."""
    width = min(_WIDTH, max(5.2, 2.6 * n_columns + 1))
    height = n_rows * max(_ROW, 0.6 * width / n_columns) + 2.7 * _MARGIN
    figure = Plot(figsize=(width, height), dpi=110)
    left, bottom = _MARGIN / width, 1.7 * _MARGIN / height
    ax = figure.add_axes((left, bottom, 0.99 - left, 1 - bottom - _MARGIN / height))
    ax.spines[:].set_visible(False)
    ax.tick_params(labelsize=7, length=2)
    ax.grid(axis="x", color="white")
    ax.set_axisbelow(True)
    return figure, ax


def _round_below(value: float) -> float:
    unit = 10 ** math.floor(math.log10(value or 1))
    return float(max(step * unit for step in (1, 2, 5) if step * unit <= (value or 1) * 1.000001))
