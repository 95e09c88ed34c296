"""Stock Synthesis folders."""

from contextlib import suppress
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any, ClassVar, Literal, Self, cast

import pandas as pd
from pydantic import Field, model_validator

import fishjax as fj
from fishjax.cli.job import FamilySpec, Job
from fishjax.cli.keys import DataFile, Keys
from fishjax.errors import InputError
from fishjax.frontends.ss3.comparison import comparison_record, shown, verdict, verdict_on_derived
from fishjax.frontends.ss3.leading import answer
from fishjax.io.ss3.contents import Folder
from fishjax.io.ss3.folder import read_folder, with_changes
from fishjax.report.document import Report
from fishjax.runtime.progress import stage


class Data(Keys):
    """`[data]`: the folder that holds starter.ss."""

    folder: DataFile


class Settings(Keys):
    """`[model]`: the arguments of `fj.read_ss3`, and the method of `fj.reweight`."""

    at_par: bool = False
    values: dict[str, float] = Field(default_factory=dict)
    estimate: list[str] = Field(default_factory=list)
    release: float | None = None
    quantities: list[str] = Field(default_factory=list)
    reweight: Literal["francis", "mcallister-ianelli"] | None = None


class Spec(FamilySpec):
    """`family = "ss3"`."""

    has_stock: ClassVar[bool] = True

    data: Data
    model: Settings = Field(default_factory=Settings)

    @model_validator(mode="after")
    def _refuse_what_needs_a_fit(self) -> Self:
        settings = self.priors or self.bounds or self.start or self.mle or self.model.estimate
        if self.model.at_par and (
            settings or self.has_follow_ups or self.model.reweight or self.method != "mle"
        ):
            raise InputError(
                "At the parameter file nothing is fitted, so there is no method, prior, bound, diagnosis or "
                "other follow-up to apply. Remove them, or remove at_par (--at-par)."
            )
        if self.model.reweight and self.method != "mle":
            raise InputError(
                "Reweighting needs the method mle. With --out, the folder ss3 has the new weights to sample."
            )
        if self.read.options():
            raise InputError("[read] is for tables. A Stock Synthesis folder needs none.")
        return self

    @property
    def key_quantities(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(self.model.quantities) or ("SSB0", "depletion", "MSY", "SSB_SSBmsy", "F_Fmsy")

    @cached_property
    def _folder(self) -> Folder:
        """A parameter that the control file fixes is freed wherever this file gives it a setting."""
        folder = read_folder(self.data.folder, **self.model.model_dump(exclude={"quantities", "reweight"}))
        swept = [table for sweep in self.sweep for table in (sweep.priors, sweep.fixed)]
        labels = {line.label for line in folder.control.lines}
        held = labels.intersection(chain(self.fixed, *swept))
        freed = labels.intersection(
            chain(self.priors, self.bounds, self.start, *(x.priors for x in self.sweep))
        )
        # Such a value may shape the model: a male's parameter stops following the female's.
        values: Any = {x: value for x, value in self.fixed.items() if x in labels - folder.estimated}
        folder = with_changes(folder, values=values, estimate=freed, settable=held)
        if not (folder.estimated or self.model.at_par):
            raise InputError(
                f"{self.data.folder} has nothing to fit: no parameter has a phase from 0 to the last phase "
                f"of starter.ss, which is {folder.starter.last_phase}. Raise it, or use --at-par."
            )
        return folder

    def files(self) -> list[Path]:
        return list(self._folder.paths)

    def load(self) -> Folder:
        return self._folder

    def run(self, data: Folder, job: Job, /) -> None:
        from fishjax.models.age.synthesis.model import StockSynthesis  # it imports JAX

        model, at_par = StockSynthesis(data, self.model.quantities), self.model.at_par
        model = model.as_given() if at_par else model
        result = fj.fit(model, fixed=model.values() | self.fixed) if at_par else job.estimate(model)
        if at_par:
            job.report.unfitted = "Nothing was fitted: these are the values of the parameter file."
        weights = None
        if self.model.reweight:
            with stage("Reweighting"):
                result, weights = fj.reweight(cast(fj.Fit, result), self.model.reweight)
            model = cast(StockSynthesis, result.model)
        derived = fj.ss3_quantities(result)
        fields: dict[str, Any] = {
            "at_par": at_par,
            "derived": (derived[["value"]] if at_par else derived).to_dict("index"),
        }
        if result.method == "mle":
            fields["likelihood"] = model.likelihood(result.params)
        comparisons, said = self._compare(result, derived["value"], fields, job.report)
        files = {"Derived quantities": derived}
        if job.report.draws_figures:
            files |= _for_the_folder(result, job.report, job.scenario)
        section = shown(fields.get("likelihood"), comparisons, said, at_par=at_par)
        if weights is not None:
            fields["weights"] = weights.reset_index().to_dict("records")
            section["tables"]["The compositions' weights"] = (
                weights["weight"].unstack().add_prefix("iteration ")
            )
        job.add(result, fields=fields, own=answer(result, derived), files=files, **section)

    def _compare(
        self, result: Any, derived: pd.Series, fields: dict[str, Any], report: Report
    ) -> tuple[list[pd.DataFrame], list[str]]:
        """With SS3's own run, if this is the same model: the tables, and a sentence on each."""
        from fishjax.models.age.synthesis.comparison import beside_ss3, derived_beside_ss3  # it imports JAX

        changed = self.priors or self.fixed or self.bounds or self.model.values or self.model.estimate
        theirs, at_par = self._folder.summary, self.model.at_par
        if changed or self.model.reweight or result.method != "mle":
            return [], []
        if theirs is None:
            return [], ["The folder holds no results of SS3's, so nothing was checked against it."]
        tables = [beside_ss3(result, fields["likelihood"], theirs, at_par=at_par)]
        fields["ss3"], said = comparison_record(tables[0]), [verdict(tables[0], theirs, at_par=at_par)]
        if len(more := derived_beside_ss3(derived, theirs, result.model.layout.years[-1])):
            fields["ss3"]["derived"] = comparison_record(more)
            tables.append(more)
            said.append(verdict_on_derived(more, theirs.source, explained=not fields["ss3"]["agrees"]))
        report.cautions += [
            each for each, table in zip(said, tables, strict=True) if not table["agrees"].all()
        ]
        return tables, said


def _for_the_folder(result: Any, report: Report, scenario: str | None) -> dict[str, pd.DataFrame]:
    """Add the files from which SS3 can go on, and give the tables that are too long for a page."""
    from fishjax.frontends.ss3.fitted_samples import composition_table  # they import JAX
    from fishjax.frontends.ss3.way_back import exported

    with suppress(InputError):  # A fit that failed has no estimates to write, and says so itself.
        name = f"ss3-{len(report.exports) + 1}" if scenario else "ss3"
        report.exports[name], notes = exported(result)
        report.notes += [f"The folder for SS3: {note}" for note in notes]
        report.notes += [f"The folder {name} holds the files of {scenario} for SS3."] * bool(scenario)
    return {"Compositions": table} if len(table := composition_table(result)) else {}
