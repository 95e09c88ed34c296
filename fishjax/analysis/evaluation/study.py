"""`evaluate`: from the caller's truths and procedures, through any tuning, to an evaluation."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import count
from typing import Any, Unpack

import numpy as np

from fishjax.analysis.evaluation.loop import Errors
from fishjax.analysis.evaluation.outcomes import Evaluation, span_of
from fishjax.analysis.evaluation.procedures import Procedure, custom
from fishjax.analysis.evaluation.simulation import Design, Simulation
from fishjax.analysis.evaluation.tuning import Aim
from fishjax.analysis.projection.scenarios import ICES_RULE, amounts
from fishjax.contract.results import Result
from fishjax.errors import InputError, concerning, require_known
from fishjax.io.wording import listed
from fishjax.options import (
    checked_count,
    checked_number,
    checked_seed,
    checked_weights,
    require_few_procedures,
)
from fishjax.runtime.execution import Execution
from fishjax.runtime.progress import stage

_MOST_YEARS = 500

Run = Callable[[Mapping[str, Procedure], str], Evaluation]
"""The study of some procedures, with a prefix for its checkpoints."""


def evaluate(
    truth: Result | Mapping[str, Result],
    procedures: Mapping[str, Procedure | Callable[..., Any] | Mapping[str, Procedure]],
    years: int = 30,
    replicates: int = 1000,
    seed: int = 0,
    *,
    weights: Mapping[str, float] | None = None,
    interim: float | Sequence[float] | None = None,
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
        years: How many are managed, from the one after the last catch and any `interim`.
        replicates: For each truth and procedure.
        seed: Of the random numbers.
        weights: Of each truth, by name, in the pooled statistics. By default all count alike.
        interim: Catches that come before management, a year each. They are taken and reported exactly,
            the surveys go on, and the statistics leave those years out.
        limit: The share of Bmsy below which the stock is at risk.
        lag: The limit for year y is set from data up to y - lag. The real past is always known.
        last_advice: The limit in force before management. By default it is the last catch, interim or real.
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
    shares = checked_weights(weights, truths, "truth")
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
    design = Design(
        years=checked_count(years, "years", most=_MOST_YEARS),
        interim=_interim(interim),
        replicates=checked_count(replicates, "replicates", least=2, most=1_000_000),
        seed=checked_seed(seed),
        errors=Errors(**{name: np.asarray(value) for name, value in errors.items()}),
        surveys=None if surveys is None else (surveys,) if isinstance(surveys, str) else tuple(surveys),
        last_advice=None if last_advice is None else checked_number(last_advice, "last_advice", 0, np.inf),
    )
    limit = checked_number(limit, "limit", 0, np.inf)
    require_few_procedures(len(rules), len(truths) * design.replicates * design.simulated_years)

    pasts = {name: design.past_of(result) for name, result in truths.items()}
    if len(ends := {int(past.stock.years[-1]) for past in pasts.values()}) > 1:
        raise InputError(
            f"Alternative truths must end in the same year, not in {listed(map(str, sorted(ends)))}."
        )
    of_indices = index_sd is not None or autocorrelation or catchability_drift
    if of_indices and not any(past.continuing for past in pasts.values()):
        raise InputError(
            "No survey goes on, so index_sd, autocorrelation and catchability_drift would change nothing."
        )
    first_year = ends.pop() + 1 + len(design.interim)
    aims = {name: each._aim for name, each in rules.items() if each._aim}
    spans = {
        name: span_of(aim.years, first_year, first_year + design.years - 1) for name, aim in aims.items()
    }
    simulations = {
        name: Simulation(design, result, pasts[name], f"truth-{number}")
        for number, (name, result) in enumerate(truths.items(), 1)
    }
    # Every adviser is built now, so that none is refused after a long run of the others.
    batches = [batch for each in simulations.values() for batch in each.batches(rules)]
    estimating = {name for batch in batches if batch.adviser.estimates for name in batch.names}

    def run(rules: Mapping[str, Procedure], prefix: str) -> Evaluation:
        return Evaluation(
            procedures={
                name: {key: float(x) for key, x in each.settings.items()} for name, each in rules.items()
            },
            first_year=first_year,
            limit=limit,
            assumptions=errors | {"seed": int(seed)},
            interim=tuple(design.interim.tolist()),
            weights=shares if weights is not None and len(weights) else None,
            _notes=(),
            _paths={name: each.run(rules, prefix, options) for name, each in simulations.items()},
            _draws=min(each.futures.independent for each in simulations.values()),
            _status_lag=next(iter(truths.values())).model.status_lag,
            _estimating=tuple(name for name in rules if name in estimating),
        )

    for number, (name, aim) in enumerate(aims.items(), 1):
        rules[name] = _tuned(name, rules[name], aim, run, f"tuning-{number}")
    study = run(rules, "")
    notes = [
        f"Truth {name!r}: {note}" if len(truths) > 1 else note
        for name, each in simulations.items()
        for note in each.notes(rules, study._paths[name])
    ]
    return _with_tuning(replace(study, _notes=tuple(notes)), aims, spans)


def _tuned(name: str, procedure: Procedure, aim: Aim, run: Run, label: str) -> Procedure:
    """Settings are arguments of the loop's program, so every trial reuses it."""
    trials = count(1)

    def at(value: float) -> Procedure:
        return replace(procedure, settings={**procedure.settings, aim.setting: value}, _aim=None)

    def statistic_at(value: float) -> float:
        trial = run({name: at(value)}, f"{label}-trial-{next(trials)}-")
        return trial._performance(name, None, aim.years, None)[aim.statistic].value

    with concerning(f"Tuning procedure {name!r}"), stage(f"Tuning {name}"):
        return at(aim.solve(statistic_at))


def _with_tuning(study: Evaluation, aims: Mapping[str, Aim], spans: Mapping[str, slice]) -> Evaluation:
    """With a record of what each tuned procedure reached."""
    tuned, notes = {}, list(study._notes)
    for name, aim in aims.items():
        value = study.procedures[name][aim.setting]
        reached = study._performance(name, None, aim.years, None)[aim.statistic]
        tuned[name] = {
            "setting": aim.setting,
            "value": value,
            "statistic": aim.statistic,
            "target": aim.target,
            "reached": float(reached.value),
            "se": float(reached.se),
            "first_year": study.first_year + spans[name].start,
            "last_year": study.first_year + spans[name].stop - 1,
        }
        notes += [f"Procedure {name!r}: {remark}" for remark in aim.remarks(value, reached)]
    return replace(study, tuned=tuned, _notes=tuple(notes))


def _interim(given: Any) -> np.ndarray:
    if isinstance(given, str):
        raise InputError(f"A closed loop's interim is a catch for each year, not {given!r}.")
    catches = amounts(given, "interim")
    checked_count(len(catches), "The number of interim years", least=0, most=_MOST_YEARS)
    return catches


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
