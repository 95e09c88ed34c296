"""Each fleet's and survey's selectivity, retention and discard mortality, last year and over the years."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from jaxtyping import Float, Int
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fishjax.frontends.age.plots import SEX_COLOURS, SEX_NAMES
from fishjax.frontends.ss3.fitted_samples import Fitted
from fishjax.frontends.ss3.fitted_values import PARTS
from fishjax.models.age.synthesis.gears import DOG_LEG, SELECTIVITY
from fishjax.report.plots.style import BLACK, Figures, legend_below, literal, panels, title, years_across

_AXES = {"length": "Length (cm)", "age": "Age (years)"}
_BY_AGE_ALONE = "Selectivity by age alone"
_DASHES = {"Selectivity": "-", "Retention": "--", "Discard mortality": ":", _BY_AGE_ALONE: "-."}

Lines = dict[str, Float[np.ndarray, "sex x"]]


def figures(fitted: Fitted, names: Sequence[str]) -> Figures:
    """`names` are those of all the fleets and surveys."""
    model = fitted.result.model
    gears, by_length, plots = _gears(model), model.gears.by_length, {}
    year = model.layout.years[len(gears) - 1]
    at_age = f"Selectivity at age in {year}"
    if by_length.arguments or not np.all(by_length.within):
        plots[f"Selectivity at length in {year}"] = partial(last_year, fitted, names, "length")
        at_age += ", by age and length together" + " in season 1" * (len(model.layout.life.durations) > 1)
    plots[at_age] = partial(last_year, fitted, names, "age")
    if np.any(gears != gears[0]):
        plots["Selectivity and retention over the years, where they change"] = partial(
            over_years, fitted, names
        )
    return dict(plots)


def _gears(model: Any) -> Int[np.ndarray, "year fleet"]:
    given = np.asarray(model.gears.of_fleet)
    return given[np.minimum(np.arange(int(model.n_years)), len(given) - 1)]


def _points(model: Any, by: str) -> Float[np.ndarray, " x"]:
    return np.asarray(model.tables.midpoints if by == "length" else model.layout.ages)


def _numbers(fitted: Fitted, by: str) -> Int[np.ndarray, "gear sex 4"]:
    return np.asarray(getattr(fitted.result.model.gears, f"by_{by}").numbers)


def _lines(fitted: Fitted, by: str, fleet: int, gear: int) -> Lines:
    """The curves that a gear has."""
    numbers = _numbers(fitted, by)[gear]
    curves = zip(PARTS.items(), np.asarray(fitted.values.curves[by])[:, gear], strict=True)
    lines = {name: curve for (name, part), curve in curves if name == "Selectivity" or numbers[:, part].any()}
    if by == "age":
        alone, lines["Selectivity"] = lines["Selectivity"], np.asarray(fitted.values.realised[fleet])
        if not (np.allclose(alone[:, 1:], 1) or np.allclose(alone, lines["Selectivity"])):
            lines[_BY_AGE_ALONE] = alone
    return lines


def last_year(fitted: Fitted, names: Sequence[str], by: str) -> Figure:
    """Fleets with the same curves share a panel. A band is the 95% interval of a fishery's curve at age."""
    model, alike = fitted.result.model, dict[bytes, tuple[Lines, list[str]]]()
    for fleet, gear in enumerate(_gears(model)[-1]):
        lines = _lines(fitted, by, fleet, gear)
        alike.setdefault(np.round([*lines.values()], 9).tobytes(), (lines, []))[1].append(names[fleet])
    figure, axes = panels(len(alike))
    x, sexes = _points(model, by), set()
    for ax, (lines, owners) in zip(axes, alike.values(), strict=True):
        for name, curves in lines.items():
            for sex, curve in _by_sex(curves).items():
                ax.plot(x, curve, _DASHES[name], color=SEX_COLOURS[sex], linewidth=1.4)
                sexes.add(sex)
        if by == "age":
            _bands(ax, fitted.result, owners, list(_by_sex(lines["Selectivity"])))
        ax.set(xlabel=_AXES[by], ylabel="Selectivity", ylim=(0, max(1.05, ax.get_ylim()[1])))
        ax.locator_params(axis="x", integer=True, nbins=6)
        _name(ax, owners)
    drawn = {name for lines, _ in alike.values() for name in lines}
    handles = [
        Line2D([], [], color=SEX_COLOURS[sex], label=name) for sex, name in SEX_NAMES.items() if sex in sexes
    ]
    handles += [
        Line2D([], [], ls=dashes, color=BLACK, label=name)
        for name, dashes in _DASHES.items()
        if name in drawn and len(drawn) > 1
    ]
    legend_below(figure, handles)
    return figure


