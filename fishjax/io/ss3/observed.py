"""The columns that every row of observations starts with: year, month and fleet."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from fishjax.io.ss3.releases import Release
from fishjax.io.ss3.tokens import Rows, Tokens

ALL_SEASON = -1.0
"""The timing of a sample that is drawn from the season's catch."""
WHOLE, DISCARDED, RETAINED = range(3)
NO_PERIOD = -1


class Bycatch(NamedTuple):
    """A fleet whose F is estimated without a catch.

    Attributes:
        counts: Whether what it kills is part of the MSY and of the catch advice.
        future: Its F in benchmarks and forecasts: 1 in step with the others', 2 `given`, or 3 its mean
            over the years `given`.
    """

    counts: bool
    future: int
    given: tuple[float, float]


class Fleet(NamedTuple):
    """`area` is counted from 0. It is -1 for an index of the spawners of all areas."""

    name: str
    fishes: bool
    samples_catch: bool
    in_numbers: bool
    has_multiplier: bool
    area: int
    bycatch: Bycatch | None = None


class Observed(NamedTuple):
    """The rows of one kind of data that lie within the model's years, by fleet and then by time.

    Attributes:
        year: Counted from the first year, as `fleet`, `season` and `subseason` are counted from 0.
        timing: The share of the season that has passed, or `ALL_SEASON`.
        fitted: False for a row that is switched off.
        period: Rows of one number form a super-period, whose fitted row is of their weighted mean.
        values: The columns after the fleet.
    """

    year: Int[np.ndarray, " row"]
    fleet: Int[np.ndarray, " row"]
    season: Int[np.ndarray, " row"]
    subseason: Int[np.ndarray, " row"]
    timing: Float[np.ndarray, " row"]
    fitted: Bool[np.ndarray, " row"]
    period: Int[np.ndarray, " row"]
    values: Float[np.ndarray, "row column"]
    lines: Int[np.ndarray, " row"]

    @property
    def rows(self) -> Rows:
        return Rows(self.values, self.lines)

    @property
    def needed(self) -> Bool[np.ndarray, " row"]:
        """The rows that are fitted, and the others of their super-periods."""
        return self.fitted | (self.period != NO_PERIOD) & np.isin(self.period, self.period[self.fitted])

    def where(self, kept: np.ndarray) -> Observed:
        return Observed(*(column[kept] for column in self))


