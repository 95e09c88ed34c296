"""The columns that every row of observations starts with: year, month and fleet."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from fishjax.io.ss3.tokens import Rows, Tokens

ALL_YEAR = -1.0
"""The timing of a sample that is drawn from the year's catch."""
WHOLE, DISCARDED, RETAINED = range(3)


class Fleet(NamedTuple):
    name: str
    fishes: bool
    samples_all_year: bool
    in_numbers: bool
    has_multiplier: bool


class Observed(NamedTuple):
    """The rows of one kind of data that lie within the model's years, by fleet and then by year.

    Attributes:
        year: Counted from the first year, as `fleet` and `subseason` are counted from 0.
        timing: The share of the year that has passed, or `ALL_YEAR`.
        fitted: False for a row that is switched off.
        values: The columns after the fleet.
    """

    year: Int[np.ndarray, " row"]
    fleet: Int[np.ndarray, " row"]
    subseason: Int[np.ndarray, " row"]
    timing: Float[np.ndarray, " row"]
    fitted: Bool[np.ndarray, " row"]
    values: Float[np.ndarray, "row column"]
    lines: Int[np.ndarray, " row"]

    @property
    def rows(self) -> Rows:
        return Rows(self.values, self.lines)

    def where(self, kept: np.ndarray) -> Observed:
        return Observed(*(column[kept] for column in self))


@dataclass
class Dimensions:
    """The head of the data file. Ages run from 0 to `oldest`."""

    years: range
    n_seasons: int
    n_subseasons: int
    n_sexes: int
    spawners_by_female_share: bool
    oldest: int
    n_areas: int
    fleets: list[Fleet]
    n_predators: int
    _timings: dict[tuple[int, int, int], float] = field(default_factory=dict)

    def listed(self, file: Tokens, width: int, kind: str, *, present: bool = True) -> Observed:
        """Read a list of observations, if it is `present`. SS3 fits none outside the model's years."""
        rows = file.rows(width, f"a row of {kind}") if present else file.table(0, width, kind)
        year = file.column(rows, 0, f"the year of {kind}", -9998, 9999) - self.years.start
        inside = (year >= 0) & (year < len(self.years))
        if outside := np.sum(~inside & (rows.values[:, 0] > 0) & (rows.values[:, 2] > 0)):
            file.note(
                f"{outside} rows of {kind} lie outside the model's years, and are left out, as in SS3",
                rows.lines[~inside][0],
            )
        rows, year, n_fleets = Rows(rows.values[inside], rows.lines[inside]), year[inside], len(self.fleets)
        signed = file.column(rows, 2, f"the fleet of {kind}", -n_fleets, n_fleets)
        file.require(rows, signed != 0, f"the fleet of {kind} cannot be 0")
        file.refuse_rows(rows.lines[rows.values[:, 1] < 0], f"a super-period (a negative month) in {kind}")
        fleet, month = np.abs(signed) - 1, np.abs(rows.values[:, 1])
        # Month 1007 means July, even for a fleet whose other samples are of the whole year's catch.
        all_year = np.array([each.samples_all_year for each in self.fleets])[fleet] & (month < 1000)
        month = np.where(month >= 1000, month - 1000, month)
        file.require(rows, month < 13, f"the month of {kind} must be below 13")
        passed = np.maximum((month - 1) / 12, 1e-5)
        subseason = np.minimum(((passed + 1e-9) * self.n_subseasons).astype(int), self.n_subseasons - 1)
        subseason = np.where(all_year, self.n_subseasons // 2, subseason)  # whatever the month
        # A fleet's first row in a subseason sets the timing of all its others there.
        occasions = zip(year, fleet, subseason, np.where(all_year, ALL_YEAR, passed), strict=True)
        timing = np.array([self._timings.setdefault((y, f, s), when) for y, f, s, when in occasions], float)
        found = Observed(year, fleet, subseason, timing, signed > 0, rows.values[:, 3:], rows.lines)
        return found.where(np.lexsort((subseason, year, fleet)))
