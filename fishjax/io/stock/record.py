"""What `read_stock` returns."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from fishjax.errors import InputError
from fishjax.io.frozen_arrays import Record
from fishjax.io.stock.catches import YEARS_OPTION
from fishjax.io.stock.timed import Series, Timed, relative_errors
from fishjax.io.wording import listed, option


@dataclass(frozen=True, kw_only=True, eq=False)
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
    """

    years: Int[np.ndarray, " year"]
    catch: Float[np.ndarray, " year"]
    surveys: tuple[str, ...]
    index: Float[np.ndarray, "survey year"]
    cv: Float[np.ndarray, "survey year"]
    timed: Timed | None = None
    catch_unit: str | None = None

    def __repr__(self) -> str:
        counts = (f"{name} ({len(each.value)})" for name, each in self.in_time().indices.items())
        heading = f"Stock: catches {self.years[0]}-{self.years[-1]}; indices: {listed(counts) or 'none'}"
        return self._described(heading)

    def in_time(self) -> Timed:
        """The data at their own times, or else at the start of each year."""
        if self.timed and (self.timed.not_yearly or self._is_as_read(self.timed)):
            return self.timed
        indices = {
            name: Series.of(self.years, values, stdevfac=relative_errors(cv))
            for name, values, cv in zip(self.surveys, self.index, self.cv, strict=True)
        }
        return Timed(Series.of(self.years, self.catch, duration=1.0), indices)

    def _is_as_read(self, timed: Timed) -> bool:
        """A caller may have made a copy with other yearly values, which then count."""
        kept = [self.catch, *self.index]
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
        survey, year = np.nonzero(np.isfinite(self.index))
        points = {
            "year": self.years[year],
            "survey": np.array(self.surveys, object)[survey],
            "index": self.index[survey, year],
            "cv": self.cv[survey, year],
        }
        return pd.DataFrame({"year": self.years, "catch": self.catch}).merge(pd.DataFrame(points), how="left")
