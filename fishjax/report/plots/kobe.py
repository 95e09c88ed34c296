"""The Kobe plot: a stock's size against the fishing on it, each over its level at MSY."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from fishjax.report.plots.style import BLACK, BLUE, GREEN, ORANGE, YELLOW, legend_above, literal, tick
from fishjax.report.sections.findings import chance

_CLOUD = 1000
_RUN_COLOURS = (BLUE, BLACK, "#882255", "#332288", "#666633", "#225555")  # dark, to show on the quadrants
_TALLEST = 6  # times Fmsy, on a linear axis
# Each quadrant is named in its corner, so that no reader depends on the colours.
_QUADRANTS = {
    "green": (True, False, GREEN, "Healthy"),
    "yellow": (False, False, YELLOW, "Overfished"),
    "orange": (True, True, ORANGE, "Overfishing"),
    "red": (False, True, "#CC3311", "Overfished and\noverfishing"),
}


def draw_kobe(ax: Axes, path: pd.DataFrame, cloud: pd.DataFrame, shares: pd.Series) -> None:
    """`path`, by year, and `cloud`, by draw, hold `B_Bmsy` and `F_Fmsy`. `shares` is by quadrant's colour."""
    path = path[np.isfinite(path).all(axis=1)]
    _draw_quadrants(ax, path, cloud, shares)
    cloud = cloud.iloc[:: 1 + len(cloud) // _CLOUD]
    ax.plot(cloud["B_Bmsy"], cloud["F_Fmsy"], ".", color="#444444", ms=2.5, mew=0, alpha=0.35)
    ax.plot(path["B_Bmsy"], path["F_Fmsy"], ".-", color=BLACK, linewidth=0.8, ms=4)
    for (year, at), marker in zip(path.iloc[[0, -1] if len(path) else []].iterrows(), "so", strict=False):
        ax.plot(at["B_Bmsy"], at["F_Fmsy"], marker, color="white", mec=BLACK, ms=7, label=str(year))
    legend_above(ax)


def draw_pooled_kobe(
    ax: Axes, paths: Mapping[str, pd.DataFrame], cloud: pd.DataFrame, shares: pd.Series
) -> None:
    """The same for several runs, which the `cloud` names. Each has its own colour and mark."""
    paths = {run: path[np.isfinite(path).all(axis=1)] for run, path in paths.items()}
    _draw_quadrants(ax, pd.concat(paths.values()), cloud, shares)
    centre, cloud = cloud.median(), cloud.iloc[:: 1 + len(cloud) // (2 * _CLOUD)]
    for (run, path), colour, marker in zip(paths.items(), cycle(_RUN_COLOURS), cycle("os^Dv")):
        own = cloud[cloud.index.get_level_values("run") == run]
        ax.plot(own["B_Bmsy"], own["F_Fmsy"], ".", color=colour, ms=2.5, mew=0, alpha=0.4)
        end: Any = {"marker": marker, "markevery": [-1] if len(path) else None, "mec": "white", "ms": 8}
        ax.plot(path["B_Bmsy"], path["F_Fmsy"], color=colour, lw=1, label=literal(run), zorder=3, **end)
    ax.plot(*centre, "*", color="white", mec=BLACK, ms=13, label="Pooled median", zorder=4)
    legend_above(ax)


def _draw_quadrants(ax: Axes, path: pd.DataFrame, cloud: pd.DataFrame, shares: pd.Series) -> None:
    ends = pd.concat([path, cloud.quantile([0.975])]).max()
    right, top = 1.12 * np.fmax(2.0, ends[["B_Bmsy", "F_Fmsy"]].to_numpy(float))
    ax.set(xlabel="B/Bmsy", ylabel="F/Fmsy")
    if top > _TALLEST:  # or the two lower quadrants would vanish
        ax.set_yscale("symlog", linthresh=1, linscale=0.45 * np.log10(top))
        ax.set_yticks([0, *10.0 ** np.unique(np.linspace(0, np.log10(top) // 1, 4).round())])
        ax.yaxis.set_major_formatter(FuncFormatter(tick))
        ax.set_ylabel("F/Fmsy (log scale above 1)")
    for name, (is_right, is_high, colour, words) in _QUADRANTS.items():
        across, upwards = [1, right] if is_right else [0, 1], (1, top) if is_high else (0, 1)
        ax.fill_between(across, *upwards, color=colour, alpha=0.55 if name == "red" else 0.35, linewidth=0)
        hangs = is_high or is_right  # A path starts in the bottom right corner.
        ax.annotate(
            words + (f":\n{chance(shares[name])}" if pd.notna(shares[name]) else ""),
            (right if is_right else 0, upwards[hangs]),
            (-4 if is_right else 4, -4 if hangs else 4),
            textcoords="offset points",
            ha="right" if is_right else "left",
            va="top" if hangs else "bottom",
            fontsize="small",
            annotation_clip=False,
        )
    ax.set(xlim=(0, right), ylim=(0, top))
    ax.grid(False)
