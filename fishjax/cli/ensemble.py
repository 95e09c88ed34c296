"""`[scenarios.NAME]` in an analysis file: several runs of one stock, pooled by their weights."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fishjax.cli.job import FamilySpec, Job
from fishjax.errors import InputError, concerning, require_known
from fishjax.options import checked_weights
from fishjax.runtime.progress import stage

_TABLES = ("data", "read", "model", "priors", "fixed", "bounds", "start")
_MOST_SCENARIOS = 1000
# A quantity is either fixed, or has a prior, bounds and a start.
_REPLACED_BY = {"fixed": ("priors", "bounds"), **dict.fromkeys(("priors", "bounds", "start"), ("fixed",))}


@dataclass(frozen=True)
class Ensemble:
    """Each run is the whole analysis, with its scenario's changes."""

    runs: Mapping[str, FamilySpec]
    given_weights: Mapping[str, float]

    @classmethod
    def of(cls, settings: Mapping[str, Any], validate: Callable[[Mapping[str, Any]], FamilySpec]) -> Ensemble:
        shared = {key: value for key, value in settings.items() if key != "scenarios"}
        scenarios = settings["scenarios"]
        are_tables = isinstance(scenarios, dict) and all(isinstance(x, dict) for x in scenarios.values())
        if not (are_tables and 2 <= len(scenarios) <= _MOST_SCENARIOS):
            raise InputError(
                f"Give from 2 to {_MOST_SCENARIOS:,} scenarios, each under a heading such as [scenarios.S1]."
            )
        runs = {}
        for name, changes in scenarios.items():
            with concerning(f"Scenario {name!r}"):
                if name in ("", "ensemble"):
                    raise InputError("Give it another name.")
                runs[name] = validate(_changed(shared, changes))
        first = next(iter(runs.values()))
        if first.by or not first.has_stock:
            raise InputError(
                "[scenarios] pool assessments of one stock: they need such a model, and no 'by'."
            )
        given = {name: each["weight"] for name, each in scenarios.items() if "weight" in each}
        checked_weights(given, runs, "scenario")
        return cls(runs, given)

    @property
    def weights(self) -> dict[str, float]:
        return checked_weights(self.given_weights, self.runs, "scenario")

    @property
    def shared(self) -> FamilySpec:
        """For the keys that no scenario may change."""
        return next(iter(self.runs.values()))

    def files(self) -> list[Path]:
        return list(dict.fromkeys(path for run in self.runs.values() for path in run.files()))

    def load(self) -> dict[str, Any]:
        data = {}
        for name, run in self.runs.items():
            with concerning(f"Scenario {name!r}"):
                data[name] = run.load()
        return data

    def written(self, write: Callable[[FamilySpec], dict[str, Any]]) -> dict[str, Any]:
        """The settings of a file that gives each scenario its tables in full."""
        runs = {name: write(run) for name, run in self.runs.items()}
        scenarios = {name: {key: run[key] for key in _TABLES if key in run} for name, run in runs.items()}
        for name, weight in self.given_weights.items():
            scenarios[name]["weight"] = weight
        first = next(iter(runs.values()))
        return {key: value for key, value in first.items() if key not in _TABLES} | {"scenarios": scenarios}

    def run(self, data: Mapping[str, Any], whole: Job) -> None:
        """The closed loop waits for all the runs, which are its truths. What is pooled is shown first."""
        report, jobs = whole.report, {}
        for name, run in self.runs.items():
            own = run.model_copy(update={"evaluate": None})
            jobs[name] = Job(own, report, whole.machine, whole.stages.of_scenario(name, own), name)
            with concerning(f"Scenario {name!r}"):
                own.run(data[name], jobs[name])
        apart, report.sections = report.sections, []
        try:
            self._pool(jobs, whole)
        finally:
            report.sections += apart

    def _pool(self, jobs: Mapping[str, Job], whole: Job) -> None:
        from fishjax.analysis.projection.ensemble import POOLED, require_alike  # they import JAX
        from fishjax.analysis.projection.forecast import pooled
        from fishjax.report.sections import advice, comparison, ensemble, evaluation

        results: dict[str, Any] = {name: job.result for name, job in jobs.items()}
        projections: dict[str, Any] = {name: job.projection for name, job in jobs.items()}
        asked, report = self.shared, whole.report
        try:
            for name in (name for name, each in results.items() if not each.converged):
                raise InputError(f"The runs cannot be pooled, because {name} did not converge.")
            require_alike(results)
            projection = pooled(projections, self.weights) if asked.advice else None
        except InputError as refusal:  # The runs are still reported, each by itself.
            report.cautions.append(str(refusal))
            report.ensemble = {"weights": self.weights, "problems": [str(refusal)]}
        else:
            record = ensemble.add_ensemble(report, results, self.weights)
            if asked.advice and projection:
                with stage("Projecting the ensemble"):
                    advice.add_advice(report, projection, record, POOLED, **asked.advice.of_report())
            if asked.evaluate:
                weights, options = self.given_weights or None, whole.machine.batch_options()
                study = asked.evaluate.run(results, weights=weights, seed=asked.seed, **options)
                evaluation.add_evaluation(report, study, record, POOLED, asked.evaluate.risk)
        comparison.add_comparison(report, results)


def _changed(shared: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A scenario's keys replace those of the same table."""
    for key, table in changes.items():
        require_known(key, ("weight", *_TABLES), "key")
        if key != "weight" and not isinstance(table, dict):
            raise InputError(f"{key} is a table: write {key}.NAME = VALUE.")
    settings = dict(shared)
    for key in _TABLES:
        if isinstance(table := shared.get(key, {}), dict) and (key in shared or key in changes):
            replaced = {name for other in _REPLACED_BY.get(key, ()) for name in changes.get(other, {})}
            kept = {name: value for name, value in table.items() if name not in replaced}
            settings[key] = kept | changes.get(key, {})
    return settings
