"""All the refits that diagnostics need: peels, hindcasts, sources left out, jitters and profiles.

They differ only in values, so for a fit they share one program: a small model's whole search, from one start
in each run, or a large model's gradient.
"""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray, Scalar

from fishjax.analysis.curvature import locate
from fishjax.analysis.diagnostics.residuals import observations_of
from fishjax.analysis.reruns import priors_on_quantities, rerun_together
from fishjax.contract.abilities import has
from fishjax.contract.assessment import Assessment
from fishjax.contract.batch_run import Run
from fishjax.contract.model import Model, Params
from fishjax.contract.outputs import ENTRY
from fishjax.contract.results import Posterior, Result, draws_of, observations_at, settings_of
from fishjax.contract.settings.posed_model import Problem, QuantityPrior, Spring, pose, problem_of
from fishjax.inference.optimise.mle_batch import guide_for
from fishjax.inference.optimise.newton import SAME
from fishjax.inference.optimise.pace import count_free, driven, is_large, paced
from fishjax.inference.optimise.search import FEW_STARTS, Search, find_optimum, starts_of
from fishjax.inference.optimise.verdict import Status
from fishjax.runtime.compiling import compiled, unoptimised
from fishjax.runtime.drivers import driver_of
from fishjax.runtime.execution import execute
from fishjax.runtime.keeping import kept
from fishjax.runtime.per_run import PerRun
from fishjax.runtime.progress import stage
from fishjax.runtime.tiles import Columns, Job

JITTERS = 20
_JITTER_SD = 0.5
_NEVER = 10**6
_TILE = 32


class Cut(NamedTuple):
    """What a refit leaves out: all after a year, the observations after one, or a source by position."""

    until: Any = _NEVER
    observed_until: Any = _NEVER
    drop: Any = -1

    def in_words(self, model: Model) -> str:
        if self.drop >= 0:
            return f"Without {model.sources[self.drop]}"
        return f"Peel to {self.until}" if self.observed_until == _NEVER else f"Hindcast of {self.until}"

    def of(self, model: Model) -> Model:
        if not isinstance(model, Assessment):
            return model
        return model.until(self.until).observed_until(self.observed_until).variations()["drop"](self.drop)


Pulls = list[tuple[str, Spring | float]]
"""The points of profiles. A number is a value at which the model holds that parameter."""


@dataclass(frozen=True)
class Refit:
    """What is kept of one refit. `problem` is empty where it converged."""

    problem: str
    values: Mapping[str, float]
    series: Mapping[str, np.ndarray]
    predicted: Mapping[str, np.ndarray]
    n: Mapping[str, int]
    status: Status = Status.CONVERGED
    objective: float = np.nan
    nll: Mapping[str, float] = field(default_factory=dict)
    params: Mapping[str, np.ndarray] = field(default_factory=dict)

    @property
    def converged(self) -> bool:
        return not self.problem


class Refits(NamedTuple):
    cut: dict[Cut, Refit]
    pulled: Sequence[tuple[str, Refit]] = ()
    jittered: Sequence[Refit] = ()
    objective: float = np.nan
    """Of the fit itself."""
    pull_from: Callable[[list[tuple[str, Spring | float, Mapping[str, Any]]]], list[Refit]] | None = None
    """Fits more points of the profiles, each from its own start, by the same program."""


