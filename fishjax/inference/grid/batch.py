"""Many grid posteriors. Where only priors vary, the likelihood is computed once."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np
from jaxtyping import PRNGKeyArray
from numpyro.distributions import Distribution

from fishjax.contract.batch_run import Run, run_columns, summary_columns
from fishjax.contract.prior_support import ends
from fishjax.inference.grid.cells import Cells, lay_grids
from fishjax.inference.grid.quadrature import KNOTS, Quadrature, Summary, grid_problem, prepare, summarise
from fishjax.inference.grid.single import compiled_grids
from fishjax.runtime.per_run import is_per_run, select
from fishjax.runtime.tiles import Columns, Job

_PILOTS = 16
_LARGEST_TABLE = 50_000_000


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
    fine, coarse = jax.device_get(compiled_grids(problem, points, pilots))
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


@jax.jit
def _ends(priors: Distribution) -> Any:
    return jax.vmap(ends)(priors)


def _support_varies(prior: Distribution, count: int) -> bool:
    return any(
        np.any(end != end[0]) for end in jax.device_get(_ends(_with_run_axis(prior, np.arange(count))))
    )
