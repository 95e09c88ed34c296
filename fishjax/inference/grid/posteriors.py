"""A posterior on a grid, or one for each run of a sweep. Where only priors vary, one grid serves them all."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray
from numpyro.distributions import Distribution

from fishjax.contract.batch_run import Run, run_columns, summary_columns
from fishjax.contract.model import Model
from fishjax.contract.prior_support import ends
from fishjax.contract.results import Posterior
from fishjax.contract.settings.posed_model import Bounds, Problem
from fishjax.contract.tables import summary_table
from fishjax.inference.draws import pose_posterior, posterior, values_at
from fishjax.inference.grid.cells import Cells, checked_points, lay_grids
from fishjax.inference.grid.quadrature import KNOTS, Quadrature, Summary, grid_problem, prepare, summarise
from fishjax.inference.posterior_coordinates import PosteriorCoordinates
from fishjax.runtime.compiling import compiled
from fishjax.runtime.per_run import is_per_run, select
from fishjax.runtime.progress import stage
from fishjax.runtime.tiles import Columns, Job

_DRAWS = 16_384
_PILOTS = 16
_LARGEST_TABLE = 50_000_000
_grids = compiled(lay_grids)
_ends = jax.jit(jax.vmap(ends))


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
    fine, coarse = jax.device_get(_grids(problem, checked_points(problem, points), {}))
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


def _columns(names: tuple[str, ...], found: Summary) -> Columns:
    verdicts = zip(np.asarray(found.grid_error).tolist(), np.asarray(found.edge_mass).tolist(), strict=True)
    problems = np.array([grid_problem(*verdict) for verdict in verdicts], object)
    return (
        summary_columns(names, found.statistics)
        | run_columns({"grid_error": found.grid_error}, problems)
        | {"retry": problems != ""}
    )


@dataclass(frozen=True)
class GridKernel:
    """Each run lays its own grid."""

    points: int

    def run(self, run: Run, key: PRNGKeyArray) -> tuple[Cells, Cells]:
        return lay_grids(run.problem(key), self.points, {})

    def tabulate(self, grids: tuple[Cells, Cells]) -> Columns:
        each = [jax.tree.map(lambda x, i=i: x[i], grids) for i in range(len(grids[0].edges))]
        found = jax.device_get([summarise(prepare(*pair), {}) for pair in each])
        return _columns(tuple(grids[0].quantities), jax.tree.map(lambda *xs: np.stack(xs), *found))


@dataclass(frozen=True)
class ReweightKernel:
    """Each run weights one shared grid by its priors."""

    names: tuple[str, ...]

    def run(self, arguments: tuple[Quadrature, dict[str, Distribution]], key: PRNGKeyArray) -> Summary:
        return summarise(*arguments)

    def tabulate(self, found: Summary) -> Columns:
        return _columns(self.names, found)


def reweighting(job: Job, points: int) -> Job | None:
    """The same runs from one shared grid, if they differ only in priors of one support."""
    run: Run = job.arguments
    swept = {name: prior for name, prior in run.base.priors.items() if _varies(prior)}
    if not swept or _varies(replace(run, base=replace(run.base, priors={}))):
        return None
    count = len(job.positions)
    if any(_support_varies(prior, count) for prior in swept.values()):
        return None

    pilots = _with_run_axis(swept, np.linspace(0, count - 1, _PILOTS).round().astype(int))
    problem = select(run, 0).problem(jax.random.key(0))
    fine, coarse = jax.device_get(_grids(problem, points, pilots))
    on_one_axis = len(swept) == 1 and len(np.unique(fine.quantities[next(iter(swept))])) <= points
    if not on_one_axis and fine.log_mass.size * len(fine.quantities) * KNOTS > _LARGEST_TABLE:
        return None
    arguments = (jax.device_put(prepare(fine, coarse, list(swept))), swept)
    return replace(job, kernel=ReweightKernel(tuple(fine.quantities)), arguments=arguments, tile=128)


def _varies(tree: Any) -> bool:
    return any(map(is_per_run, jax.tree.leaves(tree)))


def _with_run_axis(tree: Any, runs: np.ndarray) -> Any:
    return jax.tree.map(
        lambda x: x.values[runs] if is_per_run(x) else np.broadcast_to(x, (len(runs), *np.shape(x))), tree
    )


def _support_varies(prior: Distribution, count: int) -> bool:
    each = jax.device_get(_ends(_with_run_axis(prior, np.arange(count))))
    return any(np.any(end != end[0]) for end in each)
