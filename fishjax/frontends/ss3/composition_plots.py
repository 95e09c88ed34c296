"""Compositions beside their fits: pooled, as yearly means, as Pearson residuals, and sample by sample."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from fishjax.frontends.age.plots import SEX_COLOURS, SEX_NAMES
from fishjax.frontends.ss3.fitted_samples import Fits, Fitted
from fishjax.frontends.ss3.histograms import Histogram, contact_sheet, draw_histograms, key, occupied
from fishjax.models.age.observations.data import AGES, LENGTHS
from fishjax.report.plots.style import (
    BLACK,
    BLUE,
    GREY,
    Figures,
    legend_below,
    literal,
    paged,
    panels,
    title,
    years_across,
)

_AGE, _LENGTH, _WEIGHT = "Age (years)", "Length (cm)", "Weight (kg)"
_SAMPLES_A_PAGE, _PANELS_A_PAGE, _PAIRS_A_PAGE = 98, 24, 4
_SIZES = "N: adjusted sample size. DM: its Dirichlet size, if any.\neff.: McAllister-Ianelli effective size."
_OUTLINE = "#444444"
_LARGEST_BUBBLE, _LARGEST_SCALED = 140, 6  # in square points, and as a residual


class Group(NamedTuple):
    """Samples that are shown together. `sex` is that of a panel which shows only one."""

    name: str
    axis: str
    samples: pd.DataFrame
    sex: str = "both"


def figures(fitted: Fitted, of_weight: Sequence[bool]) -> Figures:
    """`of_weight` says which methods of generalised sizes have bins of weight."""
    words = {LENGTHS: ("lengths", _LENGTH), AGES: ("ages", _AGE)}
    words |= {f"gen_size_comp {n}": ("sizes", _WEIGHT if x else _LENGTH) for n, x in enumerate(of_weight, 1)}
    by_noun: dict[str, list[Group]] = {}
    for kind, samples in fitted.samples.items():
        noun, axis = words[kind]
        sources = [Group(str(name), axis, own) for name, own in samples.groupby("source", sort=False)]
        by_noun.setdefault(noun, []).extend(_split(sources, "conditional", "partition"))
    plots: Figures = {}
    for noun, groups in by_noun.items():
        marginal = [each for each in groups if not each.samples["conditional"].any()]
        apart = _split(marginal, "season", "sexed")
        caption = f"Observed and fitted {noun}, pooled over years"
        plots |= paged(caption, partial(pooled, fitted), apart, _PANELS_A_PAGE)
        caption = f"Observed and fitted mean {noun} by year"
        plots |= paged(caption, partial(means, fitted), _split(groups, "season"), _PANELS_A_PAGE)
        caption = f"Pearson residuals of the {noun}"
        plots |= paged(caption, partial(residuals, fitted), _in_pairs(apart), _PAIRS_A_PAGE)
        for each in marginal:
            caption, draw_rows = f"{each.name}: observed and fitted by year", partial(by_year, fitted, each)
            plots |= paged(caption, draw_rows, range(len(each.samples)), _SAMPLES_A_PAGE)
    return plots


def _split(groups: list[Group], *columns: str) -> list[Group]:
    """Each group by these columns. A part is named for what sets it apart."""
    for column in columns:
        groups = [
            each._replace(name=each.name + _suffix(column, value, each.samples), samples=own)
            for each in groups
            for value, own in each.samples.groupby(column)
        ]
    return groups


def _suffix(column: str, value: object, among: pd.DataFrame) -> str:
    is_alone = among[column].nunique() == 1
    return {
        "partition": "" if value == "whole" and is_alone else f", {value}",
        "conditional": " at length" if value else "",
        "season": "" if value == 1 and is_alone else f", season {value}",
        "sexed": "" if value or is_alone else ", unsexed",
    }[column]


def _in_pairs(groups: list[Group]) -> list[list[Group]]:
    """A panel for each sex, two to a row. Groups with both sexes go first, so that each has a row."""
    own = [
        each._replace(sex=sex, name=each.name + ("" if sex == "both" else f", {SEX_NAMES[sex].lower()}"))
        for each in sorted(groups, key=lambda x: not x.samples[["F", "M"]].any().all())
        for sex in ("F", "M", "both")
        if each.samples[sex].any()
    ]
    return [own[n : n + 2] for n in range(0, len(own), 2)]


def _edges(fits: Fits, axis: str) -> Float[np.ndarray, " bin+1"]:
    """The last bin is drawn as wide as the one before. An age stands in the middle of its year."""
    bins = fits.bins
    edges = np.append(bins, 2 * bins[-1] - bins[-2] if len(bins) > 1 else bins[0] + 1)
    return edges - 0.5 * (axis == _AGE)


def _middles(edges: Float[np.ndarray, " bin+1"]) -> Float[np.ndarray, " bin"]:
    return (edges[1:] + edges[:-1]) / 2


def _count(value: float) -> str:
    return f"{value:,.0f}" if value >= 99.5 else f"{value:.3g}" if value >= 1 else f"{value:.2g}"


def _sizes(given: float, dirichlet: float | None, effective: float) -> str:
    left = "" if dirichlet is None else f"DM {_count(dirichlet)}\n"
    return f"N {_count(given)}\n{left}eff. {_count(effective)}"


def by_year(fitted: Fitted, group: Group, rows: Sequence[int]) -> Figure:
    """A panel for each sample."""
    samples, everything = group.samples.iloc[list(rows)], fitted.fits(group.samples)
    fits, has_seasons = fitted.fits(samples), (group.samples["season"] > 1).any()
    shown, effective = [], fits.effective_size
    for n, row in enumerate(samples.to_records()):
        when = f"{row.year} s{row.season}" if has_seasons else str(row.year)
        sizes = _sizes(row.sample_size, fits.size[n] if row.dirichlet else None, effective[n])
        shown.append(Histogram(fits.observed[n], fits.expected[n], row.sexed, when, sizes))
    edges = _edges(fits, group.axis)
    span = occupied(edges, everything.observed, everything.expected)
    figure = contact_sheet(shown, edges, span, group.name, group.axis)
    legend_below(figure, key(shown), _SIZES)
    return figure


def pooled(fitted: Fitted, groups: Sequence[Group]) -> Figure:
    """The samples' mean, weighted by their sizes, beside the sums of those sizes."""
    figure, axes = panels(len(groups))
    drawn = []
    for ax, group in zip(axes, groups, strict=True):
        fits, samples = fitted.fits(group.samples), group.samples
        size, edges = samples["sample_size"].to_numpy(), _edges(fits, group.axis)
        seen, expected = (
            np.tensordot(size / size.sum(), np.nan_to_num(x), 1) for x in (fits.observed, fits.expected)
        )
        drawn.append(Histogram(seen, expected, samples["sexed"].any()))
        draw_histograms(ax, [(drawn[-1], edges, 0, 1)])
        left = fits.size.sum() if samples["dirichlet"].any() else None
        sizes = _sizes(size.sum(), left, np.nansum(fits.effective_size))
        ax.text(1, 1, sizes, ha="right", va="top", fontsize="small", transform=ax.transAxes)
        ax.autoscale_view()
        ax.set(xlabel=group.axis, ylabel="Proportion", xlim=occupied(edges, seen[None], expected[None]))
        ax.set_ylim(None if drawn[-1].sexed else 0, 1.2 * ax.get_ylim()[1])
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
        ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{abs(value):.3g}"))
        title(ax, group.name)
    legend_below(figure, key(drawn), f"{_SIZES} All are sums.")
    return figure


