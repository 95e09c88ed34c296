"""Priors and posteriors of one quantity, for any model."""

from __future__ import annotations

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from matplotlib.axes import Axes
from numpyro.distributions import Distribution

from fishjax.contract.results import Posterior, Result
from fishjax.report.plots.style import BLUE, GREY, ORANGE

_BINS = 40
_TAIL = 0.002  # of the draws, left beyond each end of an axis


def draw_prior(ax: Axes, prior: Distribution, low: float, high: float) -> None:
    values = np.linspace(low, high, 301)[1:]
    ax.plot(values, np.asarray(_density(prior, values)), color=ORANGE, label="Prior")
    ax.set(ylabel="Density", xlim=(low, high), yticks=[])
    ax.set_ylim(bottom=0)


def draw_prior_and_estimate(ax: Axes, result: Result, name: str) -> None:
    """The prior's density over the posterior's, or over a fit's estimate and 95% interval."""
    if isinstance(result, Posterior):
        draws = result.draws[name].ravel()
        low, high = np.quantile(draws, [_TAIL, 1 - _TAIL])
        if low < high:
            ax.hist(draws, _BINS, range=(low, high), density=True, alpha=0.5, label="Posterior")
    else:
        value, lower, upper = result.summary().loc[name, ["value", "lower", "upper"]]
        ax.axvline(value, color=BLUE, label="Estimate")
        low, high = (lower, upper) if np.isfinite([lower, upper]).all() else (value, value)
        ax.axvspan(low, high, color=BLUE, alpha=0.2, linewidth=0)
    if np.isfinite([low, high]).all():
        margin = (high - low) / 4 or abs(high) or 1.0
        draw_prior(ax, result.priors[name], low - margin if low < 0 else max(low - margin, 0), high + margin)


def draw_distribution_function(ax: Axes, result: Posterior, name: str) -> None:
    ordered = np.sort(result.draws[name], axis=None)
    shares = np.linspace(0, 1, len(ordered))
    shown = (shares >= _TAIL) & (shares <= 1 - _TAIL)
    ax.plot(ordered[shown], shares[shown], color=BLUE)
    for level in (0.025, 0.5, 0.975):
        ax.axhline(level, color=GREY, linestyle=":", linewidth=0.8)
    ax.set(ylabel="Probability of a lower value", ylim=(0, 1))


@jax.jit
def _density(prior: Distribution, values: Float[Array, " value"]) -> Float[Array, " value"]:
    return jnp.where(prior.support(values), jnp.exp(prior.log_prob(values)), 0.0)
