"""Many runs of one model: over priors, fixed values and data, or over simulated data sets."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd
from jaxtyping import Scalar
from numpyro.distributions import Distribution

from fishjax.contract.abilities import require
from fishjax.contract.batch_run import Run, Runs, as_batch
from fishjax.contract.model import Model, Params, parameters_of
from fishjax.contract.results import Batch, Fit
from fishjax.contract.settings.posed_model import Bounds, Problem, overridden, pose
from fishjax.contract.settings.unused_settings import idle_settings
from fishjax.errors import InputError, require_known
from fishjax.inference.batch.sweep_arguments import Design
from fishjax.inference.draws import pose_posterior
from fishjax.inference.grid.cells import checked_points
from fishjax.inference.grid.posteriors import GridKernel, reweighting
from fishjax.inference.optimise.mle import fit, plain_optimum
from fishjax.inference.optimise.mle_batch import MleKernel, refit
from fishjax.inference.optimise.pace import paced
from fishjax.inference.optimise.search import Search
from fishjax.inference.sampling.batch import sample_each
from fishjax.options import MAX_RUNS, checked_count, checked_seed
from fishjax.runtime.compiling import compiled, unoptimised
from fishjax.runtime.execution import Execution, execute, execute_twice
from fishjax.runtime.per_run import by_outline, select, stack
from fishjax.runtime.tiles import Columns, Job

_USUAL_STARTS = 64
_METHOD_OPTIONS = {
    "mle": ("starts",),
    "grid": ("points",),
    "nuts": ("chains", "draws", "warmup", "target_accept", "subdivide", "keep_draws"),
}


def sweep(
    model: Model | Sequence[Model],
    *,
    priors: Mapping[str, Distribution | Sequence[Distribution]] | None = None,
    fixed: Mapping[str, Any] | None = None,
    bounds: Bounds | None = None,
    data: Mapping[str, Sequence[Any]] | None = None,
    method: str = "mle",
    seed: int = 0,
    **options: Any,
) -> Batch:
    """Rerun a model over a batch of priors, fixed values or data, as one compiled program.

    Whatever varies has one entry for each run, and run i takes entry i of everything.
    A run that fails is marked in the table, and never stops the others.

    Args:
        model: A model, or a list with one for each run. Models of one shape share a program.
        priors: Each a distribution, a distribution with a batch shape, or a list of one family.
        fixed: Each a value, or a value for each run.
        bounds: `(lower, upper)` by parameter, for all runs.
        data: The model's variations, such as `{"catch_scale": [1, 1.2], "drop": [None, "trawl"]}`.
        method: `"mle"`, `"grid"` or `"nuts"`.
        seed: With its position in the batch, this gives each run's random numbers.
        options: `starts` as in `fit`; `points` as in `grid`; `chains`, `draws`, `warmup`, `target_accept`
            and `subdivide` as in `sample`, and `keep_draws`. Also where to run: `device`, `cores`,
            `tile`, `client` (Dask), `checkpoint` (a folder to resume from) and `progress`.
    """
    require_known(method, _METHOD_OPTIONS, "method")
    for name in options:
        require_known(
            name, [*_METHOD_OPTIONS[method], *Execution.__annotations__], f"option of a {method} sweep"
        )
    own = {name: options.pop(name) for name in _METHOD_OPTIONS[method] if name in options}
    design = Design(model, priors or {}, fixed or {}, data or {})
    poser = pose if method == "mle" else pose_posterior

    parts = []
    for number, (positions, models) in enumerate(_by_structure(design.models, design.count)):
        problem = poser(models[0], priors=design.priors, fixed=design.fixed, bounds=bounds)
        run = Run(problem, design.variations)
        if len(design.models) > 1:
            _require_same_entries(problem, models)
            each = [one if method == "mle" else one.for_posterior() for one in models]
            run = select(run, positions)
            run = replace(run, base=replace(run.base, model=stack(each)))
        job = Job(MleKernel(Search()), run, positions, checked_seed(seed), tile=1)
        columns = _by_method(method, job, problem, own, f"group-{number + 1}", options)
        if method == "mle" and problem.model.priors_on_logs:
            columns["run:objective"] = columns["objective"]
        columns = _with_remarks(method, columns, models)
        given = {"priors": design.priors, "fixed": design.fixed, "bounds": bounds or {}}
        parts.append((positions, _noted(columns, [*design.notes, *idle_settings(problem.model, given)])))
    return as_batch(method, parts, design.inputs)


def bootstrap(
    model: Model | Fit,
    *,
    n: int,
    seed: int = 0,
    params: Mapping[str, Any] | None = None,
    priors: Mapping[str, Distribution] | None = None,
    fixed: Mapping[str, Any] | None = None,
    bounds: Bounds | None = None,
    starts: int | None = None,
    **options: Unpack[Execution],
) -> Batch:
    """The parametric bootstrap: simulate `n` data sets from the fitted model, and refit each.

    Each refit starts at the values that made its data. One that stalls is searched again with more care, and
    if need be from all of the model's starts.
    `.summary()` gives percentile intervals over the refits that converged.

    Args:
        model: A model, which is fitted first, or a `Fit`, whose priors, fixed values and bounds carry over.
            Any that are given here override those by name, and the model is then fitted again.
        n: How many data sets.
        seed: With its position in the batch, this gives each data set.
        params: Simulate at these values and not at the estimates.
        priors: As in `fit`.
        fixed: As in `fit`.
        bounds: As in `fit`.
        starts: Search every refit from this many starts, where the likelihood has several optima.
        options: Where to run, as in `sweep`.
    """
    positions = np.arange(checked_count(n, "n", most=MAX_RUNS))
    fitted = None
    settings: dict[str, Any] = {"priors": priors, "fixed": fixed, "bounds": bounds}
    if isinstance(model, Fit):
        fitted = None if any(settings.values()) else model  # other settings have another optimum
        settings = overridden({kind: getattr(model, kind) for kind in settings}, **settings)
        model = model.model
    problem = pose(model, **settings, start=params)
    require(model, "simulate", "A bootstrap")
    truth: dict[str, Any] = problem.fixed | problem.start
    if truth.keys() != parameters_of(model).keys():
        fitted = fitted or fit(model, **settings)
        if not fitted.converged:
            raise InputError(f"There is no optimum to simulate from. {' '.join(fitted.problems)}")
        truth = dict(fitted.params) | truth
    if params and _log_likelihood(model, truth) == -np.inf:
        raise InputError(
            "Nothing can be simulated at these params: they are impossible, as a collapsed stock is."
        )

    run = Run(replace(problem, start=truth), simulate_at=truth)
    job = Job(MleKernel(Search()), run, positions, checked_seed(seed), tile=1)
    if starts is None:
        columns = refit(job, problem, "bootstrap", **options)
    else:
        columns = _from_starts(job, problem, starts, "bootstrap", options)
    return as_batch(
        "mle",
        [(positions, _noted(columns, idle_settings(model, settings)))],
        pd.DataFrame(index=pd.RangeIndex(len(positions), name="run")),
    )


@compiled
@unoptimised
def _log_likelihood(model: Model, params: Params) -> Scalar:
    return model.log_likelihood(params)


def _by_method(
    method: str, job: Job, problem: Problem, own: dict[str, Any], label: str, options: Any
) -> Columns:
    if method == "mle" and own.get("starts") is None and problem.model.refits_from_optimum:
        near = replace(job.arguments.base, start=plain_optimum(problem.model))
        return refit(replace(job, arguments=replace(job.arguments, base=near)), problem, label, **options)
    if method == "mle":
        return _from_starts(job, problem, own.get("starts"), label, options)
    if method == "nuts":
        return sample_each(job, problem.model, label, options, **own)
    points = checked_points(problem, own.get("points"))
    separate = replace(job, kernel=GridKernel(points))
    if not (shared := reweighting(separate, points)):
        return execute(separate, label, **options)
    return execute_twice(shared, separate.part, label, "retries", **options)


def _from_starts(job: Job, problem: Problem, starts: int | None, label: str, options: Any) -> Columns:
    starts = None if starts is None else checked_count(starts, "starts", most=10_000)
    job = replace(job, kernel=MleKernel(Search(starts)))
    return execute(paced(job, problem, starts or _USUAL_STARTS), label, **options)


def _noted(columns: Columns, sentences: Sequence[str]) -> Columns:
    if not sentences:
        return columns
    own = columns.get("note", [""] * len(columns["problem"]))
    return columns | {"note": np.array([" ".join([note, *sentences]).strip() for note in own], object)}


def _with_remarks(method: str, columns: Columns, models: Sequence[Model]) -> Columns:
    """Add what each run's model has to say of it."""
    notes = np.array(columns.get("note", np.full(len(columns["problem"]), "", object)), object)
    for number, model in enumerate(models):
        rows = slice(None) if len(models) == 1 else slice(number, number + 1)
        own = notes[rows]
        for sentence, holds in model.batch_notes(Runs.of(method, columns, rows)).items():
            if np.any(holds):
                chosen = np.broadcast_to(holds, own.shape)
                which, earlier = pd.factorize(own[chosen])  # so that a million runs share a few sentences
                own[chosen] = np.array([f"{each} {sentence}".strip() for each in earlier], object)[which]
    return columns | {"note": notes}


def _by_structure(models: Sequence[Model], count: int) -> list[tuple[np.ndarray, list[Model]]]:
    if len(models) == 1:
        return [(np.arange(count), list(models))]
    return [(positions, [models[i] for i in positions]) for positions in by_outline(models)]


def _require_same_entries(problem: Problem, models: Sequence[Model]) -> None:
    for prior in problem.quantity_priors:
        if prior.position is not None:
            ((axis, first),) = models[0].axes()[prior.name].items()
            upto = int(np.asarray(prior.position)) + 1
            if any(list(model.axes()[prior.name][axis][:upto]) != list(first[:upto]) for model in models):
                raise InputError(f"A prior on one {axis} of {prior.name} needs models that begin alike.")
