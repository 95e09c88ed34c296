"""Age-structured assessments."""

from __future__ import annotations

from itertools import chain
from typing import TYPE_CHECKING, ClassVar

from pydantic import Field

import fishjax as fj
from fishjax.cli.families.base import FamilySpec
from fishjax.cli.job import Job
from fishjax.cli.spec import DataFile, Table
from fishjax.io.age.data import AgeData
from fishjax.io.age.reader import read_age
from fishjax.io.age.resolved_settings import ResolvedSettings
from fishjax.io.age.settings import AgeSettings
from fishjax.report.summaries import interval_text

if TYPE_CHECKING:
    from fishjax.contract.results import Result


class Data(Table):
    """`[data]`: the tables of `fj.read_age`."""

    catch: DataFile
    index: DataFile
    at_age: DataFile
    biology: DataFile | None = None
    age_comps: DataFile | None = None
    length_comps: DataFile | None = None
    age_length_key: DataFile | None = None
    ageing_error: DataFile | None = None
    selectivity: DataFile | None = None
    fleets: DataFile | None = None


class Spec(FamilySpec):
    """`family = "age"`. `[model]` holds the settings of `fj.AgeStructured`."""

    has_stock: ClassVar[bool] = True
    key_quantities: ClassVar[tuple[str, ...]] = ("SSB0", "depletion", "MSY", "SSB_SSBmsy", "F_Fmsy")

    data: Data
    model: AgeSettings = Field(default_factory=AgeSettings)

    def load(self) -> AgeData:
        data = read_age(**self.data.model_dump(), **self.read.options())
        ResolvedSettings(data, self.model)  # Refuses settings that do not suit the tables.
        return data

    def run(self, data: AgeData, job: Job, /) -> None:
        settings = self.model.model_dump() | {"estimate": self._to_estimate(data)}
        result = job.estimate(fj.AgeStructured(data, **settings))
        status = _status(result, self.model.spawners, int(data.catch.years[-1])) if result.converged else []
        job.add(result, text=status, series=result.series_names)
        job.report.headlines += status

    def _to_estimate(self, data: AgeData) -> list[str]:
        """A constant such as M becomes a parameter wherever the file gives it a prior, bounds or a value."""
        swept = [table for sweep in self.sweep for table in (sweep.priors, sweep.fixed)]
        named = set(chain(self.priors, self.fixed, self.bounds, self.start, *swept))
        return [
            *self.model.estimate,
            *named.intersection(ResolvedSettings(data, self.model).optional_parameters),
        ]


def _status(result: Result, spawners: str, last_year: int) -> list[str]:
    estimates = result.summary().loc
    return [
        f"At the start of {last_year + 1}, the spawning stock (in {spawners}) is estimated at "
        f"{interval_text(estimates['depletion'], percent=True)} of its unfished level. "
        f"SSB/SSBmsy is {interval_text(estimates['SSB_SSBmsy'])}.",
        f"In {last_year}, F/Fmsy was {interval_text(estimates['F_Fmsy'])}.",
    ]
