"""Growth fits, after Figures 2-9 of Rodríguez-Cabello, Sánchez & Velasco (2005)."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fishjax.contract.results import Result
from fishjax.models.growth.comparison import GrowthComparison
from fishjax.models.growth.curves import length_at_age
from fishjax.report.plots.style import BLUE, GREY, LINES, RED, Figures, amount_upwards, band, literal, panels

_LENGTH = "(data's unit)"


def figures(result: Result) -> Figures:
    """The plots of one result. One that did not converge has none."""
    if not result.converged:
        return {}
    if result.model.name == "gulland-holt":
        return {
            "Growth rate against mean length, with Gulland and Holt's line": partial(gulland_holt, result)
        }
    return {"Lengths at recapture, residuals, and the curve with its 95% band": partial(fit_panels, result)}


def comparison_figures(study: GrowthComparison) -> Figures:
    """Every model's curve, for all the fish and for each group."""
    sets = {"all fish": study.fits, **study.groups}
    sets = {title: fits for title, fits in sets.items() if any(each.converged for each in fits.values())}
    draw = partial(curves, dict(list(sets.items())[:9]), study.tags.length_unit)
    return {"Growth curves with 95% bands": draw} if sets else {}


def gulland_holt(result: Any) -> Figure:
    """Each fish's growth rate, and the line that reaches 0 at Linf."""
    figure, (ax,) = panels()
    length, increment, years = result.model.tags.unpadded()
    Linf, K, middle = result.params["Linf"], result.params["K"], length + increment / 2
    ends = np.array([middle.min(), max(middle.max(), min(Linf, 1.5 * middle.max()))])
    ax.axhline(0, color=GREY, linewidth=0.8)
    _points(ax, middle, increment / years)
    ax.plot(ends, K * (Linf - ends), color=RED, label=f"Linf = {Linf:.4g}, K = {K:.3g}")
    ax.set(xlabel=f"Mean of the two lengths {_LENGTH}", ylabel="Growth per year")
    ax.legend(frameon=False)
    return figure


def fit_panels(result: Any) -> Figure:
    """Observed against predicted, residuals against prediction and against time, and the curve."""
    figure, (match, by_length, by_time, curve) = panels(4, columns=2)
    seen = result.observations()
    fish, aged = seen[seen["source"] == "tags"], seen[seen["source"] == "ages"]
    predicted = f"Predicted length at recapture {_LENGTH}"
    _points(match, fish["predicted"], fish["observed"])
    match.axline((fish["observed"].mean(),) * 2, slope=1, color=GREY, linewidth=0.8)
    match.set(xlabel=predicted, ylabel="Observed length at recapture")
    # Against the observed length, as in the paper, residuals slope upward even under the true model.
    years = result.model.tags.unpadded()[2]
    for ax, values, label in (
        (by_length, fish["predicted"], predicted),
        (by_time, years, "Years at liberty"),
    ):
        ax.axhline(0, color=GREY, linewidth=0.8)
        _points(ax, values, fish["residual"])
        ax.set(xlabel=label, ylabel="Standardised residual")
    if len(aged):
        _points(curve, np.asarray(result.model.aged.age)[aged["position"]], aged["observed"], GREY)
    groups = [suffix[1:] or None for suffix in result.model.form.suffixes]
    _curves(curve, {group or "": (result, group) for group in groups})
    curve.legend(frameon=False, loc="lower right")
    return figure


def curves(sets: Mapping[str, Mapping[str, Result]], unit: str | None = None) -> Figure:
    """A panel for each set of fits."""
    figure, axes = panels(len(sets))
    for ax, (title, fits) in zip(axes, sets.items(), strict=True):
        _curves(ax, {name: (result, None) for name, result in fits.items()})
        ax.set_title(literal(title))
        ax.set_ylabel(ax.get_ylabel().replace(_LENGTH, f"({unit})" if unit else _LENGTH))
    lines = {line.get_label(): line for ax in axes for line in ax.lines}
    figure.set_size_inches(max(figure.get_figwidth(), 7), figure.get_figheight() + 0.6)
    figure.legend(
        handles=list(lines.values()), frameon=False, fontsize="small", loc="outside lower center", ncols=3
    )
    return figure


def simulated_bias(cases: Mapping[str, pd.DataFrame]) -> Figure:
    """Each model's mean error in Linf, within two Monte Carlo errors, for each case of a simulation."""
    figure, (ax,) = panels()
    ax.axvline(0, color=GREY, linewidth=0.8)
    for case, table in cases.items():
        ax.errorbar(table["Linf bias"], table.index, xerr=2 * table["its MC error"], fmt="o", label=case)
    ax.invert_yaxis()
    ax.set(xlabel="Mean error in Linf (cm)", title="Simulated data")
    figure.legend(frameon=False, loc="outside lower center", ncols=len(cases))
    return figure


def _curves(ax: Axes, drawn: Mapping[str, tuple[Any, str | None]]) -> None:
    """Growth curves up to the age 3 / K, at which one with the median K is at 95% of Linf."""
    sound = {label: pair for label, pair in drawn.items() if pair[0].converged}
    estimates = pd.concat(result.summary()["value"] for result, _ in sound.values())
    K, dated = estimates.filter(regex="^K").median(), len(estimates.filter(regex="^t0")) > 0
    ages = np.linspace(0, 3 / K if K > 0 else 1, 80)
    for position, label in enumerate(drawn):
        if label in sound:
            result, group = sound[label]
            colour = LINES[position % len(LINES)]
            band(ax, length_at_age(result, ages, group=group), colour=colour, label=literal(label))
    longest = max(float(result.model.tags.longest) for result, _ in sound.values())
    ax.axhline(longest, color=GREY, linestyle=":", label="longest tagged fish")
    ax.set_xlabel("Age (years)" if dated else "Years since length 0")
    amount_upwards(ax, f"Length {_LENGTH}", largest=longest)
    ax.set_ylim(bottom=min(0, ax.dataLim.ymin))


def _points(ax: Axes, x: Any, y: Any, colour: str = BLUE) -> None:
    many = len(x) > 2_000
    ax.plot(x, y, ".", color=colour, alpha=0.1 if many else 0.6, markersize=2 if many else 6, rasterized=many)
