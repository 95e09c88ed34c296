"""`evaluate`: from truths and procedures to batches of the loop, and back to an evaluation."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Unpack, cast

import jax
import numpy as np

from fishjax.analysis.evaluation.advisers import Adviser
from fishjax.analysis.evaluation.loop import Errors, LoopKernel, Replicate
from fishjax.analysis.evaluation.outcomes import Evaluation
from fishjax.analysis.evaluation.procedures import Past, Procedure, custom
from fishjax.analysis.evaluation.refit import Refit
from fishjax.analysis.projection.futures import Futures
from fishjax.analysis.projection.scenarios import ICES_RULE
from fishjax.analysis.reruns import inherited_problems, require_result, require_stock
from fishjax.contract.assessment import Assessment, Population
from fishjax.contract.model import Model, Params, is_small, parameters_of
from fishjax.contract.monitoring import DataSoFar, Surveys
from fishjax.contract.results import Result
from fishjax.errors import InputError, require_known
from fishjax.inference.draws import in_tiles
from fishjax.io.wording import listed
from fishjax.options import checked_count, checked_number, checked_seed, require_few_procedures
from fishjax.runtime.compiling import compiled
from fishjax.runtime.execution import Execution, execute
from fishjax.runtime.lanes.schedule import LANES
from fishjax.runtime.per_run import PerRun
from fishjax.runtime.tiles import Columns, Job

_RECENT_YEARS = 3  # a survey with a value in these goes on
_TILE = 64
_IN_LANES = 256  # searches in a tile, so that the slowest of each year is a small part of its time
_MANY_REFITS = 30_000  # below which lanes are not worth their longer compiling


def evaluate(
    truth: Result | Mapping[str, Result],
    procedures: Mapping[str, Procedure | Callable[..., Any] | Mapping[str, Procedure]],
    years: int = 30,
    replicates: int = 1000,
    seed: int = 0,
    *,
    limit: float = ICES_RULE["limit"],
    lag: int = 1,
    last_advice: float | None = None,
    surveys: Sequence[str] | None = None,
    index_sd: float | None = None,
    autocorrelation: float = 0.0,
    catchability_drift: float = 0.0,
    catch_sd: float = 0.0,
    unreported: float = 0.0,
    implementation_sd: float = 0.0,
    **options: Unpack[Execution],
) -> Evaluation:
    """Test management procedures in closed loop: each sets catch limits from simulated data alone.

    Every replicate draws its parameters, its present state and its future errors from the truth.
    All procedures meet the same draws.

    Args:
        truth: A fit or posterior of an assessment, or several alternatives by name.
        procedures: By name, each from `fj.procedures`, or a grid of one, or a function as for `custom`.
        years: How many are managed, from the one after the last catch.
        replicates: For each truth and procedure.
        seed: Of the random numbers.
        limit: The share of Bmsy below which the stock is at risk.
        lag: The limit for year y is set from data up to y - lag. The real past is always known.
        last_advice: The limit in force before the first year. By default it is the last catch.
        surveys: Those that go on, yearly. By default, all with a value in the last three years.
        index_sd: Of each future log index. By default it is the truth's own.
        autocorrelation: Of each index's errors, from one year to the next.
        catchability_drift: The share by which every catchability rises each year.
        catch_sd: Of the log of the reported catch.
        unreported: Future catch that is taken beyond the limit and never reported, as a share of the rest.
        implementation_sd: Of the log of the catch about the limit.
        options: Where to run, as in `sweep`.
    """
    for name in options:
        require_known(name, Execution.__annotations__, "option")
    truths = _named(truth if isinstance(truth, Mapping) else {"truth": truth}, "truth")
    rules = _procedures(procedures)
    errors = {
        "index_sd": np.nan if index_sd is None else checked_number(index_sd, "index_sd", 0, 5),
        "autocorrelation": checked_number(autocorrelation, "autocorrelation", -1, 1),
        "catchability_drift": checked_number(catchability_drift, "catchability_drift", -0.5, 0.5),
        "catch_sd": checked_number(catch_sd, "catch_sd", 0, 2),
        "unreported": checked_number(unreported, "unreported", -0.9, 10),
        "implementation_sd": checked_number(implementation_sd, "implementation_sd", 0, 2),
        "lag": checked_count(lag, "lag", most=20),
    }
    study = _Study(
        years=checked_count(years, "years", most=500),
        replicates=checked_count(replicates, "replicates", least=2, most=1_000_000),
        seed=checked_seed(seed),
        errors=Errors(**{name: np.asarray(value) for name, value in errors.items()}),
        surveys=None if surveys is None else (surveys,) if isinstance(surveys, str) else tuple(surveys),
        last_advice=None if last_advice is None else checked_number(last_advice, "last_advice", 0, np.inf),
    )
    limit = checked_number(limit, "limit", 0, np.inf)
    require_few_procedures(len(rules), len(truths) * study.replicates * study.years)

    pasts = {name: study.past_of(result) for name, result in truths.items()}
    if len(ends := {int(past.stock.years[-1]) for past in pasts.values()}) > 1:
        raise InputError(
            f"Alternative truths must end in the same year, not in {listed(map(str, sorted(ends)))}."
        )
    of_indices = index_sd is not None or autocorrelation or catchability_drift
    if of_indices and not any(past.continuing for past in pasts.values()):
        raise InputError(
            "No survey goes on, so index_sd, autocorrelation and catchability_drift would change nothing."
        )
    paths, problems, draws = {}, [], {}
    for number, (name, result) in enumerate(truths.items()):
        paths[name], draws[name], notes = study.run(
            result, pasts[name], rules, f"truth-{number + 1}", options
        )
        problems += [f"Truth {name!r}: {note}" if len(truths) > 1 else note for note in notes]
    return Evaluation(
        procedures={
            name: {key: float(x) for key, x in each.settings.items()} for name, each in rules.items()
        },
        first_year=ends.pop() + 1,
        limit=limit,
        assumptions=errors | {"seed": int(seed)},
        _notes=tuple(problems),
        _paths=paths,
        _draws=min(draws.values()),
        _status_lag=next(iter(truths.values())).model.status_lag,
    )


def _named(given: Any, what: str) -> dict[str, Any]:
    if not (isinstance(given, Mapping) and given and all(isinstance(name, str) for name in given)):
        raise InputError(f'Give {what} by name, as a dictionary: {{"name": ...}}.')
    return dict(given)


def _procedures(given: Any) -> dict[str, Procedure]:
    """A grid among them is spread out, and named as in an analysis file."""
    rules: dict[str, Procedure] = {}
    for name, each in _named(given, "procedures").items():
        if isinstance(each, Mapping):
            rules |= {f"{name}: {label}": one for label, one in _procedures(each).items()}
        else:
            rules[name] = each if isinstance(each, Procedure) else custom(each)
    return rules


@dataclass(frozen=True)
class _Study:
    """What every truth and procedure shares."""

    years: int
    replicates: int
    seed: np.ndarray
    errors: Errors
    surveys: tuple[str, ...] | None
    last_advice: float | None

    def past_of(self, result: Result) -> Past:
        require_result(result, "fj.evaluate")
        model = require_stock(result, "A closed-loop simulation")
        inherited_problems(result, "A truth")
        stock = model.past(cast(Params, dict(result.params)))
        seen = dict(zip(stock.surveys, np.isfinite(stock.index), strict=True))
        for name in self.surveys or ():
            require_known(name, [name for name in seen if seen[name].any()], "survey")
        recent = tuple(name for name in seen if seen[name][-_RECENT_YEARS:].any())
        last_limit = float(stock.catch[-1]) if self.last_advice is None else self.last_advice
        return Past(stock, recent if self.surveys is None else self.surveys, last_limit)

    def run(
        self, result: Result, past: Past, rules: Mapping[str, Procedure], label: str, options: Execution
    ) -> tuple[Columns, int, list[str]]:
        """Each series by procedure, replicate and year, the number of independent draws, and what to know."""
        batches, notes = _batches(rules, past)
        futures, numbers = Futures.of(result, self.replicates, self.seed), np.arange(self.replicates)
        model = cast(Assessment, result.model)
        surveys = _surveys(model, futures.params)
        drawn: tuple[Population, Surveys] = jax.tree.map(
            lambda each: PerRun(np.asarray(each)[numbers % len(futures)]), (futures.stocks, surveys)
        )
        shared = cast(Any, PerRun(numbers)), self.seed, *drawn, self.errors, _with_room(past, self.years)

        paths: Columns = {}
        rows = {name: row for row, name in enumerate(rules)}
        for batch, (names, adviser) in enumerate(batches):
            settings = {
                key: np.array([rules[name].settings[key] for name in names], float)
                for key in rules[names[0]].settings
            }
            run = Replicate(*shared, adviser, np.asarray(settings["every"][0], int), settings)
            job = _paced(Job(LoopKernel(self.years), run, numbers, self.seed, _TILE), model, self.years)
            for series, values in execute(job, f"{label}-batch-{batch + 1}", **options).items():
                whole = paths.setdefault(series, np.empty((len(rules), self.replicates, values.shape[-1])))
                whole[[rows[name] for name in names]] = values.swapaxes(0, 1)

        ended = [name for name in past.stock.surveys if name not in past.continuing]
        if ended and self.surveys is None:
            notes.append(f"Taken to have ended, with no value in the last three years: {listed(ended)}.")
        if past.stock.index_after is not None:
            year = past.stock.years[-1] + 1
            notes.append(f"The survey of {year} shapes the truth. The procedures see simulated values of it.")
        if len(futures) < self.replicates:
            notes.append(f"The posterior has only {len(futures):,} draws, so replicates share them.")
        kept = {name: values for name, values in paths.items() if name not in [f"index[{x}]" for x in ended]}
        notes += model.past_notes(past.stock)
        notes = [*inherited_problems(result, "A truth"), *futures.problems(), *notes]
        return kept, futures.independent, notes


def _batches(rules: Mapping[str, Procedure], past: Past) -> tuple[list[tuple[list[str], Adviser]], list[str]]:
    """Procedures that differ only in their settings run together, if they advise in the same years."""
    alike, batches, notes = defaultdict(list), [], []
    for name, procedure in rules.items():
        alike[procedure._build, procedure.settings["every"]].append(name)
    for (build, _), names in alike.items():
        who = f"Procedure {names[0]!r}" + (f" and {len(names) - 1} like it" if len(names) > 1 else "")
        try:
            adviser, remarks = build(past)
        except InputError as error:
            raise InputError(f"{who}: {error}") from None
        batches.append((names, adviser))
        notes += [f"{who}: {remark}" for remark in remarks]
    return batches, notes


def _paced(job: Job, truth: Model, years: int) -> Job:
    """Slow searches go singly, so as to report each replicate. Many quick ones go side by side."""
    run: Replicate = job.arguments
    if not isinstance(run.adviser, Refit):
        return job
    model, procedures = run.adviser.problem.model, len(run.settings["every"])
    if run.adviser.starts or any(p.random for p in parameters_of(model).values()):
        return replace(job, tile=1)
    refits = len(job.positions) * procedures * len(range(0, years, np.asarray(run.every).item()))
    if refits < _MANY_REFITS or not (is_small(truth) and is_small(model)):
        return job
    return replace(job, tile=max(_IN_LANES // procedures // LANES, 1) * LANES, in_lanes=True)


def _with_room(past: Past, years: int) -> DataSoFar:
    """The past data, padded for the simulated years. The last year's would come too late to be used."""
    stock = past.stock
    given = np.isfinite(stock.cv)
    with np.errstate(invalid="ignore"):
        typical_cv = np.sqrt(np.nansum(stock.cv**2, axis=1) / given.sum(axis=1))
    continuing = np.isin(stock.surveys, past.continuing)
    typical_cv[~continuing] = np.nan

    def extended(values: np.ndarray, filler: Any = np.nan) -> Any:
        return np.concatenate([values, np.full((*values.shape[:-1], years - 1), filler)], axis=-1)

    return DataSoFar(
        year=cast(Any, np.asarray(stock.years[-1] + 1, int)),
        years=stock.years[0] + np.arange(len(stock.years) + years - 1),
        catch=extended(stock.catch),
        observed=extended(np.isfinite(stock.index), continuing[:, None]),
        log_index=extended(np.log(stock.index)),
        cv=extended(stock.cv, typical_cv[:, None]),
        limit=extended(np.full(len(stock.years), np.nan)),
        last_limit=cast(Any, np.asarray(past.last_limit)),
        surveys=stock.surveys,
    )


@compiled
def _surveys(model: Assessment, params: Params) -> Surveys:
    return in_tiles(model.surveys, params)
