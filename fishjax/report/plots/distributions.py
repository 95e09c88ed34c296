"""Priors, posteriors and chains, for any model."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter
from numpyro.distributions import Distribution

from fishjax.contract.results import Posterior, Result
from fishjax.report.plots.assessment import label
from fishjax.report.plots.style import BLUE, GREY, ORANGE, panels, tick
from fishjax.report.sections import glossary
from fishjax.runtime.compiling import compiled, unoptimised

_BINS = 40
_TAIL = 0.002  # of the draws, left beyond each end of an axis
_MOST_PANELS, _MOST_TRACES = 24, 6


def figures(result: Result) -> dict[str, Callable[[], Figure]]:
    """Every plot that applies to the result, by caption."""
    plots: dict[str, Callable[[], Figure]] = {}
    estimated, reported = (
        "posteriors" if isinstance(result, Posterior) else "estimates",
        result.summary().index,
    )
    if names := [name for name in dict.fromkeys([*reported, *result.priors]) if _has_both(result, name)]:
        plots[f"Priors and {estimated}"] = partial(priors, result, names[:_MOST_PANELS])
    if isinstance(result, Posterior) and glossary.is_assessment(model := result.model):
        names = [name for name in ("MSY", model.status_names.biomass, "depletion") if name in reported]  # type: ignore[attr-defined]
        plots["Posterior distribution functions of MSY and of the last biomass and depletion"] = partial(
            distribution_functions, result, names
        )
    free = [name for name in reported if name in result.params and name not in result.fixed]
    if result.method == "nuts" and free:
        plots["The chains, which should overlap and show no trend"] = partial(
            _panel_for_each, _draw_chains, result, free[:_MOST_TRACES], None
        )
    return plots


def priors(result: Result, names: Sequence[str], *, unit: str | None = None) -> Figure:
    figure = _panel_for_each(_draw_prior_and_estimate, result, names, unit)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, frameon=False, loc="outside upper right", ncols=2)
    return figure


def distribution_functions(result: Posterior, names: Sequence[str], *, unit: str | None = None) -> Figure:
    return _panel_for_each(_draw_distribution_function, result, names, unit)


def estimates(result: Result) -> Figure:
    """Each estimate within its 95% interval: all that can be drawn of a model whose purpose is unknown."""
    return _panel_for_each(_draw_estimate, result, result.summary().index[:_MOST_PANELS], None)


def draw_prior(ax: Axes, prior: Distribution, low: float, high: float, name: str | None = None) -> None:
    values = np.linspace(low, high, 301)[1:]
    ax.plot(values, np.asarray(_density(prior, values)), color=ORANGE, label="Prior")
    ax.set(ylabel="Density", xlim=(low, high), yticks=[], xlabel=name or ax.get_xlabel())
    ax.set_ylim(bottom=0)


def _panel_for_each(
    draw: Callable[..., object], result: Result, names: Sequence[str], unit: str | None
) -> Figure:
    figure, axes = panels(len(names))
    if len(names) > 3:
        figure.set_figheight(0.72 * figure.get_figheight())
    for ax, name in zip(axes, names, strict=True):
        ax.set_xlabel(label(result, name, unit))
        ax.xaxis.set_major_formatter(FuncFormatter(tick))
        ax.locator_params(axis="x", nbins=4 if len(names) > 1 else 6)
        draw(ax, result, name)
    return figure


def _prior_of(result: Result, name: str) -> Distribution | None:
    """A prior on `q` is on each parameter `q[survey]`."""
    return result.priors.get(
        name, result.priors.get(name.partition("[")[0]) if name in result.params else None
    )


def _estimate_of(result: Result, name: str) -> Any:
    """Of a quantity, or of an entry of a series such as `depletion[1990]`."""
    series, _, entry = name.rstrip("]").partition("[")
    table = result.summary()
    if name not in table.index and series in result.series_names:
        table, name = result.series(series).rename(index=str), entry
    return table.loc[name, ["value", "lower", "upper"]] if name in table.index else None


def _has_both(result: Result, name: str) -> bool:
    return _prior_of(result, name) is not None and _estimate_of(result, name) is not None


def _draw_estimate(ax: Axes, result: Result, name: str) -> tuple[float, float]:
    value, lower, upper = _estimate_of(result, name)
    ax.axvline(value, color=BLUE, label="Estimate" if result.method == "mle" else "Median")
    low, high = (lower, upper) if np.isfinite([lower, upper]).all() else (value, value)
    ax.axvspan(low, high, color=BLUE, alpha=0.2, linewidth=0)
    ax.set_yticks([])
    return low, high


def _draw_prior_and_estimate(ax: Axes, result: Result, name: str) -> None:
    """The prior's density over the posterior's, or over an estimate and its 95% interval."""
    if isinstance(result, Posterior) and name in result.draws:
        draws = result.draws[name].ravel()
        low, high = np.quantile(draws, [_TAIL, 1 - _TAIL])
        if low < high:
            ax.hist(draws, _BINS, range=(low, high), density=True, alpha=0.5, label="Posterior")
    else:
        low, high = _draw_estimate(ax, result, name)
    if np.isfinite([low, high]).all() and (prior := _prior_of(result, name)) is not None:
        margin = (high - low) / 2 or abs(high) or 1.0
        tallest = ax.dataLim.ymax if ax.containers else np.inf
        draw_prior(ax, prior, low - margin if low < 0 else max(low - margin, 0), high + margin)
        ax.set_ylim(top=min(ax.get_ylim()[1], 2 * tallest))  # A vague prior can spike at 0.


def _draw_distribution_function(ax: Axes, result: Posterior, name: str) -> None:
    ordered = np.sort(result.draws[name], axis=None)
    shares = np.linspace(0, 1, len(ordered))
    shown = (shares >= _TAIL) & (shares <= 1 - _TAIL)
    ax.plot(ordered[shown], shares[shown], color=BLUE)
    for level in (0.025, 0.5, 0.975):
        ax.axhline(level, color=GREY, linestyle=":", linewidth=0.8)
    ax.set(ylabel="Probability of a lower value", ylim=(0, 1))


def _draw_chains(ax: Axes, result: Posterior, name: str) -> None:
    ax.plot(result.draws[name].T, linewidth=0.4, alpha=0.7)
    ax.set(ylabel=ax.get_xlabel(), xlabel="Draw")
    ax.yaxis.set_major_formatter(FuncFormatter(tick))


@compiled
@unoptimised
def _density(prior: Distribution, values: Float[Array, " value"]) -> Float[Array, " value"]:
    return jnp.where(prior.support(values), jnp.exp(prior.log_prob(values)), 0.0)
