"""All the refits that diagnostics need: peels, hindcasts, sources left out, jitters and profiles.

They differ only in values, so for a fit they are the runs of one batch, each a search from one start.
"""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray, Scalar

from fishjax.analysis.curvature import locate, without_modes
from fishjax.analysis.diagnostics.observed import draws_of, observations_of
from fishjax.analysis.reruns import ENTRY, priors_on_quantities, problem_of, rerun_together, settings_of
from fishjax.contract.abilities import HasStandardChecks, has
from fishjax.contract.assessment import Assessment, peeled_series
from fishjax.contract.model import Model, Params
from fishjax.contract.results import Posterior, Result
from fishjax.contract.settings.posed_model import Problem, QuantityPrior, pose
from fishjax.inference.optimise.mle_batch import tile_for
from fishjax.inference.optimise.optimum import LARGE, Search, find_optimum
from fishjax.inference.optimise.random_effects.laplace import search_space
from fishjax.inference.optimise.verdict import Status
from fishjax.runtime.compiling import compiled, unoptimised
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


class Spring(eqx.Module):
    """A pull on a quantity towards a target. Wherever a fit then settles is on the exact profile."""

    target: np.ndarray
    stiffness: np.ndarray
    logged: bool = eqx.field(static=True)

    def support(self, value: Scalar) -> bool:
        return True

    def log_prob(self, value: Scalar) -> Scalar:
        value = jnp.where(self.stiffness > 0, value, self.target)
        stretch = jnp.log(value / self.target) if self.logged else value - self.target
        return -(stretch**2) * self.stiffness / 2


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

    @property
    def converged(self) -> bool:
        return not self.problem


class Refits(NamedTuple):
    cut: dict[Cut, Refit]
    pulled: Sequence[tuple[str, Refit]] = ()
    jittered: Sequence[Refit] = ()
    objective: float = np.nan
    """Of the fit itself."""


def refit_optimum(result: Result, cuts: list[Cut], pulls: Pulls, seed: np.ndarray) -> Refits:
    problem, at_optimum = problem_of(result), draws_of(result)
    own_starts, jittered = _starts_of(result, problem, cuts, seed)
    slack = {
        name: replace(x, stiffness=np.zeros(())) if isinstance(x, Spring) else np.nan for name, x in pulls
    }

    def runs(starts: Params, cut: Cut, pulled: dict[str, Spring | float]) -> _Run:
        count, lapsed = len(next(iter(starts.values()))), lapsed_priors(result, cut)
        in_force = [name not in lapsed for name in priors_on_quantities(result)]
        return _Run(starts, *jax.tree.map(lambda x: np.full(count, x), (cut, slack | pulled, in_force)))

    groups = [
        runs(at_optimum, Cut(), {}),
        runs(jittered, Cut(), {}),
        *(runs(starts, cut, {}) for starts, cut in zip(own_starts, cuts, strict=True)),
        *(runs(at_optimum, Cut(), {name: pull}) for name, pull in pulls),
    ]
    ends = np.cumsum([len(group.cut.until) for group in groups])
    batch = jax.tree.map(lambda *parts: PerRun(np.concatenate(parts)), *groups)
    job = Job(
        _Kernel(tracked_series(result)),
        (problem, batch),
        np.arange(ends[-1]),
        seed,
        min(tile_for(problem, 1), _TILE),
    )
    columns = execute(job, "diagnostics")

    best = (_refit(columns, _best(columns, range(*span))) for span in pairwise(ends[1:]))
    return Refits(
        cut={cut: next(best) for cut in cuts},
        pulled=[(name, next(best)) for name, _ in pulls],
        jittered=[_refit(columns, run) for run in range(ends[0], ends[1])],
        objective=float(columns["objective"][0]),
    )


def _starts_of(
    result: Result, problem: Problem, cuts: list[Cut], seed: np.ndarray
) -> tuple[list[Params], Params]:
    """For each cut, and for the jitters. A cut's own starts keep what was left out from reaching it."""
    estimates = dict(result.params)
    if has(result.model, HasStandardChecks):
        return [draws_of(result)] * len(cuts), jax.device_get(_own_jitters(result.model, estimates, seed))
    started = replace(problem, start=pose(result.model, start=result.options.get("start")).start)
    own, jittered = jax.device_get(
        _starts(started, result.options.get("starts"), Cut(*np.transpose([*cuts, Cut()])), estimates, seed)
    )
    return [{name: x[i] for name, x in own.items()} for i in range(len(cuts))], jittered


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
        cases.append((_cut(result.model, Cut(*map(np.asarray, cut))), settings | {"priors": priors}))
    return [_refit_fields(found, result) for found in rerun_together(result, cases, int(seed))]


def _refit_fields(found: Result, result: Result) -> dict[str, Any]:
    observations = observations_of(found)
    series = {n: found.series(peeled_series(found.model, n)) for n in tracked_series(result)}
    return {
        "problem": "" if found.converged else found.problems[0],
        "values": found.summary()["value"].to_dict(),
        "series": {name: table["value"].to_numpy() for name, table in series.items()},
        "predicted": {source: np.median(each.predicted, axis=0) for source, each in observations.items()},
        "n": {source: int(each.used[0].sum()) for source, each in observations.items()},
    }