def means(fitted: Fitted, groups: Sequence[Group]) -> Figure:
    """A year's samples are pooled by size, so ages at length give the mean age of the fish that were aged."""
    figure, axes = panels(len(groups))
    for ax, group in zip(axes, groups, strict=True):
        fits, size = fitted.fits(group.samples), group.samples["sample_size"].to_numpy()
        x = _middles(_edges(fits, group.axis))
        seen, mean = (np.nansum(each * x, axis=(1, 2)) for each in (fits.observed, fits.expected))
        variance = np.nansum(fits.expected * (x - mean[:, None, None]) ** 2, axis=(1, 2)) / fits.size
        years, year = np.unique(group.samples["year"], return_inverse=True)
        weights = (year == np.arange(len(years))[:, None]) * size / np.bincount(year, size)[:, None]
        errors = 1.96 * np.sqrt(weights**2 @ variance)
        ax.errorbar(
            years,
            weights @ seen,
            errors,
            fmt="o",
            color=BLACK,
            ms=3,
            elinewidth=0.6,
            label="Observed, with its 95% interval",
        )
        ax.plot(years, weights @ mean, ".-", color=BLUE, markersize=4, zorder=3, label="Fitted")
        ax.set(ylabel=f"Mean {group.axis.lower()}", xlim=(years[0] - 1, years[-1] + 1))
        ax.set_ylim(max(ax.get_ylim()[0], 0))
        years_across(ax, 5)
        title(ax, group.name)
    legend_below(figure, axes[0].get_legend_handles_labels()[0])
    return figure


