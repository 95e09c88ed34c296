"""Posterior summaries from a grid's cells, under one prior or many.

Each cell's mass is spread evenly over the values that a quantity takes in it, which makes quantiles
accurate to second order. Cells that a swept prior weights alike are summed once, ahead of the sweep.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtri
from jaxtyping import Array, Bool, Float, Scalar
from numpyro.distributions import Distribution
from scipy.special import ndtr

from fishjax.contract.results import LEVELS
from fishjax.inference.grid.cells import Cells
from fishjax.runtime.compiling import compiled

KNOTS = 96
MAX_ERROR = 0.01
_MAX_EDGE_MASS = 1e-3
_KNOT_LEVELS = ndtr(np.linspace(-4.2, 4.2, KNOTS))


class Groups(NamedTuple):
    """Cells summed by the values of the swept parameters. Each row is conditional on its group."""

    swept: dict[str, Float[Any, " group"]]
    log_mass: Float[Any, " group"]
    edge_mass: Float[Any, " group"]
    moments: Float[Any, "group 2*quantity"]
    cdf: Float[Any, "group quantity*knot"]


class Quadrature(NamedTuple):
    knots: Float[Any, "quantity knot"]
    varies: Bool[Any, " quantity"]
    fine: Groups
    coarse: Groups


class Summary(NamedTuple):
    statistics: list[Float[Array, " quantity"]]
    grid_error: Scalar
    """The largest change in any quantity's distribution function when the grid is halved."""
    edge_mass: Scalar


def prepare(fine: Cells, coarse: Cells, swept: Sequence[str] = ()) -> Quadrature:
    """On the host: everything about a grid that does not depend on the swept priors."""
    weight = np.nan_to_num(np.ravel(fine.mixture))
    knots = np.stack([_knots(np.ravel(values), weight) for values in fine.quantities.values()])
    possible = np.isfinite(fine.log_mass)
    varies = [
        np.ptp(x[possible & np.isfinite(x)]) > 0 if np.isfinite(row[0]) else False
        for x, row in zip(fine.quantities.values(), knots, strict=True)
    ]
    return Quadrature(knots, np.array(varies), _group(fine, knots, swept), _group(coarse, knots, swept))


def _knots(values: np.ndarray, weight: np.ndarray) -> Float[np.ndarray, " knot"]:
    kept = np.isfinite(values) & (weight > 1e-14)
    if not kept.any():
        return np.full(KNOTS, np.nan)
    distinct, which = np.unique(values[kept], return_inverse=True)
    mass = np.bincount(which, weight[kept])
    return np.interp(_KNOT_LEVELS, (np.cumsum(mass) - mass / 2) / mass.sum(), distinct)


