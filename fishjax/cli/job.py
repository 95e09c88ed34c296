"""A running analysis: its settings applied to a family's models, and the results gathered in a report."""

from __future__ import annotations

import abc
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

import fishjax as fj
from fishjax.cli.closed_loop import Evaluate
from fishjax.cli.keys import as_priors, by_run
from fishjax.cli.machine import Machine
from fishjax.cli.spec import Analysis, Sweep
from fishjax.cli.stages import Stages
from fishjax.errors import InputError, require_known
from fishjax.report.document import Report
from fishjax.report.records import Record, bare_record, batch_records, priors_field
from fishjax.report.section import Section
from fishjax.report.sections import summaries
from fishjax.report.sections.summaries import add_result, titled
from fishjax.runtime.progress import stage

if TYPE_CHECKING:
    from fishjax.analysis.projection import Projection
    from fishjax.contract.model import Model
    from fishjax.contract.results import Batch, Result


@dataclass
class Job:
    """What a family's `run` works with.

    Attributes:
        scenario: Its name, where it is one run of an ensemble.
        result: The last that was added. `projection` is that result's, if advice was asked for.
    """

    analysis: Analysis
    report: Report
    machine: Machine
    stages: Stages
    scenario: str | None = None
    result: Result | None = field(default=None, init=False)
    projection: Projection | None = field(default=None, init=False)
    _known: dict[str, None] = field(default_factory=dict, init=False)  # the quantities of the models so far

    def refuse_unused_settings(self) -> None:
        """After the last fit, refuse a setting that `only_known` dropped for every model: it is misspelt."""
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
        with stage(f"Fitting {self.scenario or model.name}"):
            return self.stages.result(model, options, lambda: method(model, **options))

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
            shown: `text`, `tables` and the other arguments of `summaries.add_result`.
        """
        self.result = result
        if self.scenario is not None:
            group, shown = self.scenario, shown | {"is_minor": True}
        title = titled(name or result.model.name, group)
        record = add_result(self.report, result, name=name, group=group, leads=group is None, **shown)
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
                        self.report.fits.append(bare_record(name, group, [str(model)]))
                        refusal = Section(title=titled(name, group), warnings=[f"Not fitted. {model}"])
                        self.report.add_section(refusal)
                    else:
                        self.add(self.estimate(model), name=name, group=group, is_minor=True)
                    advance()
        else:
            self.report.fits += self._run_together(models, name)
        fits = [fit for fit in self.report.fits[first:] if "sweep" not in fit]
        overview = summaries.groups_section(fits, str(analysis.by), analysis.key_quantities)
        self.report.sections.insert(0, overview)

    @cached_property
    def _settings(self) -> dict[str, Any]:
        analysis = self.analysis
        return {"priors": as_priors(analysis.priors), "fixed": analysis.fixed, "bounds": analysis.bounds}

    def _sweep(self, models: Model | Sequence[Model], settings: Mapping[str, Any]) -> Batch:
        options = self.analysis.method_options() | self.machine.batch_options()
        return fj.sweep(models, method=self.analysis.method, seed=self.analysis.seed, **settings, **options)

    def _run_together(self, models: Mapping[str, Model | InputError], name: str) -> list[Record]:
        from fishjax.contract.results import figure_column  # it imports JAX

        accepted = {group: model for group, model in models.items() if not isinstance(model, InputError)}
        refused = models.keys() - accepted
        fits = {group: bare_record(name, group, [str(models[group])]) for group in refused}
        if accepted:
            with stage(f"Fitting {len(accepted):,} stocks"):
                batch = self._sweep(list(accepted.values()), self._settings)
            counts = [np.asarray(model.n_observations()).item() for model in accepted.values()]
            batch.table[figure_column("n", batch.se.columns)] = counts
            labels = pd.DataFrame({str(self.analysis.by): list(accepted)})
            self.report.results.append((name, replace(batch, inputs=labels)))
            for group, run in zip(accepted, batch_records(batch, name, list(accepted)), strict=True):
                for absent in accepted[group].absent_parameters():
                    run["estimates"].pop(absent, None)
                fits[group] = run | self._priors_field(accepted[group])
        return [fits[group] for group in models]

    def _priors_field(self, model: Model) -> Record:
        from fishjax.contract.settings.posed_model import default_priors, own_priors, pose

        is_posterior = self.analysis.method != "mle"
        defaults = default_priors(pose(model.for_posterior(), **self._settings)) if is_posterior else {}
        defaults |= own_priors(model, self._settings["priors"], self._settings["fixed"])
        return priors_field(self._settings["priors"] | defaults, defaults)

    def _follow_up(self, result: Result, record: Record, title: str) -> None:
        """Add the sections and JSON fields that were asked for."""
        analysis, report = self.analysis, self.report
        sweeps = [self._varied(each) for each in analysis.sweep]
        if analysis.diagnose or analysis.advice or analysis.influence:
            self._assess(result, record, title, sweeps)
        if analysis.evaluate and result.converged:
            self._evaluate(analysis.evaluate, result, record, title)
        elif analysis.evaluate:
            report.notes.append(f"{title} did not converge, so no procedure was evaluated against it.")
        for number, settings in enumerate(sweeps, start=1):
            with stage(f"Sweep {number} of {len(sweeps)}"):
                batch = self._sweep(result.model, settings)
            heading = f"{title}: sweep {number}"
            summaries.add_sweep(report, batch, number, record, heading, analysis.key_quantities)
        if analysis.bootstrap and result.converged:
            options = {"n": analysis.bootstrap.n, "seed": analysis.seed} | self.machine.batch_options()
            with stage("Bootstrapping"):
                batch = fj.bootstrap(result, **options)  # type: ignore[arg-type]
            summaries.add_bootstrap(report, batch, record, title)
        elif analysis.bootstrap:
            report.notes.append(f"{title} did not converge, so it was not bootstrapped.")

    def _varied(self, sweep: Sweep) -> dict[str, Any]:
        """The arguments of `fj.sweep`. What is varied overrides the analysis's own settings."""
        from fishjax.contract.settings.posed_model import overridden  # it imports JAX

        fixed, data = by_run(sweep.fixed), by_run(sweep.data)
        return overridden(self._settings, priors=sweep.priors, fixed=fixed) | {"data": data}

    def _assess(self, result: Result, record: Record, title: str, sweeps: list[dict[str, Any]]) -> None:
        """Diagnostics, advice and influence. With advice, each sweep gets a decision table."""
        from fishjax.analysis.diagnostics import Diagnostics  # they import JAX
        from fishjax.analysis.influence import Influence
        from fishjax.report.sections.advice import add_advice
        from fishjax.report.sections.assessment import add_diagnostics, add_influence

        analysis, report, stages = self.analysis, self.report, self.stages.after(result)
        run: Callable[[], Any]
        if analysis.diagnose:
            run = partial(fj.diagnose, result, seed=analysis.seed)
            diagnostics = stages.follow_up("diagnostics", Diagnostics, run, result=result)
            add_diagnostics(report, diagnostics, record, title)
        if (analysis.advice or analysis.influence) and not result.converged:
            report.notes.append(f"{title} did not converge, so it has no advice or influence.")
            return
        if advice := analysis.advice:
            with stage("Projecting"):
                projection = fj.project(result, **advice.of_projection(), seed=analysis.seed)
                decisions = []
                for number, varied in enumerate(sweeps, start=1):
                    settings = {key: varied[key] for key in ("priors", "fixed", "data")}
                    with stage(f"Sweep {number} of {len(sweeps)}"):
                        run = partial(projection.decision_table, **settings, percentile=advice.percentile)
                        decisions.append(stages.table(f"decisions {number}", run))
                shown = advice.of_report() | {"is_minor": self.scenario is not None}
                add_advice(report, projection, record, title, decisions, **shown)
            self.projection = projection
        for quantity in analysis.influence:
            if advice and quantity == "advice":
                run = partial(fj.influence, projection, quantity, percentile=advice.percentile)
            else:
                run = partial(fj.influence, result, quantity)
            with stage(f"What moves {quantity}"):
                influence = stages.follow_up(f"influence {quantity}", Influence, run)
                add_influence(report, influence, record, title)

    def _evaluate(self, asked: Evaluate, truth: Result, record: Record, title: str) -> None:
        from fishjax.report.sections.evaluation import add_evaluation  # it imports JAX

        study = asked.run(truth, seed=self.analysis.seed, **self.machine.batch_options())
        add_evaluation(self.report, study, record, title, asked.risk)


class FamilySpec(Analysis, abc.ABC):
    """A family's analysis. It adds its own tables `data` and `model`, and these two steps."""

    @abc.abstractmethod
    def load(self) -> Any:
        """Read and check the data, without JAX, so that a refusal is quick. Their `notes` are reported."""

    @abc.abstractmethod
    def run(self, data: Any, job: Job, /) -> None:
        """Fit what `load` returned, and add the results to the job."""


def _quantities(model: Model) -> list[str]:
    import equinox as eqx

    def values(model: Model) -> dict[str, Any]:
        params: dict[str, Any] = {name: parameter.start for name, parameter in model.parameters().items()}
        return params | model.derived(params)

    return list(eqx.filter_eval_shape(values, model))
