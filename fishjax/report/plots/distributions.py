"""Priors, posteriors and chains, for any model."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from numpyro.distributions import Distribution

from fishjax.contract.results import Posterior, Result
from fishjax.report.plots.assessment import label
from fishjax.report.plots.style import BLUE, GREY, ORANGE, Figures, panels, tick
from fishjax.report.sections import glossary
from fishjax.report.sections.settings import held_values
from fishjax.runtime.compiling import compiled, unoptimised

_BINS, _POINTS = 40, 300
_TAIL = 0.002  # of the draws, left beyond each end of an axis
_MOST_PANELS, _MOST_TRACES = 24, 6


def figures(result: Result) -> Figures:
    """Every plot that applies to the result, by caption."""
    plots: Figures = {}
    estimated = "posteriors" if isinstance(result, Posterior) else "estimates"
    reported = result.summary().index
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
    values = np.linspace(low, high, _POINTS + 1)[1:]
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
    """A prior that is given for `q` applies to each `q[survey]`."""
    is_member = name in result.params or name in result.model.own_priors()
    return result.priors.get(name, result.priors.get(name.partition("[")[0]) if is_member else None)


def _estimate_of(result: Result, name: str) -> Any:
    """Of a quantity, or of an entry of a series such as `depletion[1990]`."""
    series, _, entry = name.rstrip("]").partition("[")
    table = result.summary()
    if name not in table.index and series in result.series_names:
        table, name = result.series(series).rename(index=str), entry
    return table.loc[name, ["value", "lower", "upper"]] if name in table.index else None


def _has_both(result: Result, name: str) -> bool:
    """Whether a quantity was estimated, and has a prior to draw beside its estimate."""
    is_drawn = name not in held_values(result) and _prior_of(result, name) is not None
    return is_drawn and _estimate_of(result, name) is not None


def _draw_estimate(ax: Axes, result: Result, name: str) -> tuple[float, float]:
    value, lower, upper = _estimate_of(result, name)
    ax.axvline(value, color=BLUE, label="Estimate" if result.method == "mle" else "Median")
    low, high = (lower, upper) if np.isfinite([lower, upper]).all() else (value, value)
    ax.axvspan(low, high, color=BLUE, alpha=0.2, linewidth=0)
    ax.set_yticks([])
    return low, high


def _draw_prior_and_estimate(ax: Axes, result: Result, name: str) -> None:
    """The prior's density over the posterior's, or over an estimate and its 95% interval."""
    prior = _prior_of(result, name)
    draws = result.draws[name].ravel() if isinstance(result, Posterior) and name in result.draws else None
    low, high = _draw_estimate(ax, result, name) if draws is None else np.quantile(draws, [_TAIL, 1 - _TAIL])
    if prior is None or not np.isfinite([low, high]).all():
        return
    # A prior that is flat in the log, as one that is switched off nearly is, would be a spike at 0.
    logged = 0 < low < high and (result.model.priors_on_logs or _spikes(prior, low))
    if draws is not None and low < high:
        edges = (np.geomspace if logged else np.linspace)(low, high, _BINS + 1)
        scaled = np.log if logged else np.asarray
        heights = np.histogram(scaled(draws[draws >= low]), scaled(edges), density=True)[0]
        ax.hist(edges[:-1], edges.tolist(), weights=heights, alpha=0.5, label="Posterior")
    tallest = ax.dataLim.ymax if ax.containers else np.inf
    if logged:
        _draw_prior_of_log(ax, prior, low, high)
    else:
        margin = (high - low) / 2 or abs(high) or 1.0
        draw_prior(ax, prior, low - margin if low < 0 else max(low - margin, 0), high + margin)
    ax.set_ylim(top=min(1.05 * ax.dataLim.ymax or 1.0, 2 * tallest))


def _spikes(prior: Distribution, low: float) -> bool:
    """Whether the density near 0 would dwarf that where the estimate's interval begins."""
    near_zero, at_low = np.asarray(_density(prior, np.linspace(low / 100, low, _POINTS)))[[0, -1]]
    return bool(near_zero > 5 * at_low > 0)


def _draw_prior_of_log(ax: Axes, prior: Distribution, low: float, high: float) -> None:
    margin = min((high / low) ** 0.5, 100)
    values = np.geomspace(low / margin, high * margin, _POINTS)
    ax.plot(values, values * np.asarray(_density(prior, values)), color=ORANGE, label="Prior")
    ax.set(xscale="log", xlim=values[[0, -1]], ylabel="Density of the log", yticks=[])
    ax.set_ylim(bottom=0)
    decades = np.log10(values[-1] / values[0])
    locator = (
        LogLocator(subs=(1, 2, 5) if decades < 2 else (1,), numticks=4) if decades > 1 else MaxNLocator(4)
    )
    ax.xaxis.set(major_locator=locator, minor_locator=NullLocator(), major_formatter=FuncFormatter(tick))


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
