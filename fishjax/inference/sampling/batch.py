"""A whole posterior for each run of a sweep."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, PRNGKeyArray

from fishjax.contract.batch_run import Run, summary_columns
from fishjax.contract.model import Model, is_small
from fishjax.inference.draws import statistics
from fishjax.inference.sampling import moves
from fishjax.inference.sampling.chain import Chain, Plan
from fishjax.inference.sampling.nuts import OTHER_VALUES, Sampler
from fishjax.options import require_room
from fishjax.runtime.execution import execute
from fishjax.runtime.lanes.schedule import LANES
from fishjax.runtime.per_run import PerRun
from fishjax.runtime.tiles import Columns, Job
from fishjax.runtime.xla import on_cpu

_MANY_RUNS = 2 * LANES


@dataclass(frozen=True)
class NutsKernel:
    """Each run is a whole posterior. Its draws are summarised at once, and dropped unless asked for."""

    sampler: Sampler
    keep_draws: bool

    def run(self, arguments: tuple[Run, Array], key: PRNGKeyArray) -> Chain:
        run, thin = arguments
        problem, keys = run.problem(key), jax.random.split(key, self.sampler.chains)
        chain = partial(self.sampler.run, (problem, thin))
        return jax.lax.map(chain, keys) if on_cpu() else jax.vmap(chain)(keys)

    def tabulate(self, runs: Chain) -> Columns:
        each = (jax.tree.map(lambda x, i=i: x[i], runs) for i in range(len(runs.gradients)))
        verdicts = [self.sampler.judge(chains) for chains in each]
        scalars = {name: np.asarray(x) for name, x in runs.values.items() if x.ndim == 3}
        joined = np.stack([x.reshape(len(x), -1).T for x in scalars.values()], axis=-1)
        return (
            summary_columns(list(scalars), statistics(joined))
            | {name: np.concatenate([row[name] for row in verdicts]) for name in verdicts[0]}
            | {f"draws:{name}": x for name, x in scalars.items() if self.keep_draws}
        )


class InStep(Sampler):
    """The first try at a large sweep, whose chains go side by side in a core's lanes or on a GPU."""

    def plan(self) -> Plan:
        return super().plan()._replace(move=moves.set_length, give_up=False)


def sample_each(
    job: Job, model: Model, label: str, options: Any, *, keep_draws: bool = False, **settings: Any
) -> Columns:
    """The posterior of each of a job's runs. Many runs try `InStep` first, and NUTS if that fails."""
    sampler, keep_draws = Sampler(**settings), bool(keep_draws)
    sampler.require_room(model)
    if keep_draws:
        kept = OTHER_VALUES * len(job.positions) * sampler.chains * sampler.kept
        require_room(kept, "Take fewer runs or draws, or drop keep_draws.")
    begun_by_nuts = options.get("checkpoint") and Path(options["checkpoint"], label).exists()
    if len(job.positions) < _MANY_RUNS or sampler.subdivide or begun_by_nuts or not is_small(model):
        return _by_nuts(job, NutsKernel(sampler, keep_draws), label, options)

    kernel, count = NutsKernel(InStep(**settings), keep_draws), len(job.positions)
    quick = replace(job, kernel=kernel, arguments=(job.arguments, np.asarray(1)), tile=LANES, in_lanes=True)
    columns = execute(quick, f"{label}-in-step", **options)
    columns |= {"run:thin": np.ones(count, int), "run:subdivided": np.zeros(count, bool)}
    columns["run:in_step"] = columns["problem"] == ""
    if len(failed := np.flatnonzero(~columns["run:in_step"])):
        careful = _by_nuts(job.part(failed), NutsKernel(sampler, keep_draws), f"{label}-retries", options)
        for name, values in careful.items():
            columns[name][failed] = values
    return columns


def _by_nuts(job: Job, kernel: NutsKernel, label: str, options: Any) -> Columns:
    labels = (f"{label}-rerun-{number}" if number else label for number in itertools.count())

    def attempt(sampler: Sampler, runs: np.ndarray, thin: np.ndarray) -> Columns:
        part = replace(job.part(runs), kernel=replace(kernel, sampler=sampler))
        return execute(replace(part, arguments=(part.arguments, PerRun(thin))), next(labels), **options)

    return kernel.sampler.until_sound(len(job.positions), attempt)
