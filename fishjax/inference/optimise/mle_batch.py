"""Maximum likelihood as one run of a batch."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, Unpack, cast

import numpy as np
from jaxtyping import PRNGKeyArray

from fishjax.contract.batch_run import Run, run_columns, summary_columns
from fishjax.contract.model import is_small, largest_array, parameters_of
from fishjax.contract.settings.posed_model import Problem
from fishjax.inference.optimise.optimum import LARGE, Estimates, Search, find_optimum
from fishjax.inference.optimise.quasi_newton import Matrix
from fishjax.inference.optimise.random_effects.banded import KnowsCurvature
from fishjax.inference.optimise.verdict import Status
from fishjax.options import checked_count
from fishjax.runtime.execution import Execution, execute
from fishjax.runtime.lanes.schedule import LANES
from fishjax.runtime.tiles import Columns, Job

_MANY_RUNS = 500  # below which lanes would never repay their longer compiling
_SEARCHES_IN_LANES = 512, 4096  # in a tile, so that its last and slowest is a small part of its time
_USUAL_STARTS = 64


@dataclass(frozen=True)
class MleKernel:
    search: Search
    pilot: bool = field(default=False, compare=False, repr=False)
    """Keep only the inverse Hessians. That is done on the host, so the program is the same."""

    def run(self, run: Run, key: PRNGKeyArray) -> tuple[Estimates, Matrix | None]:
        optimum = find_optimum(run.problem(key), key, self.search)
        return optimum.estimates()[0], None if run.base.inverse_hessian is None else optimum.guide()

    def tabulate(self, outputs: tuple[Estimates, Any]) -> Columns:
        found, inverse = outputs
        if self.pilot:
            return {"inverse": np.where(np.isfinite(found.objective)[:, None, None], inverse, 0.0)}
        status = np.asarray(found.verdict.status)
        notes = np.full(len(status), "", object)
        for run, sentences in found.verdict.remarks().items():
            notes[run] = " ".join(sentences)
        figures = {"nll": found.nll, "aic": 2 * found.nll + 2 * found.n_parameters}
        figures |= {} if found.n is None else {"n": found.n}
        return (
            summary_columns(found.names, found.statistics())
            | run_columns(figures, found.verdict.sentences())
            | {"objective": np.asarray(found.objective), "note": notes}
            | {"retry": ~np.isin(status, [Status.CONVERGED, Status.RAN_UP, Status.RAN_DOWN])}
        )


def mle_job(job: Job, problem: Problem, starts: int | None, *, hasty: bool = False) -> Job:
    starts = None if starts is None else checked_count(starts, "starts", most=10_000)
    return paced(
        replace(job, kernel=MleKernel(Search(starts, hasty=hasty))), problem, starts or _USUAL_STARTS
    )


def paced(job: Job, problem: Problem, starts: int) -> Job:
    """A job of such searches, with the tile and the layout that suit their number and size."""
    if len(job.positions) < _MANY_RUNS or not is_small(problem.model):
        return replace(job, tile=tile_for(problem, starts))
    searches = np.clip(len(job.positions) * starts / 4, *_SEARCHES_IN_LANES)
    return replace(job, tile=max(2 ** int(np.log2(searches / starts)), LANES), in_lanes=True)


def guided(job: Job, pilot: int, label: str, **options: Unpack[Execution]) -> Job:
    """Where Hessians are dear, one run goes ahead. Its Hessian spares each of the others their first."""
    problem = job.arguments.base
    free = [each for name, each in parameters_of(problem.model).items() if name not in problem.fixed]
    n = sum(np.size(each.start) for each in free if not each.random)
    integrates = any(each.random for each in free)
    if not (isinstance(problem.model, KnowsCurvature) if integrates else n > LARGE):
        return job

    def with_guide(inverse: np.ndarray) -> Job:
        return replace(job, arguments=replace(job.arguments, base=replace(problem, inverse_hessian=inverse)))

    kernel = replace(cast(MleKernel, job.kernel), pilot=True)
    ahead = replace(with_guide(np.full((n, n), np.nan)).part([pilot]), kernel=kernel)
    return with_guide(execute(ahead, f"{label}-pilot", **options)["inverse"][0])


def tile_for(problem: Problem, starts: int) -> int:
    """As many fits in turn as take some milliseconds, as a power of two."""
    free = sum(
        np.size(p.start) for name, p in parameters_of(problem.model).items() if name not in problem.fixed
    )
    work = largest_array(problem.model) * (1 + free) ** 2 * starts
    return 2 ** int(np.clip(np.log2(2**17 / work), 0, 9))
