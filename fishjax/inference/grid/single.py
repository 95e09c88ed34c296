"""One posterior on a grid."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Float
from numpyro.distributions import Distribution

from fishjax.contract.model import Model
from fishjax.contract.results import Posterior
from fishjax.contract.settings.posed_model import Bounds, Problem
from fishjax.contract.tables import summary_table
from fishjax.inference.draws import pose_posterior, posterior, values_at
from fishjax.inference.grid.cells import Cells, checked_points, lay_grids
from fishjax.inference.grid.quadrature import grid_problem, prepare, summarise
from fishjax.inference.posterior_coordinates import PosteriorCoordinates
from fishjax.runtime.compiling import compiled
from fishjax.runtime.progress import stage

_DRAWS = 16_384
compiled_grids = compiled(lay_grids)


@stage("Computing the posterior on a grid")
def grid(
    model: Model,
    *,
    priors: Mapping[str, Distribution] | None = None,
    fixed: Mapping[str, Any] | None = None,
    bounds: Bounds | None = None,
    points: int | None = None,
) -> Posterior:
    """Compute a posterior of up to four parameters by quadrature, with no random numbers.

    `diagnostics["grid_error"]` is the largest change in any probability when the grid is halved.
    The result has converged where that is under 0.01 and the grid holds the whole posterior.

    Args:
        model: The model, holding its data.
        priors: By parameter or derived quantity. Other parameters get the model's default priors.
        fixed: Parameters to hold at given values.
        bounds: `(lower, upper)` by parameter, which truncate its prior.
        points: Cells along each axis: by default 512, 128, 64 and 32 for one to four parameters.
    """
    settings: dict[str, Any] = {"priors": priors, "fixed": fixed, "bounds": bounds}
    problem = pose_posterior(model, **settings)
    fine, coarse = jax.device_get(compiled_grids(problem, checked_points(problem, points), {}))
    found = jax.device_get(summarise(prepare(fine, coarse), {}))
    values = jax.device_get(_values(problem, _spread_draws(fine)))
    problem_found = grid_problem(found.grid_error, found.edge_mass)
    return posterior(
        problem,
        settings,
        method="grid",
        options={"points": points},
        draws={name: x[None] for name, x in values.items()},
        summary=summary_table(list(fine.quantities), found.statistics),
        problems=[problem_found] if problem_found else [],
        diagnostics={"grid_error": float(found.grid_error)},
    )


@compiled
def _values(problem: Problem, z: Float[Array, "draw axis"]) -> OrderedDict[str, Array]:
    return values_at(PosteriorCoordinates(problem), z)


def _spread_draws(cells: Cells) -> Float[np.ndarray, "draw axis"]:
    """Cells in proportion to their mass, and low-discrepancy points within them."""
    order, edges = np.arange(0.5, _DRAWS), np.asarray(cells.edges)
    chosen = np.searchsorted(np.cumsum(cells.mixture), order / _DRAWS).clip(max=cells.mixture.size - 1)
    within = np.modf(np.sqrt([2, 3, 5, 7])[:, None] * order)[0]
    positions = np.unravel_index(chosen, cells.mixture.shape)
    return np.column_stack(
        [
            edge[at] + share * np.diff(edge)[at]
            for edge, at, share in zip(edges, positions, within, strict=False)
        ]
    )