def _by_sex(curves: Float[np.ndarray, "sex ..."]) -> dict[str, np.ndarray]:
    return {"both": curves[0]} if np.allclose(curves[0], curves[-1]) else {"F": curves[0], "M": curves[-1]}


def _bands(ax: Axes, result: Any, owners: Sequence[str], sexes: Sequence[str]) -> None:
    layout = result.model.layout
    if fleets := [layout.fleets.index(name) for name in owners if name in layout.fleets]:
        ends = result.series("selectivity")[["lower", "upper"]].to_numpy()
        by_sex = ends.reshape(len(layout.fleets), len(layout.sexes), -1, 2)[fleets[0]]
        for sex, own in zip(sexes, by_sex, strict=False):
            ax.fill_between(
                layout.ages,
                *np.clip(own.T, 0, 1.5 * ax.dataLim.ymax),
                color=SEX_COLOURS[sex],
                alpha=0.2,
                linewidth=0,
            )


def _name(ax: Axes, owners: Sequence[str]) -> None:
    """A list too long for the title goes on under the panel."""
    if len(", ".join(owners)) <= 70 or len(owners) == 1:
        title(ax, ", ".join(owners))
    else:
        title(ax, f"{owners[0]} and {len(owners) - 1} more")
        others = literal(textwrap.fill("Also " + ", ".join(owners[1:]), 50, break_on_hyphens=False))
        ax.annotate(others, (0.5, -0.2), xycoords=ax.xaxis.label, ha="center", va="top", fontsize=6.5)


def over_years(fitted: Fitted, names: Sequence[str]) -> Figure:
    """A panel for each curve that changes. Fleets that mirror it share the panel."""
    model, alike = fitted.result.model, dict[tuple[str, str, bytes], tuple[np.ndarray, list[str]]]()
    gears = _gears(model)
    for name, own in zip(names, gears.T, strict=True):
        for by, what, surface in _changing(fitted, own):
            alike.setdefault((by, what, surface.tobytes()), (surface, []))[1].append(name)
    figure, axes = panels(len(alike))
    years, top = model.layout.years[: len(gears)], max(1, *(np.nanmax(x) for x, _ in alike.values()))
    for ax, ((by, what, _), (surface, owners)) in zip(axes, alike.items(), strict=True):
        image = ax.pcolormesh(years, _points(model, by), surface.T, vmin=0, vmax=top, cmap="viridis")
        others = f" and {len(owners) - 1} more" * (len(owners) > 1)
        steady = int(np.argmax(np.any(surface != surface[0], axis=1)))  # Few of these years need be seen.
        ax.set(ylabel=_AXES[by], xlim=years[max(steady - 5 - (len(years) - steady) // 4, 0)] - 0.5)
        ax.locator_params(axis="y", integer=True, nbins=6)
        years_across(ax, 5)
        title(ax, f"{owners[0]}{others}: {what}")
    figure.colorbar(image, ax=axes, location="bottom", shrink=0.5, aspect=30, pad=0.02, fraction=0.05)
    return figure


def _changing(fitted: Fitted, gears: Int[np.ndarray, " year"]) -> Iterator[tuple[str, str, np.ndarray]]:
    """A fleet's curves whose parameters change: what each is by, its name, and its values by year."""
    for by in _AXES:
        changes = np.ptp(_numbers(fitted, by)[gears], axis=0).any(axis=0)
        changes[SELECTIVITY] |= changes[DOG_LEG]
        for (name, part), curves in zip(PARTS.items(), np.asarray(fitted.values.curves[by]), strict=True):
            if changes[part]:
                for sex, surface in _by_sex(curves[gears].swapaxes(0, 1)).items():
                    yield by, (name if sex == "both" else f"{name} of {SEX_NAMES[sex]}").lower(), surface
