"""Maximum likelihood as one run of a batch."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np
from jaxtyping import PRNGKeyArray

from fishjax.contract.batch_run import Run, run_columns, summary_columns
from fishjax.contract.model import Model
from fishjax.contract.settings.posed_model import Problem
from fishjax.inference.optimise.linalg import Matrix, solve_absolute
from fishjax.inference.optimise.optimum import Estimates
from fishjax.inference.optimise.pace import count_free, has_dear_hessians, paced
from fishjax.inference.optimise.search import Search, find_optimum, ladder
from fishjax.inference.optimise.verdict import is_answer
from fishjax.runtime.compiling import compiled, unoptimised
from fishjax.runtime.execution import Execution, execute, execute_twice
from fishjax.runtime.tiles import Columns, Job


@compiled
@unoptimised
def _varied(run: Run, key: PRNGKeyArray) -> Model:
    return run.problem(key).model


def _problem(run: Run, key: PRNGKeyArray) -> Problem:
    """Only the model passes through a program, so that on the host the rest stays in NumPy."""
    changes = run.variations or run.simulate_at is not None
    return replace(run.base, model=_varied(run, key)) if changes else run.base


@dataclass(frozen=True)
class MleKernel:
    search: Search

    def run(self, run: Run, key: PRNGKeyArray) -> Estimates:
        return find_optimum(_problem(run, key), key, self.search).report(whole=False).estimates

    def tabulate(self, found: Estimates) -> Columns:
        status = np.asarray(found.verdict.status)
        notes = np.full(len(status), "", object)
        for run, sentences in found.verdict.remarks().items():
            notes[run] = " ".join(sentences)
        figures = {"nll": found.nll, "aic": 2 * found.nll + 2 * found.n_parameters}
        figures |= {} if found.n is None else {"n": found.n}
        return (
            summary_columns(found.names, found.statistics())
            | run_columns(figures, found.verdict.sentences())
            | {"objective": np.asarray(found.objective), "note": notes, "retry": ~is_answer(status)}
        )


@dataclass(frozen=True)
class _Pilot:
    """The inverse Hessian at a run's start. Its own optimum might lie on a flat, and mislead the others."""

    search: Search

    def run(self, run: Run, key: PRNGKeyArray) -> Matrix:
        space = self.search.space(_problem(run, key))
        xp, pinned = space.xp, space.lower >= space.upper
        hessian = space.evaluate(xp.clip(space.starts(key, 1, 1)[0], *space.box)).hessian
        usable = ~(pinned | pinned[:, None]) & xp.isfinite(hessian).all()
        return solve_absolute(xp.where(usable, hessian, xp.eye(len(pinned))), xp.eye(len(pinned)))[0]

    def tabulate(self, inverse: Any) -> Columns:
        return {"inverse": inverse}


def guide_for(job: Job, problem: Problem, label: str, **options: Unpack[Execution]) -> Any:
    """Where Hessians are dear: the inverse Hessian of a `paced` job's middle run, to start the others."""
    if not has_dear_hessians(problem):
        return None
    pilot = replace(job.part([len(job.positions) // 2]), kernel=_Pilot(Search(use_floors=False)))
    pilot = paced(pilot, problem, 1, after=job if job.from_host else None)
    return execute(pilot, f"{label}-guide", **options)["inverse"][0]


def refit(job: Job, problem: Problem, label: str, **options: Unpack[Execution]) -> Columns:
    """Runs that start near their optima: a quick search for all, then a careful one where that fails."""
    quick, careful = (MleKernel(each) for each in ladder(integrates=bool(count_free(problem)[1])))
    first = paced(replace(job, kernel=quick), problem, 1, near=True)
    guided = replace(job.arguments.base, inverse_hessian=guide_for(first, problem, label, **options))

    def second(runs: np.ndarray) -> Job:
        return paced(replace(job.part(runs), kernel=careful), problem, 1, after=first)

    first_guided = replace(first, arguments=replace(job.arguments, base=guided))
    return execute_twice(first_guided, second, label, "repeats", **options)
