"""Growth from tag recaptures: the models side by side, then each in full."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Self
from zipfile import is_zipfile

import pandas as pd
from pydantic import Field, field_validator, model_validator

import fishjax as fj
from fishjax.cli.job import FamilySpec, Job
from fishjax.cli.keys import DataFile, Keys
from fishjax.errors import InputError, require_known
from fishjax.io.tags.aged_fish import COLUMNS as AGE_COLUMNS
from fishjax.io.tags.aged_fish import AgeLengths, read_age_lengths
from fishjax.io.tags.recaptures import Tags, read_tags
from fishjax.io.wording import by_option

if TYPE_CHECKING:
    from fishjax.models.growth.comparison import GrowthComparison

_STATISTICS = {
    "r2": "The regression's r²",
    "cv": "The CV of the fishes' own K",
    "rms_resid": "The root-mean-square residual",
    "linear_rate": "The steady growth a year",
    "alpha": "The first reference length",
    "beta": "The second reference length",
}
_CLASSICAL = ("gulland-holt", "munro")
_LIKELIHOODS = ("fabens", "kirkwood-somers", "kirkwood-somers-error", "sainsbury", "sainsbury-error")


class Data(Keys):
    """`[data]`: the recaptures, and any aged fish to fit with them."""

    tags: DataFile
    ages: DataFile | None = None


class Options(Keys):
    """`[model]`: the arguments of `fj.compare_growth`, and what to report."""

    name: str = "all"
    min_liberty: float = Field(default=0.0, ge=0)
    birth_length: float | None = Field(default=None, ge=0)
    outliers: float | None = Field(default=None, ge=1)
    terms: list[str] | None = None
    reference_lengths: tuple[float, float] | None = None
    age_at: list[float] | None = None
    max_length: float | None = Field(default=None, gt=0)

    @field_validator("name")
    @classmethod
    def _known_model(cls, name: str) -> str:
        require_known(name, ("all", *_CLASSICAL, *_LIKELIHOODS, "francis"), "growth model")
        return name

    @field_validator("terms", mode="before")
    @classmethod
    def _split_at_commas(cls, given: Any) -> Any:
        return given.replace(",", " ").split() if isinstance(given, str) else given


@dataclass(frozen=True)
class Fish:
    """What the files hold."""

    tags: Tags
    ages: AgeLengths | None

    @property
    def notes(self) -> tuple[str, ...]:
        return self.tags.notes + (self.ages.notes if self.ages else ())

    @property
    def assumptions(self) -> tuple[str, ...]:
        return self.tags.assumptions + (self.ages.assumptions if self.ages else ())

    def _heading(self) -> str:
        return self.tags._heading() + (f"; {len(self.ages.age):,} aged fish" if self.ages else "")

    def _tables(self) -> dict[str, pd.DataFrame]:
        aged = {"age": self.ages.age, "length": self.ages.length} if self.ages else {}
        return self.tags._tables() | ({"Aged fish": pd.DataFrame(aged)} if aged else {})


class Spec(FamilySpec):
    """`family = "growth"`."""

    can_group: ClassVar[bool] = True
    key_quantities: ClassVar[tuple[str, ...]] = ("Linf", "K", "t0")

    data: Data
    model: Options = Field(default_factory=Options)

    @model_validator(mode="after")
    def _refuse_what_cannot_be_done(self) -> Self:
        if self.model.age_at and self.model.birth_length is None and self.data.ages is None:
            raise InputError(
                "Tags alone do not give an age at a length. Give a birth length or aged fish too."
            )
        if self.model.name in _CLASSICAL and self._needs_likelihood:
            raise InputError(
                f"{self.model.name} has no likelihood. For these settings choose another, such as fabens."
            )
        return self

    @property
    def _needs_likelihood(self) -> bool:
        settings = (self.priors, self.fixed, self.bounds, self.start, self.sweep, self.bootstrap)
        return self.method != "mle" or any(settings) or self.data.ages is not None

    def load(self) -> Fish:
        for_tags, for_ages = self._reading_options()
        tags = read_tags(self.data.tags, **for_tags)
        if self.by is not None:
            tags.groups(self.by)  # refuses an unknown column
            tags = tags._settled(by_option(self.by))
        return Fish(tags, read_age_lengths(self.data.ages, tags, **for_ages) if self.data.ages else None)

    def _reading_options(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """For the tags and for the aged fish: each table gets its own sheet and columns."""
        options = self.read.options()
        if self.data.ages is None:
            return options, {}
        sheets = (self.read.sheet or "").split(",")
        if len(sheets) != 2:
            # One name is for the tags' workbook, so the ages need not have such a sheet in another.
            apart = is_zipfile(self.data.tags) and not self.data.tags.samefile(self.data.ages)
            sheets = [self.read.sheet or "", "" if apart else self.read.sheet or ""]
        columns = self.read.columns or {}
        of_ages = {name: header for name, header in columns.items() if name in AGE_COLUMNS}
        of_tags = {name: header for name, header in columns.items() if name not in AGE_COLUMNS}
        return (
            options | {"sheet": sheets[0].strip() or None, "columns": of_tags},
            options | {"sheet": sheets[1].strip() or None, "columns": of_ages},
        )

    def run(self, data: Fish, job: Job, /) -> None:
        from fishjax.frontends.growth.comparison import add_overview  # it imports JAX

        every = _LIKELIHOODS if self._needs_likelihood else _CLASSICAL + _LIKELIHOODS
        is_plain = not (self._needs_likelihood or self.method_options() or self.seed)
        study = fj.compare_growth(
            data.tags,
            every if self.model.name == "all" else [self.model.name],
            by=self.by,
            ages=data.ages,
            estimate=fj.fit if is_plain else partial(job.estimate, only_known=self.model.name == "all"),
            **self.model.model_dump(exclude={"name", "age_at", "max_length"}),
        )
        job.report.notes += self._notes(data.tags, study)
        add_overview(job.report, study, by=str(self.by), max_length=self.model.max_length)
        for group in study.groups or [None]:
            for result in (study.fits if group is None else study.groups[group]).values():
                self._add(result, group, study, job)
        if study.joint is not None:
            self._add(study.joint, None, study, job)

    def _notes(self, tags: Tags, study: GrowthComparison) -> list[str]:
        from fishjax.models.growth.comparison import UNSCREENED

        notes = [note for note in study.notes if note not in tags.notes]
        if self.model.name == "all" and self._needs_likelihood:
            notes.append(f"{' and '.join(_CLASSICAL)} were left out: these settings need a likelihood.")
        if brief := int((tags.years_at_liberty < self.model.min_liberty).sum()):
            notes.append(f"{brief} fish at liberty for under {self.model.min_liberty:g} years were left out.")
        # To say that no row was removed would mislead where the fish could not be screened.
        unscreened = any(note.startswith(UNSCREENED) for note in notes)
        if self.model.outliers is not None and (len(study.outliers) or not unscreened):
            rows = ", ".join(map(str, study.outliers.index)) or "none"
            notes.append(f"Rows removed for a standardised residual beyond {self.model.outliers:g}: {rows}.")
        return notes

    def _add(self, result: Any, group: str | None, study: GrowthComparison, job: Job) -> None:
        from fishjax.models.growth.comparison import statistics
        from fishjax.models.growth.verdicts import flags

        name, figures = result.model.name, statistics(result)
        if name == "francis":
            figures |= dict(zip(("alpha", "beta"), result.model.form.reference_lengths, strict=True))
        fields: dict[str, Any] = {"flags": flags(result.problems), "statistics": figures}
        test = "francis, shared errors" if result is study.joint else name
        if test in (tests := study.tests()).index:
            fields["group_test"] = tests.astype(object).loc[test].to_dict()
        if result is not study.joint:
            fields["aic_weight"] = study.table(group).at[name, "weight"]
        if self.model.max_length:
            fields["expected_Linf"] = study.expected_Linf(self.model.max_length)
        tables = {}
        if self.model.age_at and result.converged and result is not study.joint:
            fields["age_at_length"] = tables["Age at length"] = fj.age_at_length(result, self.model.age_at)

        text = [f"Growth differs by {self.by}; the other parameters are shared."] * (result is study.joint)
        text += [f"{_STATISTICS.get(key, key)} is {value:.4g}." for key, value in figures.items()]
        shown: dict[str, Any] = {
            "is_minor": (len(study.fits) > 1 or group is not None) and not tables,
            "unit": study.tags.length_unit,
        }
        job.add(result, group=group, text=text, tables=tables, fields=fields, **shown)