def refit_optimum(result: Result, cuts: list[Cut], pulls: Pulls, seed: np.ndarray) -> Refits:
    """As one batch: the fit itself, the jittered starts, the points of the profiles, and then the cuts."""
    problem, at_optimum, starts = problem_of(result), draws_of(result), result.options.get("starts")
    estimates: Any = dict(result.params)
    started = replace(problem, start=pose(result.model, start=result.options.get("start")).start)
    slack = {
        name: replace(x, stiffness=np.zeros(())) if isinstance(x, Spring) else np.nan for name, x in pulls
    }
    lapses = any(lapsed_priors(result, cut) for cut in cuts)

    def runs(starts: Params, cut: Cut, pulled: dict[str, Spring | float]) -> _Run:
        count, lapsed = len(next(iter(starts.values()), [None])), lapsed_priors(result, cut)
        in_force = [name not in lapsed for name in priors_on_quantities(result) if lapses]
        return _Run(starts, *jax.tree.map(lambda x: np.full(count, x), (cut, slack | pulled, in_force)))

    def job_of(groups: list[_Run], problem: Problem, search: Search) -> Job:
        batch = jax.tree.map(lambda *parts: PerRun(np.concatenate(parts)), *groups)
        kernel = _Kernel(tuple(peeled_series(result).items()), search)
        return Job(kernel, (problem, batch), np.arange(len(batch.cut.until.values)), seed, tile=1)

    own, jittered = _starts_of(result, started, cuts, seed)
    groups = [
        runs(at_optimum, Cut(), {}),
        runs(jittered, Cut(), {}),
        *(runs(at_optimum, Cut(), {name: pull}) for name, pull in pulls),
        *(runs(starts, cut, {}) for starts, cut in zip(own, cuts, strict=False)),
    ]
    job = paced(job_of(groups, problem, Search(1)), problem, 1, in_lanes=False)
    job = replace(job, tile=min(job.tile, _TILE))
    if not count_free(problem)[1]:  # On a long chain, guided profiles can end too high.
        at_fit = replace(job, arguments=Run(replace(problem, start=estimates)))
        guided = replace(problem, inverse_hessian=guide_for(at_fit, problem, "diagnostics"))
        job = replace(job, arguments=(guided, job.arguments[1]))
    columns, ends = execute(job, "diagnostics"), np.cumsum([len(group.cut.until) for group in groups])
    best = [_refit(columns, _best(columns, range(*span))) for span in pairwise(ends[1:])]

    def in_turn(some: list[Cut], search: Search) -> list[Refit]:
        cut_job = job_of([runs({}, cut, {}) for cut in some], started, search)
        found = execute(paced(cut_job, problem, 1, after=job if job.from_host else None), "peels")
        return [_refit(found, run) for run in range(len(some))]

    def pull_from(points: list[tuple[str, Spring | float, Mapping[str, Any]]]) -> list[Refit]:
        groups = [runs({n: x[None] for n, x in at.items()}, Cut(), {name: pull}) for name, pull, at in points]
        more = job_of(groups, job.arguments[0], Search(1))
        found = execute(replace(job, arguments=more.arguments, positions=more.positions), "profiles")
        return [_refit(found, run) for run in range(len(points))]

    if len(own) < len(cuts):  # A few starts do for the cuts only if they find the optimum of the whole data.
        few = Search(starts, enough=FEW_STARTS)
        serve = starts is None and in_turn([Cut()], few)[0].objective < columns["objective"][0] + SAME
        best += in_turn(cuts, few if serve else Search(starts))
    return Refits(
        cut=dict(zip(cuts, best[len(pulls) :], strict=True)),
        pulled=[(name, refit) for (name, _), refit in zip(pulls, best, strict=False)],
        jittered=[_refit(columns, run) for run in range(ends[0], ends[1])],
        objective=float(columns["objective"][0]),
        pull_from=pull_from,
    )


def _starts_of(
    result: Result, problem: Problem, cuts: list[Cut], seed: np.ndarray
) -> tuple[list[Params], Params]:
    """The starts of each cut, and the jittered ones.

    A cut starts as a new fit would, so that the data left out cannot reach it through the estimates.
    A large model's cuts get none here, because its search takes their starts in turn.
    """
    model, estimates, search = result.model, dict(result.params), Search(result.options.get("starts"))
    jittered = jax.device_get(_own_jitters(model, estimates, seed)) if has(model, "jittered") else {}
    own = [draws_of(result)] * len(cuts) if model.refits_from_optimum else []
    afresh = [] if own or is_large(model) else cuts
    if afresh or not jittered:
        each, usual = _starts(problem, search, Cut(*np.transpose([*afresh, Cut()])), estimates, seed)
        own += [{name: x[i] for name, x in each.items()} for i in range(len(afresh))]
        jittered = jittered or usual
    return own, jittered


