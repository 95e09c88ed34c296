"""The look that all plots share. It leaves Matplotlib's global settings alone."""

import io
import math
import textwrap
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

# Okabe & Ito's (2008) palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, YELLOW, BLACK = COLOURS = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#F0E442", "#000000",
)  # fmt: skip
LINES = tuple(colour for colour in COLOURS if colour != YELLOW)  # a yellow line is lost on white
GREY = "#777777"
_TALLEST_BAND = 4  # times the largest estimate, on a linear axis

Figures = dict[str, Callable[[], Figure]]  # by caption; a figure is drawn only when it is called


class Plot(Figure):
    """A figure that pyplot does not hold on to, and that shows itself in a notebook without pyplot."""

    def _repr_png_(self) -> bytes:
        self.savefig(png := io.BytesIO(), format="png")
        return png.getvalue()

    def show(self, warn: bool = True) -> None:
        """Open it in a window."""
        from matplotlib import pyplot

        window: Any = pyplot.figure(figsize=tuple(self.get_size_inches()), dpi=self.dpi).canvas
        self.number = window.manager.num
        window.figure = self
        self.set_canvas(window)
        pyplot.show()


def panels(count: int = 1, *, columns: int | None = None) -> tuple[Figure, list[Axes]]:
    """A figure with `count` styled axes, in rows of at most `columns`."""
    columns = min(columns or (2 if count in (2, 4) else 3), count)
    rows = math.ceil(count / columns)
    size = (
        (5.2, 3.7) if count == 1 else (max(5.2, (4.4 if columns == 2 else 3.4) * columns), 3.0 * rows + 0.3)
    )
    figure = Plot(figsize=size, dpi=110, layout="constrained")
    axes = [figure.add_subplot(rows, columns, position + 1) for position in range(count)]
    for ax in axes:
        ax.set_prop_cycle(color=LINES)
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color="#EEEEEE")
        ax.set_axisbelow(True)
    return figure, axes


def single(draw: Callable[..., None], *arguments: Any, **options: Any) -> Figure:
    """A figure of one panel, from a function that draws on axes."""
    figure, (ax,) = panels()
    draw(ax, *arguments, **options)
    return figure


def paged(caption: str, draw: Callable[[Any], Figure], items: Sequence[Any], most: int) -> Figures:
    """As few figures as hold `most` items each, about equally full. There is none without items."""
    count = math.ceil(len(items) / most)
    size = math.ceil(len(items) / max(count, 1))
    return {
        caption + f" ({n + 1} of {count})" * (count > 1): partial(draw, items[n * size : (n + 1) * size])
        for n in range(count)
    }


def title(ax: Axes, text: str) -> None:
    """Wrapped to fit one of three panels in a row."""
    lines = textwrap.wrap(text, 32, break_long_words=False, break_on_hyphens=False)
    is_crowded = len(lines) > 2 or max(map(len, text.split())) > 26
    ax.set_title(literal("\n".join(lines)), fontsize="small" if is_crowded else "medium")


def band(ax: Axes, series: pd.DataFrame, *, colour: str = BLUE, label: str | None = None) -> None:
    """Draw `value` against the index, inside its interval from `lower` to `upper`."""
    ax.fill_between(series.index, series["lower"], series["upper"], color=colour, alpha=0.2, linewidth=0)
    ax.plot(series.index, series["value"], color=colour, label=label)


def legend_above(ax: Axes) -> None:
    """Put the legend above the axes, where it hides no data."""
    if ax.get_legend_handles_labels()[0]:
        spacing: dict[str, Any] = {"borderaxespad": 0.1, "columnspacing": 1.2, "handletextpad": 0.5}
        ax.legend(
            frameon=False, fontsize="small", loc="lower left", bbox_to_anchor=(0, 1), ncols=4, **spacing
        )


def legend_below(figure: Figure, handles: Sequence[Any], note: str | None = None) -> None:
    """One legend for all panels."""
    place: Any = "outside lower center" if figure.get_layout_engine() else "lower center"
    words: dict[str, Any] = {"fontsize": "small", "title": note, "title_fontsize": "x-small"}
    figure.legend(handles=handles, loc=place, ncols=int(0.7 * figure.get_figwidth()), frameon=False, **words)


def years_across(ax: Axes, most_ticks: int | Literal["auto"] = "auto") -> None:
    """Label the horizontal axis with whole years."""
    ax.set_xlabel("Year")
    ax.xaxis.set_major_locator(MaxNLocator(most_ticks, integer=True, steps=[1, 2, 5, 10]))


def amount_upwards(ax: Axes, label: str, *, largest: float) -> None:
    """From 0 to above all that is drawn. Beyond the `largest` estimate, a runaway band gets a log scale."""
    top = min(ax.dataLim.ymax, 1e300)
    if 0 < _TALLEST_BAND * largest < top:
        knee = min(
            step for step in 10 ** np.floor(np.log10(largest)) * np.array([1, 2, 5, 10]) if step >= largest
        )
        decades = max(math.ceil(np.log10(top / knee)), 1)
        ax.set_yscale("symlog", linthresh=knee, linscale=1.5 * decades)
        above = knee * 10.0 ** np.unique(np.linspace(1, decades, 3).round())
        ax.set_yticks([0, knee / 2, knee, *above])
        label, top = f"{label}\n(log scale above {tick(knee)})", above[-1]
    ax.set(ylabel=label, ylim=(0, 1.05 * top if top > 0 else 1))
    ax.yaxis.set_major_formatter(FuncFormatter(tick))


def tick(value: float, _: object = None) -> str:
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e8 else f"{value:.6g}"


def literal(name: object) -> str:
    """A name from a user's file, safe from Matplotlib's maths markup and its hidden `_labels`."""
    text = str(name).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text