def _group(cells: Cells, knots: np.ndarray, swept: Sequence[str]) -> Groups:
    log_mass = np.ravel(cells.log_mass)
    keys = np.column_stack([np.ravel(cells.quantities[name]) for name in swept] or [np.zeros(log_mass.size)])
    if keys.shape[1] == 1:
        distinct, group = np.unique(keys[:, 0], return_inverse=True)
    else:
        distinct, group = keys, np.arange(len(keys))
    count = len(distinct)
    largest = np.full(count, -1e300)
    np.maximum.at(largest, group, log_mass)
    weight = np.exp(log_mass - largest[group])
    total = np.bincount(group, weight, count)
    weight /= np.where(total > 0, total, 1)[group]

    on_edge = np.pad(np.zeros([size - 2 for size in cells.log_mass.shape]), 1, constant_values=1).ravel()
    with np.errstate(all="ignore"):
        offsets = [
            np.ravel(x) - row[KNOTS // 2] for x, row in zip(cells.quantities.values(), knots, strict=True)
        ]
        terms = [np.where(weight > 0, weight * offset**power, 0) for power in (1, 2) for offset in offsets]
        cdfs = [
            _distribution(np.asarray(values), weight, row, group, count)
            for values, row in zip(cells.quantities.values(), knots, strict=True)
        ]
        return Groups(
            swept=dict(zip(swept, distinct.reshape(count, -1).T, strict=False)),
            log_mass=largest + np.log(total),
            edge_mass=np.bincount(group, weight * on_edge, count),
            moments=np.clip(
                np.column_stack([np.bincount(group, term, count) for term in terms]), -1e300, 1e300
            ),
            cdf=np.hstack(cdfs),
        )


def _distribution(
    values: np.ndarray, weight: np.ndarray, knots: np.ndarray, group: np.ndarray, count: int
) -> Float[np.ndarray, "group knot"]:
    """A sum of ramps, one for each cell, gathered from where each begins and ends."""
    span = np.sqrt(sum(np.gradient(values, axis=axis) ** 2 for axis in range(values.ndim))).ravel()
    scale = (knots[3 * KNOTS // 4] - knots[KNOTS // 4]) or 1.0
    centre = knots[KNOTS // 2]
    middle = np.clip(np.nan_to_num((values.ravel() - centre) / scale), -1e6, 1e6)
    span = np.clip(np.nan_to_num(span / scale, posinf=0.0), 1e-5, 1e3)
    at, slope = np.nan_to_num((knots - centre) / scale), weight / span

    def ramps(corner: np.ndarray) -> np.ndarray:
        slot = group * (KNOTS + 1) + np.searchsorted(at, corner)
        slopes, heights = (
            np.bincount(slot, term, count * (KNOTS + 1)).reshape(count, -1)[:, :-1].cumsum(axis=1)
            for term in (slope, slope * corner)
        )
        return slopes * at - heights

    return np.clip(ramps(middle - span / 2) - ramps(middle + span / 2), 0, 1)


@compiled
def summarise(quadrature: Quadrature, priors: dict[str, Distribution]) -> Summary:
    """The posterior's summary under the swept priors of one run."""
    knots = quadrature.knots

    def weights(groups: Groups) -> Float[Array, " group"]:
        log_mass = groups.log_mass + sum(prior.log_prob(groups.swept[name]) for name, prior in priors.items())
        return jax.nn.softmax(jnp.where(jnp.isfinite(log_mass), log_mass, -jnp.inf))

    weight = weights(quadrature.fine)
    cdf = (weight @ quadrature.fine.cdf).reshape(knots.shape)
    coarse_cdf = (weights(quadrature.coarse) @ quadrature.coarse.cdf).reshape(knots.shape)
    mean, square = (weight @ quadrature.fine.moments).reshape(2, -1)
    varies, rows = quadrature.varies, jnp.arange(len(knots))

    def quantile(level: float) -> Float[Array, " quantity"]:
        above = jnp.clip(jnp.sum(cdf < level, axis=1), 1, KNOTS - 1)
        low, high = (ndtri(jnp.clip(cdf[rows, at], 1e-9, 1 - 1e-9)) for at in (above - 1, above))
        share = jnp.nan_to_num(jnp.clip((ndtri(level) - low) / (high - low), 0, 1))
        between = knots[rows, above - 1] + share * (knots[rows, above] - knots[rows, above - 1])
        return jnp.where(varies, between, knots[:, 0])

    median, lower, upper = map(quantile, LEVELS)
    # Error comes from the cells, from mass beyond the knots, and from the gaps between them.
    along = (knots[:, 1:-1] - knots[:, :-2]) / (knots[:, 2:] - knots[:, :-2])
    skipping_a_knot = cdf[:, :-2] + jnp.nan_to_num(along) * (cdf[:, 2:] - cdf[:, :-2]) - cdf[:, 1:-1]
    errors = jnp.hstack([cdf - coarse_cdf, cdf[:, :1], 1 - cdf[:, -1:], skipping_a_knot / 2])
    error = jnp.max(jnp.where(varies[:, None], jnp.abs(errors), 0.0))
    sd = jnp.sqrt(jnp.maximum(square - mean**2, 0.0))
    return Summary([median, sd, lower, upper], error, weight @ quadrature.fine.edge_mass)


def grid_problem(error: float, edge_mass: float) -> str:
    """On the host: why a grid cannot be trusted, or an empty string."""
    if np.isnan(edge_mass):
        return "The posterior density is zero all over the grid. Check the fixed values, bounds and priors."
    if edge_mass > _MAX_EDGE_MASS:
        return (
            "The posterior reaches the edge of the grid, and may be improper. Use priors with lighter tails."
        )
    if not error <= MAX_ERROR:
        return f"Halving the grid changes probabilities by {error:.3f}. Use more points, or NUTS."
    return ""