def refit_posterior(result: Posterior, cuts: list[Cut], seed: np.ndarray) -> Refits:
    """Each a whole posterior, by the program that the result compiled. Its values are medians.

    The chains of them all are one batch. Grids go one by one.
    """
    if result.method == "nuts":
        parts = {f"{len(cuts)} peels, hindcasts and sources left out": cuts} if cuts else {}
    else:
        parts = {cut.in_words(result.model): [cut] for cut in cuts}
    refits = []
    for name, some in parts.items():
        with stage(name):
            refits += kept(name, partial(_posteriors_after, some, result, seed))
    return Refits({cut: Refit(**fields) for cut, fields in zip(cuts, refits, strict=True)})


def _posteriors_after(cuts: list[Cut], result: Posterior, seed: np.ndarray) -> list[dict[str, Any]]:
    settings, cases = settings_of(result), []
    for cut in cuts:
        priors = {n: p for n, p in settings["priors"].items() if n not in lapsed_priors(result, cut)}
        cases.append((_changed(result.model, Cut(*map(np.asarray, cut)), {}), settings | {"priors": priors}))
    return [_refit_fields(found) for found in rerun_together(result, cases, int(seed))]


def _refit_fields(found: Result) -> dict[str, Any]:
    observations = observations_of(found)
    return {
        "problem": "" if found.converged else found.problems[0],
        "values": found.summary()["value"].to_dict(),
        "series": peeled_values(found),
        "predicted": {source: np.median(each.predicted, axis=0) for source, each in observations.items()},
        "n": {source: int(each.used[0].sum()) for source, each in observations.items()},
    }


def peeled_series(result: Result) -> Mapping[str, str]:
    """For each name under which Mohn's rho is reported, the result's series. Only a stock model has any."""
    return result.model.peeled(result.series_names).series if isinstance(result.model, Assessment) else {}


def peeled_values(result: Result) -> dict[str, np.ndarray]:
    return {name: result.series(own)["value"].to_numpy() for name, own in peeled_series(result).items()}


def lapsed_priors(result: Result, cut: Cut) -> list[str]:
    """Those on years that a peel does not reach: `depletion[2015]`, or `depletion` for the last year."""
    if cut.until == _NEVER:
        return []
    last_catch, lapsed = result.series("harvest_rate").index[-1], []
    for name in priors_on_quantities(result):
        series, year = entry.groups() if (entry := ENTRY.fullmatch(name)) else (name, None)
        if series in result.series_names and (years := result.series(series).index).name == "year":
            reach = cut.until + (years[-1] > last_catch)  # biomass runs a year beyond the catches
            lapsed += [name] * bool(int(year or years[-1]) > reach)
    return lapsed


class _Run(NamedTuple):
    start: Params
    cut: Cut
    pulls: dict[str, Any]
    priors_in_force: list[Any]


class _Switched(eqx.Module):
    """A prior that a peel may turn off without compiling again."""

    prior: Any
    in_force: Array

    def support(self, value: Scalar) -> Array:
        return ~self.in_force | self.prior.support(value)

    def log_prob(self, value: Scalar) -> Scalar:
        return jnp.where(self.in_force, self.prior.log_prob(value), 0.0)


@compiled
@unoptimised
def _changed(model: Any, cut: Cut, held: dict[str, Any]) -> Model:
    model = cut.of(model)
    for name, value in held.items():
        model = model.with_held(name, value)
    return model  # type: ignore[no-any-return]