def residuals(fitted: Fitted, pairs: Sequence[Sequence[Group]]) -> Figure:
    """A bubble's area is its residual. Only an outlier is held back, lest the others vanish."""
    groups = [each for pair in pairs for each in pair]
    figure, axes = panels(len(groups), columns=2)
    figure.set_size_inches(10, 3.3 * len(pairs) + 0.6)
    found = [fitted.fits(each.samples) for each in groups]
    largest = max(float(np.abs(np.nan_to_num(each.pearson)).max()) for each in found)
    top = float(np.clip(np.ceil(largest), 2, _LARGEST_SCALED))
    for ax, group, fits in zip(axes, groups, found, strict=True):
        _bubbles(ax, group, fits, top)
    legend_below(figure, _scale(top, largest), "Filled: more were observed than expected. Open: fewer.")
    return figure


def _bubbles(ax: Axes, group: Group, fits: Fits, top: float) -> None:
    """Samples of one year stand side by side."""
    pearson, edges, has = np.nan_to_num(fits.pearson), _edges(fits, group.axis), group.samples[group.sex]
    years, own = group.samples["year"][has], pearson[has, int(group.sex == "M")]
    when = years + (years.groupby(years).cumcount() + 0.5) / years.map(years.value_counts()) - 0.5
    x, y = np.meshgrid(when, _middles(edges), indexing="ij")
    area, least = _LARGEST_BUBBLE * np.minimum(np.abs(own) / top, 1), 0.005 * top
    more, fewer = own > least, own < -least
    ax.scatter(x[more], y[more], area[more], SEX_COLOURS[group.sex], alpha=0.75, linewidths=0)
    ax.scatter(x[fewer], y[fewer], area[fewer], "none", edgecolors=_OUTLINE, linewidths=0.4)
    visible = _middles(edges)[np.any(np.abs(pearson) > least, axis=(0, 1))]  # the same for both sexes
    ax.update_datalim([(when.min(), each) for each in visible])
    ax.set(ylabel=group.axis, xlim=(years.min() - 1, years.max() + 1))
    ax.yaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
    years_across(ax, 8)
    ax.set_title(f"{literal(group.name)}\nlargest {np.abs(own).max():.1f}", fontsize="medium")


def _scale(top: float, largest: float) -> list[Line2D]:
    def bubble(value: float) -> Line2D:
        label = f"{value:+g}" + " or beyond" * (abs(value) == top < largest)
        size, fill = np.sqrt(_LARGEST_BUBBLE * abs(value) / top), GREY if value > 0 else "none"
        return Line2D([], [], ls="", marker="o", ms=size, mfc=fill, mec=_OUTLINE, mew=0.4, label=label)

    steps = sorted({1.0, (top + 1) // 2, top})
    return [bubble(each) for each in (*(-x for x in steps[::-1]), *steps)]
