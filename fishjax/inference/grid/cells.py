"""Laying a grid over a posterior, and evaluating the model in each cell.

Each axis is z = centre + spread * 1.5 sinh(2.8 u) for u evenly spaced in (-1, 1): fine near the centre,
and reaching 12 sds. A few coarse passes bring the centre and spread to the posterior's mean and sd.
"""

from __future__ import annotations

import dataclasses
import functools
from collections import OrderedDict
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Scalar
from numpyro.distributions import Distribution

from fishjax.contract.model import parameters_of
from fishjax.contract.settings.posed_model import Problem
from fishjax.errors import InputError
from fishjax.inference.posterior_coordinates import PosteriorCoordinates
from fishjax.options import MAX_GRID_CELLS, checked_count

_USUAL_POINTS = {1: 512, 2: 128, 3: 64, 4: 32}
_PASSES = 6
_FIRST_SPREAD = 2.0


class Cells(NamedTuple):
    edges: Float[Array, "axis edge"]
    log_mass: Float[Array, "*cell"]
    """Unnormalised, and without the priors that are being swept."""
    mixture: Float[Array, "*cell"]
    """The posterior probability of each cell, averaged over the pilot priors."""
    quantities: OrderedDict[str, Float[Array, "*cell"]]


def checked_points(problem: Problem, points: int | None) -> int:
    """On the host: the number of cells along each axis."""
    free = {name: p for name, p in parameters_of(problem.model).items() if name not in problem.fixed}
    if len(free) not in _USUAL_POINTS or any(np.ndim(p.start) for p in free.values()):
        raise InputError(
            f"A grid takes 1 to 4 free scalar parameters, and this model has: {', '.join(free)}. "
            "Fix some, or use NUTS."
        )
    most = int(MAX_GRID_CELLS ** (1 / len(free)))
    points = (
        _USUAL_POINTS[len(free)] if points is None else checked_count(points, "points", least=8, most=most)
    )
    return points + points % 2


def lay_grids(problem: Problem, points: int, pilots: dict[str, Distribution]) -> tuple[Cells, Cells]:
    """A grid, and one with half as many points on each axis.

    `pilots` are priors with a leading axis that stand in for the problem's, so that one grid covers a sweep.
    """
    space = PosteriorCoordinates(problem)
    evaluate = functools.partial(_evaluate, space, pilots)

    def refine(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
        centre, spread = state
        cells = evaluate(centre, spread, max(points, _USUAL_POINTS[len(centre)]) // 2)
        middles, widths = (cells.edges[:, 1:] + cells.edges[:, :-1]) / 2, jnp.diff(cells.edges)
        axes = set(range(len(centre)))
        marginals = jnp.stack([cells.mixture.sum(axis=tuple(axes - {axis})) for axis in sorted(axes)])
        mean = jnp.sum(marginals * middles, axis=1)
        # A cell's width counts as spread, so that one pass cannot zoom in beyond what it resolved.
        sd = jnp.sqrt(jnp.sum(marginals * ((middles - mean[:, None]) ** 2 + widths**2 / 2), axis=1))
        found = jnp.isfinite(sd) & (sd > 0)
        return jnp.where(found, mean, centre), jnp.where(found, jnp.minimum(sd, 5.0), spread)

    centre = space.to_vector(space.default)
    first = centre, jnp.full_like(centre, _FIRST_SPREAD)
    centre, spread = jax.lax.fori_loop(0, _PASSES, refine, first)
    return evaluate(centre, spread, points), evaluate(centre, spread, points // 2)


def _evaluate(
    space: PosteriorCoordinates, pilots: dict[str, Distribution], centre: Array, spread: Array, points: int
) -> Cells:
    problem, axes = space.problem, len(centre)
    unswept = {
        name: dataclasses.replace(p, prior=None) if name in pilots else p for name, p in space.free.items()
    }
    u = np.linspace(-1, 1, 2 * points + 1)
    z = centre[:, None] + spread[:, None] * 1.5 * np.sinh(2.8 * u)

    def at(*coordinates: Scalar) -> tuple[Scalar, OrderedDict[str, Scalar]]:
        params, log_jacobian = space.from_parts(dict(zip(space.free, coordinates, strict=True)))
        density = problem.model.log_likelihood(params) + problem.log_prior(unswept, params) + log_jacobian
        return density, problem.quantities(params)

    # One vmap for each axis, so that what depends on the first axes alone is computed once.
    over_rest: Any = at
    for axis in reversed(range(1, axes)):
        over_rest = jax.vmap(over_rest, in_axes=[0 if other == axis else None for other in range(axes)])
    density, quantities = jax.lax.map(lambda first: over_rest(first, *z[1:, 1::2]), z[0, 1::2])

    log_volume = functools.reduce(np.add.outer, [np.log(np.cosh(2.8 * u[1::2]))] * axes)
    log_mass = jnp.where(jnp.isfinite(density), density + log_volume, -jnp.inf)

    def probabilities(priors: dict[str, Distribution]) -> Array:
        log_priors = sum(prior.log_prob(quantities[name]) for name, prior in priors.items())
        total = jnp.where(jnp.isfinite(log_mass + log_priors), log_mass + log_priors, -jnp.inf)
        return jax.nn.softmax(total.ravel()).reshape(total.shape)

    mixture = jnp.nanmean(jax.vmap(probabilities)(pilots), axis=0) if pilots else probabilities({})
    return Cells(z[:, ::2], log_mass, mixture, quantities)
