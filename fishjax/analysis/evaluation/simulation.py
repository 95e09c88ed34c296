"""From truths and procedures to batches of the loop, and back to each series' paths."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

import jax
import numpy as np
from jaxtyping import Float

from fishjax.analysis.evaluation.accuracy import misjudgements
from fishjax.analysis.evaluation.advisers import Adviser
from fishjax.analysis.evaluation.loop import Errors, LoopKernel, Replicate
from fishjax.analysis.evaluation.procedures import Past, Procedure
from fishjax.analysis.evaluation.refit import Refit
from fishjax.analysis.projection.futures import Futures
from fishjax.analysis.reruns import inherited_problems, require_result, require_stock
from fishjax.contract.assessment import Assessment, Population
from fishjax.contract.model import Model, Params, is_small, parameters_of
from fishjax.contract.monitoring import DataSoFar, Surveys
from fishjax.contract.results import Result
from fishjax.errors import concerning, require_known
from fishjax.inference.draws import in_tiles
from fishjax.io.wording import listed
from fishjax.runtime.compiling import compiled
from fishjax.runtime.execution import Execution, execute
from fishjax.runtime.lanes.schedule import LANES
from fishjax.runtime.per_run import PerRun
from fishjax.runtime.tiles import Columns, Job

_RECENT_YEARS = 3  # a survey with a value in these goes on
_TILE = 64
_IN_LANES = 256  # searches in a tile, so that the slowest of each year is a small part of its time
_MANY_REFITS = 30_000  # below which lanes are not worth their longer compiling
_ALL_OF_IT = 0.999  # of an interim catch


@dataclass(frozen=True)
class Design:
    """What every truth and procedure shares. `years` are those managed, which follow the `interim`."""

    years: int
    interim: Float[np.ndarray, " year"]
    replicates: int
    seed: np.ndarray
    errors: Errors
    surveys: tuple[str, ...] | None
    last_advice: float | None

    @property
    def simulated_years(self) -> int:
        return len(self.interim) + self.years

    def past_of(self, result: Result) -> Past:
        require_result(result, "fj.evaluate")
        model = require_stock(result, "A closed-loop simulation")
        inherited_problems(result, "A truth")
        stock = model.past(cast(Params, dict(result.params)))
        seen = dict(zip(stock.surveys, np.isfinite(stock.index), strict=True))
        for name in self.surveys or ():
            require_known(name, [name for name in seen if seen[name].any()], "survey")
        recent = tuple(name for name in seen if seen[name][-_RECENT_YEARS:].any())
        last_catch = float(np.append(stock.catch, self.interim)[-1])
        return Past(
            stock,
            recent if self.surveys is None else self.surveys,
            last_catch if self.last_advice is None else self.last_advice,
            max(len(self.interim) + 1 - np.asarray(self.errors.lag).item(), 0),
        )


class Batch(NamedTuple):
    """Procedures that differ only in their settings, and advise in the same years."""

    names: list[str]
    adviser: Adviser
    remarks: list[str]


class Simulation:
    """One truth's replicates. They are drawn once, and each adviser is built once, however often it runs."""

    def __init__(self, design: Design, result: Result, past: Past, label: str) -> None:
        self._design, self._result, self._past, self._label = design, result, past, label
        self._model, self._numbers = cast(Assessment, result.model), np.arange(design.replicates)
        self.futures = futures = Futures.of(result, design.replicates, design.seed)
        self._drawn: tuple[Population, Surveys] = jax.tree.map(
            lambda each: PerRun(np.asarray(each)[self._numbers % len(futures)]),
            (futures.stocks, _surveys(self._model, futures.params)),
        )
        self._ended = [name for name in past.stock.surveys if name not in past.continuing]
        self._built: dict[Any, tuple[Adviser, list[str]]] = {}

    def batches(self, rules: Mapping[str, Procedure]) -> list[Batch]:
        alike = defaultdict(list)
        for name, procedure in rules.items():
            alike[procedure._build, procedure.settings["every"]].append(name)
        for (build, _), names in alike.items():
            if build not in self._built:
                with concerning(_who(names)):
                    self._built[build] = build(self._past)
        return [Batch(names, *self._built[build]) for (build, _), names in alike.items()]

    def run(self, rules: Mapping[str, Procedure], prefix: str, options: Execution) -> Columns:
        """Each series by procedure, replicate and year. `prefix` tells apart the checkpoints of trials."""
        design, numbers = self._design, self._numbers
        data = _with_room(self._past, design)
        shared = cast(Any, PerRun(numbers)), design.seed, *self._drawn, design.errors, data
        paths: Columns = {}
        rows = {name: row for row, name in enumerate(rules)}
        for number, (names, adviser, _) in enumerate(self.batches(rules), 1):
            settings = {
                key: np.array([rules[name].settings[key] for name in names], float)
                for key in rules[names[0]].settings
            }
            run = Replicate(*shared, adviser, np.asarray(settings["every"][0], int), settings)
            job = Job(LoopKernel(design.simulated_years), run, numbers, design.seed, _TILE)
            # Earlier releases kept no estimates in their checkpoints, so these runs have another folder.
            label = f"{prefix}{self._label}-batch-{number}" + "-estimates" * bool(adviser.estimates)
            for series, values in execute(_paced(job, self._model, design.years), label, **options).items():
                if series not in paths:
                    paths[series] = np.full((len(rules), design.replicates, values.shape[-1]), np.nan)
                paths[series][[rows[name] for name in names]] = values.swapaxes(0, 1)
        return {name: x for name, x in paths.items() if name not in [f"index[{s}]" for s in self._ended]}

    def notes(self, rules: Mapping[str, Procedure], paths: Mapping[str, np.ndarray]) -> list[str]:
        """What to know about the `paths` that `run` gave."""
        model, stock, futures, batches = self._model, self._past.stock, self.futures, self.batches(rules)
        notes = [f"{_who(each.names)}: {remark}" for each in batches for remark in each.remarks]
        if self._ended and self._design.surveys is None:
            notes.append(
                f"Taken to have ended, with no value in the last three years: {listed(self._ended)}."
            )
        first_year = int(stock.years[-1]) + 1
        if stock.index_after is not None:
            notes.append(
                f"The survey of {first_year} shapes the truth. The procedures see simulated values of it."
            )
        if len(futures) < self._design.replicates:
            notes.append(f"The posterior has only {len(futures):,} draws, so replicates share them.")
        notes += [*model.past_notes(stock), *self._on_interim(paths["catch"][0], first_year)]
        rows = {name: row for row, name in enumerate(rules)}
        for names, adviser, _ in batches:
            if adviser.estimates:
                theirs = {name: rows[name] for name in names}
                notes += misjudgements(paths, theirs, first_year, model.status_names.biomass)
        return [*inherited_problems(self._result, "A truth"), *futures.problems(), *notes]

    def _on_interim(self, catch: Float[np.ndarray, "replicate year"], first_year: int) -> list[str]:
        interim, notes = self._design.interim, []
        if short := np.mean((catch[:, : len(interim)] < _ALL_OF_IT * interim).any(axis=1)):
            notes.append(f"In {short:.1%} of the replicates the stock cannot yield the interim catches.")
        if (waited := self._model.years_before_advice()) and waited != len(interim):
            notes.append(
                f"Management starts in {first_year + len(interim)}, though the model's advice is for "
                f"{first_year + waited}. An `interim` catch for each year before that would start it then."
            )
        return notes