@dataclass(frozen=True)
class _Kernel:
    peeled: tuple[tuple[str, str], ...]
    search: Search

    def run(self, arguments: tuple[Problem, _Run], key: PRNGKeyArray) -> dict[str, Any]:
        problem, run = arguments
        springs: dict[str, Any] = {name: x for name, x in run.pulls.items() if isinstance(x, Spring)}
        model = _changed(
            problem.model, run.cut, {name: x for name, x in run.pulls.items() if name not in springs}
        )
        switches = zip(problem.quantity_priors, run.priors_in_force, strict=False)
        switched: Any = [replace(each, prior=_Switched(each.prior, on)) for each, on in switches]
        priors = *(switched or problem.quantity_priors), *(QuantityPrior(*each) for each in springs.items())
        problem = replace(problem, model=model, quantity_priors=priors, start=problem.start | run.start)

        optimum = find_optimum(problem, key, self.search)
        xp, outputs = optimum.space.xp, optimum.space.outputs(optimum.params, whole=True)
        figures = outputs.packing.unpack(outputs.figures)
        observations = observations_at(model, optimum.params)
        by_source = {
            name: -xp.sum(xp.where(xp.asarray(x.used), xp.asarray(x.log_likelihood), 0.0))
            for name, x in observations.items()
        }
        groups = {
            "values": {name: figures[name] for name in outputs.quantities},
            "series": {name: figures[f"{own}[]"] for name, own in self.peeled},
            "predicted": {name: observations[name].predicted for name in getattr(model, "index_sources", ())},
            "n": {name: xp.asarray(each.used).sum() for name, each in observations.items()},
            "nll": outputs.likelihood_parts or by_source,
            "params": {name: optimum.params[name] for name in run.start},
        }
        return {
            "verdict": optimum.verdict,
            "objective": optimum.point.value
            - sum(x.pull(figures[name], xp)[0] for name, x in springs.items()),
            "groups": OrderedDict(
                (f"{kind}:{n}", x) for kind, group in groups.items() for n, x in group.items()
            ),
        }

    def tabulate(self, found: dict[str, Any]) -> Columns:
        verdict = found["verdict"]
        whole = {"problem": verdict.sentences(), "status": verdict.status, "objective": found["objective"]}
        return whole | found["groups"]


@driven
def _starts(
    problem: Problem, search: Search, cuts: Cut, estimates: Params, seed: np.ndarray
) -> tuple[Params, Params]:
    """The starts that `fit` would take on each cut of the data, and starts scattered about the optimum."""

    def starts(cut: Cut) -> tuple[Params, Params]:
        space = search.space(replace(problem, model=_changed(problem.model, cut, {})))
        own, xp = starts_of(space, jax.random.key(seed), search), space.xp
        scattered = xp.clip(
            locate(space, estimates) + xp.asarray(_noise(seed, len(space.labels))), *space.box
        )
        both = driver.each(space.without_modes, xp.concatenate([own, scattered]))
        return jax.tree.map(lambda x: x[:-JITTERS], both), jax.tree.map(lambda x: x[-JITTERS:], both)

    driver = driver_of(cuts.until)
    own, scattered = driver.each(starts, cuts)
    return own, jax.tree.map(lambda x: x[-1], scattered)  # the last cut leaves nothing out


@compiled
@unoptimised
def _noise(seed: np.ndarray, n: int) -> Array:
    return _JITTER_SD * jax.random.normal(jax.random.fold_in(jax.random.key(seed), 1), (JITTERS, n))


@compiled
@unoptimised
def _own_jitters(model: Model, estimates: Params, seed: np.ndarray) -> Params:
    return jax.vmap(lambda key: model.jittered(key, estimates))(
        jax.random.split(jax.random.key(seed), JITTERS)
    )


def _best(columns: Columns, runs: range) -> int:
    """As `fit` chooses: the lowest objective, among the ends that pass the model's checks if any does."""
    objective = np.nan_to_num(columns["objective"][runs], nan=np.inf, posinf=np.inf)
    unsound = (columns["status"][runs] == Status.FAILED_CHECK) | np.isinf(objective)
    return runs[np.lexsort([objective, unsound])[0]]


def _refit(columns: Columns, run: int) -> Refit:
    groups: dict[str, Any] = {kind: {} for kind in ("values", "series", "predicted", "n", "nll", "params")}
    for name, values in columns.items():
        kind, _, entry = name.partition(":")
        if entry:
            groups[kind][entry] = values[run]
    status, objective = Status(columns["status"][run]), float(columns["objective"][run])
    return Refit(problem=columns["problem"][run], status=status, objective=objective, **groups)