@dataclass
class Dimensions:
    """The head of the data file. Ages run from 0 to `oldest`.

    Attributes:
        durations: Those of the seasons, in years. They add up to less than 1 where seasons stand for years.
        last_fitted: The last year whose data are fitted. It is earlier in a retrospective run.
    """

    years: range
    durations: tuple[float, ...]
    n_subseasons: int
    spawning_month: float
    n_sexes: int
    spawners_by_female_share: bool
    oldest: int
    n_areas: int
    fleets: list[Fleet]
    n_predators: int
    last_fitted: int
    release: Release
    _timings: dict[tuple[int, ...], float] = field(default_factory=dict)

    @property
    def n_seasons(self) -> int:
        return len(self.durations)

    @property
    def months(self) -> float:
        return round(12 * sum(self.durations), 9)

    @property
    def starts(self) -> Float[np.ndarray, " season"]:
        return np.cumsum(self.durations) - self.durations

    def moment(self, time: Any) -> tuple[Any, Any, Any]:
        """The season and subseason of a time of year, and the share of the season that has passed."""
        season = np.searchsorted(self.starts, time + 1e-9, "right") - 1
        passed = np.maximum(time - self.starts[season], 0) / np.array(self.durations)[season]
        subseason = np.minimum(((passed + 1e-8) * self.n_subseasons).astype(int), self.n_subseasons - 1)
        return season, subseason, passed

    @cached_property
    def spawning_time(self) -> tuple[int, int, float]:
        """Its season and subseason, and the share of that season's deaths that comes before it."""
        season, subseason, share = (
            x.item() for x in self.moment(np.array((self.spawning_month - 1) / self.months))
        )
        duration = self.durations[season]
        if share * duration < 1e-4:
            return season, subseason, 0.0
        return (
            season,
            subseason,
            share / duration if self.release.has("spawning share as years", duration < 1) else share,
        )

    def listed(self, file: Tokens, width: int, kind: str, *, present: bool = True) -> Observed:
        """Read a list of observations, if it is `present`."""
        rows = file.rows(width, f"a row of {kind}") if present else file.table(0, width, kind)
        return self.placed(file, rows, kind)

    def placed(self, file: Tokens, rows: Rows, kind: str) -> Observed:
        """SS3 fits no row outside the model's years."""
        year = file.column(rows, 0, f"the year of {kind}", -9998, 9999) - self.years.start
        inside = (year >= 0) & (year < len(self.years))
        if outside := np.sum(~inside & (rows.values[:, 0] > 0) & (rows.values[:, 2] > 0)):
            file.note(
                f"{outside} rows of {kind} lie outside the model's years, and are left out, as in SS3",
                rows.lines[~inside][0],
            )
        period = _super_periods(file, Rows(rows.values[year >= 0], rows.lines[year >= 0]), kind)
        period = period[inside[year >= 0]]
        rows, year, n_fleets = Rows(rows.values[inside], rows.lines[inside]), year[inside], len(self.fleets)
        signed = file.column(rows, 2, f"the fleet of {kind}", -n_fleets, n_fleets)
        file.require(rows, signed != 0, f"the fleet of {kind} cannot be 0")
        fleet, month = np.abs(signed) - 1, np.abs(rows.values[:, 1])
        # Month 1007 means July, even for a fleet whose other samples are of the whole season's catch.
        of_catch = np.array([each.samples_catch for each in self.fleets])[fleet] & (month < 1000)
        month = np.where(month >= 1000, month - 1000, month)
        if self.months < 12:  # A season that stands for a year is sampled in its middle.
            month = np.full_like(month, 1 + self.months / 2)
        file.require(rows, month < 13, f"the month of {kind} must be below 13")
        season, subseason, passed = self.moment(np.maximum((month - 1) / 12, 1e-5))
        if self.release.has("key by month", np.any(of_catch & (subseason != self.n_subseasons // 2))):
            of_catch &= month != 1
        else:
            subseason = np.where(of_catch, self.n_subseasons // 2, subseason)
        # A fleet's first row in a subseason sets the timing of all its others there.
        occasions = zip(year, fleet, season, subseason, np.where(of_catch, ALL_SEASON, passed), strict=True)
        timing = np.array([self._timings.setdefault(tuple(at), when) for *at, when in occasions], float)
        fitted = (signed > 0) & (year + self.years.start <= self.last_fitted)
        found = Observed(
            year, fleet, season, subseason, timing, fitted, period, rows.values[:, 3:], rows.lines
        )
        return found.where(np.lexsort((subseason, season, year, fleet)))


def _super_periods(file: Tokens, rows: Rows, kind: str) -> Int[np.ndarray, " row"]:
    """One runs from a fleet's row with a negative month to its next such row."""
    period, fleet = np.full(len(rows.lines), NO_PERIOD), np.abs(rows.values[:, 2])
    for own in np.unique(fleet[rows.values[:, 1] < 0])[:, None] == fleet:
        ends = np.flatnonzero(own & (rows.values[:, 1] < 0))
        if len(ends) % 2:
            file.fail(
                f"a super-period of {kind} starts here (a negative month), but never ends",
                rows.lines[ends[-1]],
            )
        for first, last in ends.reshape(-1, 2):
            period[first : last + 1][own[first : last + 1]] = first
            if np.sum(rows.values[period == first, 2] > 0) > 1:
                file.fail(
                    f"only one row of a super-period of {kind} may have a positive fleet", rows.lines[first]
                )
    return period
