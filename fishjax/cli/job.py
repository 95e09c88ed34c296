"""A running analysis: its settings applied to a family's models, and the results gathered in a report."""

from __future__ import annotations

import abc
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

import fishjax as fj
from fishjax.cli.follow_ups import assess, evaluation
from fishjax.cli.machine import Machine
from fishjax.cli.spec import Analysis, Sweep
from fishjax.cli.stages import Stages
from fishjax.errors import InputError, require_known
from fishjax.io.expressions import parse_values
from fishjax.report import records
from fishjax.report.document import Report, titled
from fishjax.report.section import Section
from fishjax.report.sections import summaries
from fishjax.runtime.progress import stage

if TYPE_CHECKING:
    from fishjax.contract.model import Model
    from fishjax.contract.results import Batch, Result


@dataclass
class Job:
    """What a family's `run` works with."""

    analysis: Analysis
    report: Report
    machine: Machine
    stages: Stages
    _known: dict[str, None] = field(default_factory=dict, init=False)

    def refuse_unused_settings(self) -> None:
        """After the last fit: `only_known` must not swallow a misspelt name."""
        if self._known:
            for name in chain(*self._settings.values(), self.analysis.start):
                require_known(name, self._known, "quantity")

    def estimate(self, model: Model, *, only_known: bool = False) -> Result:
        """Fit a model as the analysis says. `only_known` drops settings for quantities that it lacks."""
        settings = self._settings | ({"start": self.analysis.start} if self.analysis.start else {})
        if only_known and any(settings.values()):
            known = _quantities(model)
            self._known |= dict.fromkeys(known)
            if lacking := [name for name in dict.fromkeys(chain(*settings.values())) if name not in known]:
                self.report.notes.append(f"{model.name} has no {' or '.join(lacking)} to set.")
            settings = {key: {n: v for n, v in each.items() if n in known} for key, each in settings.items()}
        options: dict[str, Any] = settings | self.analysis.method_options()
        options |= {} if self.analysis.method == "grid" else {"seed": self.analysis.seed}
        method = getattr(fj, {"mle": "fit", "grid": "grid", "nuts": "sample"}[self.analysis.method])
        with stage(f"Fitting {model.name}"):
            return self.stages.result(model, options, lambda: method(model, **options))

    def sweep(self, models: Model | Sequence[Model], varied: Sweep | None = None) -> Batch:
        """Run several models, or variants of one, in one batch. What is varied overrides the analysis."""
        settings = _varied(self._settings, varied) if varied else self._settings
        options = settings | self.analysis.method_options() | self.machine.batch_options()
        return fj.sweep(models, method=self.analysis.method, seed=self.analysis.seed, **options)

    def add(
        self,
        result: Result,
        *,
        name: str | None = None,
        group: str | None = None,
        fields: Mapping[str, Any] = {},
        **shown: Any,
    ) -> None:
        """Report a result, and run the sweeps, bootstrap, diagnostics and advice that were asked for.

        An assessment's status, series and figures need no more than `job.add(result)`.

        Args:
            name: In place of its model's name.
            fields: More fields for its JSON record.
            shown: `text`, `tables`, `is_minor` and `unit`, for `Report.add_result`.
        """
        title = titled(name or result.model.name, group)
        record = self.report.add_result(result, name=name, group=group, leads=group is None, **shown)
        record.update(fields)
        if summaries.has_likelihood(result):
            self._follow_up(result, record, title)
        elif self.analysis.has_follow_ups:
            self.report.notes.append(f"{title} has no likelihood, so it was not rerun or diagnosed.")

    def add_groups(self, models: Mapping[str, Model | InputError], *, name: str) -> None:
        """Fit a model to each group, in one batch. A refused group keeps its place, with the reason.

        Follow-ups need each group's whole result, and so rule out a batch.
        """
        analysis, first = self.analysis, len(self.report.fits)
        if analysis.has_follow_ups or analysis.start:
            with stage(f"Each {analysis.by}", total=len(models)) as advance:
                for group, model in models.items():
                    if isinstance(model, InputError):
                        self.report.fits.append(records.failure_record(name, group, str(model)))
                        refusal = Section(title=titled(name, group), warnings=[f"Not fitted. {model}"])
                        self.report.add_section(refusal)
                    else:
                        self.add(self.estimate(model), name=name, group=group, is_minor=True)
                    advance()
        else:
            self.report.fits += self._run_together(models, name)
        fits = [fit for fit in self.report.fits[first:] if "sweep" not in fit]
        self.report.sections.insert(
            0, summaries.groups_section(fits, str(analysis.by), analysis.key_quantities)
        )

    @cached_property
    def _settings(self) -> dict[str, Any]:
        from fishjax.contract.written_priors import as_prior  # it imports JAX

        priors = {name: as_prior(text) for name, text in self.analysis.priors.items()}
        return {"priors": priors, "fixed": self.analysis.fixed, "bounds": self.analysis.bounds}

    def _run_together(self, models: Mapping[str, Model | InputError], name: str) -> list[records.Record]:
        from fishjax.contract.results import figure_column  # it imports JAX

        accepted = {group: model for group, model in models.items() if not isinstance(model, InputError)}
        fits = {
            group: records.failure_record(name, group, str(models[group]))
            for group in models.keys() - accepted
        }
        if accepted:
            with stage(f"Fitting {len(accepted):,} stocks"):
                batch = self.sweep(list(accepted.values()))
            counts = [np.asarray(model.n_observations()).item() for model in accepted.values()]
            batch.table[figure_column("n", batch.se.columns)] = counts
            labels = pd.DataFrame({str(self.analysis.by): list(accepted)})
            self.report.results.append((name, replace(batch, inputs=labels)))
            for group, run in zip(accepted, records.batch_records(batch, name, list(accepted)), strict=True):
                for absent in accepted[group].absent_parameters():
                    run["estimates"].pop(absent, None)
                fits[group] = run | self._priors_field(accepted[group])
        return [fits[group] for group in models]

    def _priors_field(self, model: Model) -> records.Record:
        from fishjax.contract.settings.posed_model import default_priors, own_priors, pose

        is_posterior = self.analysis.method != "mle"
        defaults = default_priors(pose(model.for_posterior(), **self._settings)) if is_posterior else {}
        defaults |= own_priors(model, self._settings["priors"], self._settings["fixed"])
        return records.priors_field(self._settings["priors"] | defaults, defaults)

    def _follow_up(self, result: Result, record: records.Record, title: str) -> None:
        sweeps = [_varied(self._settings, each) for each in self.analysis.sweep]
        assess(self.analysis, self.report, self.stages.after(result), result, record, title, sweeps)
        if (asked := self.analysis.evaluate) and not result.converged:
            self.report.notes.append(f"{title} did not converge, so no procedure was evaluated against it.")
        elif asked:
            with stage("Simulating the procedures"):
                study = evaluation(asked, result, seed=self.analysis.seed, **self.machine.batch_options())
            self.report.add_evaluation(study, record, title, asked.risk)
        for number, varied in enumerate(self.analysis.sweep, start=1):
            with stage(f"Sweep {number} of {len(self.analysis.sweep)}"):
                batch = self.sweep(result.model, varied)
            self.report.add_sweep(
                batch, number, record, f"{title}: sweep {number}", self.analysis.key_quantities
            )
        if self.analysis.bootstrap and not result.converged:
            self.report.notes.append(f"{title} did not converge, so it was not bootstrapped.")
        elif self.analysis.bootstrap:
            options = {
                "n": self.analysis.bootstrap.n,
                "seed": self.analysis.seed,
            } | self.machine.batch_options()
            with stage("Bootstrapping"):
                batch = fj.bootstrap(result, **options)  # type: ignore[arg-type]
            self.report.add_bootstrap(batch, record, title)


