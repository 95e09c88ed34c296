"""Age-structured assessments."""

from itertools import chain
from typing import ClassVar

from pydantic import Field

import fishjax as fj
from fishjax.cli.job import FamilySpec, Job
from fishjax.cli.keys import DataFile, Keys
from fishjax.io.age.data import AgeData
from fishjax.io.age.reader import read_age
from fishjax.io.age.resolved_settings import ResolvedSettings
from fishjax.io.age.settings import AgeSettings


class Data(Keys):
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
        job.add(job.estimate(fj.AgeStructured(data, **settings)))

    def _to_estimate(self, data: AgeData) -> list[str]:
        """A constant such as M becomes a parameter wherever the file gives it a prior, bounds or a value."""
        swept = [table for sweep in self.sweep for table in (sweep.priors, sweep.fixed)]
        named = set(chain(self.priors, self.fixed, self.bounds, self.start, *swept))
        return [
            *self.model.estimate,
            *named.intersection(ResolvedSettings(data, self.model).optional_parameters),
        ]
