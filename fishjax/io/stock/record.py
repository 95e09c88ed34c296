"""What `read_stock` returns: the data by year, and at their own times for a model in continuous time."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from fishjax.errors import InputError
from fishjax.io.frozen_arrays import Record
from fishjax.io.stock.timing import YEARS_OPTION
from fishjax.io.wording import listed, option

SLACK = 0.006  # years by which a time may be off through rounding, as 1990.08 is for February


@dataclass(frozen=True, kw_only=True, eq=False)
class Series(Record):
    """Values above 0, in order of time.

    Attributes:
        time: In decimal years. A catch begins then.
        duration: In years. An index has none.
        stdevfac: What multiplies the sd of each value's error.
    """

    time: Float[np.ndarray, " value"]
    duration: Float[np.ndarray, " value"]
    value: Float[np.ndarray, " value"]
    stdevfac: Float[np.ndarray, " value"]

    @classmethod
    def of(cls, time: np.ndarray, value: np.ndarray, *, duration: Any = 0.0, stdevfac: Any = 1.0) -> "Series":
        """Whatever is missing or 0 is left out."""
        kept = np.flatnonzero(value > 0)
        kept = kept[np.argsort(time[kept], kind="stable")]
        columns = {"time": time, "duration": duration, "value": value, "stdevfac": stdevfac}
        return cls(**{name: (np.ones(len(time)) * each)[kept] for name, each in columns.items()})

    @property
    def end(self) -> Float[np.ndarray, " value"]:
        return self.time + self.duration


@dataclass(frozen=True)
class Timed:
    """A stock's series. `not_yearly` says what keeps a model with yearly steps from them, if anything."""

    catch: Series
    indices: Mapping[str, Series]
    not_yearly: str | None = None

    def to_frame(self) -> pd.DataFrame:
        """In the long layout."""
        parts = [("catch", "", self.catch), *(("index", *pair) for pair in self.indices.items())]
        names = "time", "duration", "value", "stdevfac"
        frames = [
            pd.DataFrame({"kind": kind, "survey": survey} | {name: getattr(each, name) for name in names})
            for kind, survey, each in parts
        ]
        return pd.concat(frames, ignore_index=True)


def relative_errors(cv: np.ndarray) -> np.ndarray:
    """stdevfac = CV / mean(CV), which multiplies an estimated sd. Without CVs it is 1."""
    return cv / np.nanmean(cv) if np.isfinite(cv).any() else np.ones(len(cv))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Stock(Record):
    """A catch for every year, and any number of indices.

    Attributes:
        years: Consecutive years.
        surveys: The indices' names. A lone index without a name is `"index"`.
        index: NaN where a survey has no value.
        cv: NaN where none was given. A survey has one for all its values or for none.
        timed: The same data at their own times. Where they do not suit a yearly model, the arrays above
            hold only what fits into whole years.
        catch_unit: As the header states it, if it does.
        index_after: Each survey's value in the year after the last catch, if any has one.
        cv_after: Their CVs.
    """

    years: Int[np.ndarray, " year"]
    catch: Float[np.ndarray, " year"]
    surveys: tuple[str, ...]
    index: Float[np.ndarray, "survey year"]
    cv: Float[np.ndarray, "survey year"]
    timed: Timed | None = None
    catch_unit: str | None = None
    index_after: Float[np.ndarray, " survey"] | None = None
    cv_after: Float[np.ndarray, " survey"] | None = None

    def _heading(self) -> str:
        counts = (f"{name} ({len(each.value)})" for name, each in self.in_time().indices.items())
        return f"Stock: catches {self.years[0]}-{self.years[-1]}; indices: {listed(counts) or 'none'}"

    def _tables(self) -> dict[str, pd.DataFrame]:
        data = self.in_time()
        if data.not_yearly or any((each.time % 1).any() for each in [data.catch, *data.indices.values()]):
            # Times are given as text, because a table would round away the time of year.
            return {"": data.to_frame().assign(time=lambda frame: frame["time"].map("{:.7g}".format))}
        years, index, cv = self.surveyed()
        columns = {"catch": pd.Series(self.catch, self.years)}
        for name, values, errors in zip(self.surveys, index, cv, strict=True):
            columns[name if name != "catch" else "index"] = pd.Series(values, years)
            columns |= {f"{name} cv": pd.Series(errors, years)} if np.isfinite(errors).any() else {}
        return {"": pd.DataFrame(columns).rename_axis("year")}

    def surveyed(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The years, index and cv, with the year after the last catch if a survey has it."""
        if self.index_after is None or self.cv_after is None:
            return self.years, self.index, self.cv
        index, cv = np.column_stack([self.index, self.index_after]), np.column_stack([self.cv, self.cv_after])
        return np.append(self.years, self.years[-1] + 1), index, cv

    def in_time(self) -> Timed:
        """The data at their own times, or else at the start of each year."""
        if self.timed and (self.timed.not_yearly or self._is_as_read(self.timed)):
            return self.timed
        years, *series = self.surveyed()
        indices = {
            name: Series.of(years, values, stdevfac=relative_errors(cv))
            for name, values, cv in zip(self.surveys, *series, strict=True)
        }
        return Timed(Series.of(self.years, self.catch, duration=1.0), indices)

    def _is_as_read(self, timed: Timed) -> bool:
        """Whether `timed` still agrees with the yearly arrays, which a caller may have replaced."""
        kept = [self.catch, *self.surveyed()[1]]
        return self.surveys == tuple(timed.indices) and all(
            np.isclose(np.nansum(yearly), each.value.sum(), rtol=1e-12, atol=0)
            for yearly, each in zip(kept, [timed.catch, *timed.indices.values()], strict=True)
        )

    def require_yearly(self) -> None:
        if self.timed and self.timed.not_yearly:
            raise InputError(
                f"A yearly model cannot take these data: {self.timed.not_yearly}. Fit "
                f"{option('fj.ContinuousProduction', '--continuous')}, or keep a run of years that suits "
                f"with {YEARS_OPTION}."
            )

    def to_frame(self) -> pd.DataFrame:
        """One long table, as `read_stock` takes it: `year`, `catch`, `survey`, `index` and `cv`.

        Data that do not suit a yearly model come in the long layout instead.
        """
        if self.timed and self.timed.not_yearly:
            return self.timed.to_frame()
        years, index, cv = self.surveyed()
        survey, year = np.nonzero(np.isfinite(index))
        points = {
            "year": years[year],
            "survey": np.array(self.surveys, object)[survey],
            "index": index[survey, year],
            "cv": cv[survey, year],
        }
        catches = pd.DataFrame({"year": years, "catch": np.append(self.catch, np.nan)[: len(years)]})
        return catches.merge(pd.DataFrame(points), how="left")