class FamilySpec(Analysis, abc.ABC):
    """A family's analysis. It adds its own tables `data` and `model`, and these two steps."""

    @abc.abstractmethod
    def load(self) -> Any:
        """Read and check the data, without JAX, so that a refusal is quick. Their `notes` are reported."""

    @abc.abstractmethod
    def run(self, data: Any, job: Job, /) -> None:
        """Fit what `load` returned, and add the results to the job."""


def _varied(settings: Mapping[str, Any], sweep: Sweep) -> dict[str, Any]:
    from fishjax.contract.settings.posed_model import overridden  # it imports JAX

    return overridden(settings, priors=sweep.priors, fixed=_lists(sweep.fixed)) | {"data": _lists(sweep.data)}


def _lists(written: Mapping[str, Any]) -> dict[str, list[Any]]:
    """TOML has no null, so an empty name stands for none: `drop = ["", "North Sea"]`."""
    return {
        name: parse_values(values) if isinstance(values, str) else [None if v == "" else v for v in values]
        for name, values in written.items()
    }


def _quantities(model: Model) -> list[str]:
    import equinox as eqx

    def values(model: Model) -> dict[str, Any]:
        params: dict[str, Any] = {name: parameter.start for name, parameter in model.parameters().items()}
        return params | model.derived(params)

    return list(eqx.filter_eval_shape(values, model))