def _who(names: list[str]) -> str:
    return f"Procedure {names[0]!r}" + (f" and {len(names) - 1} like it" if len(names) > 1 else "")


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


def _with_room(past: Past, design: Design) -> DataSoFar:
    """The past data, padded for the simulated years. The last year's would come too late to be used."""
    stock, years = past.stock, design.simulated_years
    given = np.isfinite(stock.cv)
    with np.errstate(invalid="ignore"):
        typical_cv = np.sqrt(np.nansum(stock.cv**2, axis=1) / given.sum(axis=1))
    continuing = np.isin(stock.surveys, past.continuing)
    typical_cv[~continuing] = np.nan
    unset = np.full(design.years - 1, np.nan)

    def extended(values: np.ndarray, filler: Any = np.nan) -> Any:
        return np.concatenate([values, np.full((*values.shape[:-1], years - 1), filler)], axis=-1)

    return DataSoFar(
        year=cast(Any, np.asarray(stock.years[-1] + 1, int)),
        years=stock.years[0] + np.arange(len(stock.years) + years - 1),
        catch=extended(stock.catch),
        observed=extended(np.isfinite(stock.index), continuing[:, None]),
        log_index=extended(np.log(stock.index)),
        cv=extended(stock.cv, typical_cv[:, None]),
        limit=cast(Any, np.r_[np.full(len(stock.years), np.nan), design.interim, unset]),
        last_limit=cast(Any, np.asarray(past.last_limit)),
        surveys=stock.surveys,
    )


@compiled
def _surveys(model: Assessment, params: Params) -> Surveys:
    return in_tiles(model.surveys, params)