def judged_series(result: Result) -> tuple[str, ...]:
    """Those whose retrospective pattern decides the verdict, as in ICES's guidelines."""
    if not isinstance(result.model, Assessment):
        return ()
    by_age = "SSB", "F"
    return by_age if {*by_age} <= {*result.series_names} else (result.model.status_names.B_Bmsy, "F_Fmsy")


def tracked_series(result: Result) -> tuple[str, ...]:
    """Those whose retrospective pattern is measured."""
    judged = judged_series(result)
    return judged and ("biomass", "harvest_rate", *judged)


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
    prior: Any
    in_force: Array

    def support(self, value: Scalar) -> Array:
        return ~self.in_force | self.prior.support(value)

    def log_prob(self, value: Scalar) -> Scalar:
        return jnp.where(self.in_force, self.prior.log_prob(value), 0.0)


@dataclass(frozen=True)
class _Kernel:
    tracked: tuple[str, ...]

    def run(self, arguments: tuple[Problem, _Run], key: PRNGKeyArray) -> dict[str, Any]:
        problem, run = arguments
        model: Any = run.cut.of(problem.model)
        springs, standard = [], has(model, HasStandardChecks)
        for name, pull in run.pulls.items():
            if isinstance(pull, Spring):
                springs.append(QuantityPrior(name, pull))  # type: ignore[arg-type]
            else:
                model = model.with_held(name, pull)
        switches = zip(problem.quantity_priors, run.priors_in_force, strict=True)
        priors: list[Any] = [replace(each, prior=_Switched(each.prior, on)) for each, on in switches]
        problem = replace(problem, model=model, quantity_priors=(*priors, *springs), start=run.start)

        optimum = find_optimum(problem, key, Search(starts=1, near=standard))
        params = optimum.params
        observations, series = model.observations(params), model.series(params) if self.tracked else {}
        by_source = {name: -jnp.sum(x.log_likelihood, where=x.used) for name, x in observations.items()}
        groups = {
            "values": problem.quantities(params),
            "series": {name: series[peeled_series(model, name)] for name in self.tracked},
            "predicted": {name: observations[name].predicted for name in getattr(model, "index_sources", ())},
            "n": {name: each.used.sum() for name, each in observations.items()},
            "nll": model.likelihood_parts(params) if standard else by_source,
        }
        return {
            "verdict": optimum.verdict,
            "objective": optimum.point.value + sum(spring.log_prob(model, params) for spring in springs),
            "groups": OrderedDict(
                (f"{kind}:{n}", x) for kind, group in groups.items() for n, x in group.items()
            ),
        }

    def tabulate(self, found: dict[str, Any]) -> Columns:
        verdict = found["verdict"]
        whole = {"problem": verdict.sentences(), "status": verdict.status, "objective": found["objective"]}
        return whole | found["groups"]


@compiled
def _starts(
    problem: Problem, count: int | None, cuts: Cut, estimates: Params, seed: np.ndarray
) -> tuple[Params, Params]:
    """The starts that `fit` would take on each cut of the data, and starts scattered about the optimum."""
    key = jax.random.key(seed)

    def starts(cut: Cut) -> tuple[Params, Params]:
        space = search_space(replace(problem, model=cut.of(problem.model)))
        own = space.starts(key, count, usual=4 if len(space.labels) > LARGE else 8)
        noise = _JITTER_SD * jax.random.normal(jax.random.fold_in(key, 1), (JITTERS, len(space.labels)))
        scattered = jnp.clip(locate(space, estimates) + noise, *space.box)
        both = jax.lax.map(lambda x: without_modes(space, x), jnp.concatenate([own, scattered]))
        return jax.tree.map(lambda x: x[:-JITTERS], both), jax.tree.map(lambda x: x[-JITTERS:], both)

    own, scattered = jax.lax.map(starts, cuts)
    return own, jax.tree.map(lambda x: x[-1], scattered)  # the last cut leaves nothing out


@compiled
@unoptimised
def _own_jitters(model: HasStandardChecks, estimates: Params, seed: np.ndarray) -> Params:
    return jax.vmap(lambda key: model.jittered(key, estimates))(
        jax.random.split(jax.random.key(seed), JITTERS)
    )


@compiled
def _cut(model: Model, cut: Cut) -> Model:
    return cut.of(model)


def _best(columns: Columns, runs: range) -> int:
    """As `fit` chooses: the lowest objective, among the ends that pass the model's checks if any does."""
    objective = np.nan_to_num(columns["objective"][runs], nan=np.inf, posinf=np.inf)
    unsound = (columns["status"][runs] == Status.FAILED_CHECK) | np.isinf(objective)
    return runs[np.lexsort([objective, unsound])[0]]


def _refit(columns: Columns, run: int) -> Refit:
    groups: dict[str, Any] = {kind: {} for kind in ("values", "series", "predicted", "n", "nll")}
    for name, values in columns.items():
        kind, _, entry = name.partition(":")
        if entry:
            groups[kind][entry] = values[run]
    status, objective = Status(columns["status"][run]), float(columns["objective"][run])
    return Refit(problem=columns["problem"][run], status=status, objective=objective, **groups)
