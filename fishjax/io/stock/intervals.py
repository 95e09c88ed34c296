"""Tables with times of their own: the long layout, catches over any intervals, and scales of error."""

import re
from dataclasses import replace

import numpy as np

from fishjax.errors import InputError
from fishjax.io.sheets import headers
from fishjax.io.sheets.table import Table
from fishjax.io.stock.catches import Catches, read_catches, sum_of_columns
from fishjax.io.stock.surveys import Survey
from fishjax.io.stock.timed import SLACK, Series, relative_errors
from fishjax.io.stock.timing import whole_years
from fishjax.io.wording import listed, named, quoted

_DURATIONS = ("duration", "dtc")


def is_long(table: Table) -> bool:
    """Whether a column `kind` says of each row that it is a catch or an index."""
    if {"time", "duration", "value"} <= set(map(headers.key, table.headers)) and not table.has("catch"):
        return True  # so that a refusal names what is wrong with `kind`
    if not table.has("kind") or not table.has("value"):
        return False
    return "catch" in map(headers.key, table.text("kind", missing=True))


def split_long(table: Table) -> dict[str, Table]:
    """The table of catches and, if there are any, that of the indices."""
    kind, value = table.header("kind"), table.header("value")
    kinds = np.array([headers.key(each) for each in table.text(kind)], object)
    table.refuse(~np.isin(kinds, ["catch", "index"]), "must be 'catch' or 'index'. Correct it.", kind)
    if "catch" not in kinds:
        raise InputError(f"{table.name} has no catches. Add rows whose {quoted(kind)} is 'catch'.")
    catch, index = (table.select(kinds == each) for each in ("catch", "index"))
    if duration := duration_column(index):
        problem = "is the duration of an index, which is a snapshot. Give the middle of its period, and 0."
        index.refuse(index.numbers(duration, missing=True) > 0, problem, duration)
    label = table.find("survey")
    nameless = label and not any(index.text(label, missing=True))
    if (cv := table.find("cv")) and any(catch.text(cv, missing=True)):
        table.note(
            f"{table.name}: a catch's {quoted(cv)} is not used. Give its scale of error as 'stdevfac'."
        )
    tables = {
        "catch": catch.without(kind, label, cv).using(catch=value),
        "index": index.without(kind, duration, label if nameless else None).using(index=value),
    }
    if label and not nameless:
        tables["index"] = tables["index"].using(survey=label)
    return {role: each for role, each in tables.items() if len(each)}


def duration_column(table: Table) -> str | None:
    return next(filter(None, map(table.find, _DURATIONS)), None)


def has_intervals(table: Table) -> bool:
    """Whether catches state their intervals, have SPiCT's names, or begin at different times of year."""
    if duration_column(table) or headers.key(table.header("year")) == "timec":
        return not table.has("fleet") or len(set(table.text("fleet", missing=True))) == 1
    return bool(np.ptp(table.times() % 1) >= 0.01)


def factor_column(table: Table, value: str, *, is_catch: bool) -> str | None:
    """The header of a series' `stdevfac`: stdevfacC, stdevfacI2 beside obsI2, or stdevfac_trawl."""
    own = re.sub(r"^(obsi|index)", "", headers.key(value))
    by_key = {headers.key(header): header for header in table.headers}
    shared = [] if "obsi" in by_key else ["i"]  # beside obsI, stdevfacI is that index's alone
    ends = ["c", "catch"] if is_catch else [f"i{own}", headers.key(value), *shared, "index"]
    return next((by_key[key] for end in [*ends, ""] if (key := f"stdevfac{end}") in by_key), None)


def note_shared_factors(table: Table, catches: list[str], indices: list[str]) -> None:
    """One `stdevfac` beside several columns of values may have been meant for one of them."""
    scales = {each: factor_column(table, each, is_catch=each in catches) for each in catches + indices}
    for scale in filter(None, dict.fromkeys(scales.values())):
        if len(scaled := [each for each in scales if scales[each] == scale]) > 1:
            table.note(
                f"{table.name}: in continuous time {quoted(scale)} scales the errors of each of "
                f"{named(scaled)}, row by row. For one alone, name it after that series, "
                f"as in {quoted('stdevfac_' + scaled[-1])}."
            )


def factors(table: Table, header: str | None) -> np.ndarray:
    if header is None:
        return np.ones(len(table))
    values = table.numbers(header, missing=True, above=0)
    table.warn(np.isnan(values) & np.isfinite(values).any(), f"an empty {quoted(header)} was read as 1.")
    if np.any(np.abs(values - 1) > 0):
        table.note(f"{table.name}: a yearly model does not use {quoted(header)}.")
    return np.nan_to_num(values, nan=1.0)


def index_series(name: str, survey: Survey, cv: np.ndarray, *, continuous: bool) -> Series:
    """Without a `stdevfac`, any CVs weigh the survey's values against each other."""
    table = survey.table
    scale = factor_column(table, survey.index, is_catch=False)
    if np.isfinite(cv).any() and (scale or continuous):
        use = f"gives way to {quoted(scale)}" if scale else "over their mean multiplies the estimated sd"
        table.note(f"{table.name}: in continuous time, each CV of {quoted(name)} {use}.")
    stdevfac = factors(table, scale) if scale else relative_errors(cv)
    return Series.of(table.times(), table.numbers(survey.index), stdevfac=stdevfac)


def note_zeros(table: Table, columns: list[str]) -> None:
    table.warn(
        sum_of_columns(table, columns) == 0,
        "in continuous time a catch of 0 has no logarithm, and counts as unknown. If there was no fishing, "
        "give a small catch instead.",
    )


def of_whole_years(table: Table, columns: list[str], *, gaps: bool) -> tuple[Series, Catches]:
    """As `read_intervals`, for a table by year."""
    catches, scale = read_catches(table, columns, gaps=gaps), factor_column(table, columns[0], is_catch=True)
    by_year = dict(zip(whole_years(table), factors(table, scale), strict=True))
    stdevfac = np.array([by_year.get(year, 1.0) for year in catches.years])
    series = Series.of(catches.years, catches.catch, duration=1.0, stdevfac=stdevfac)
    return series, replace(catches, read=[*catches.read, *filter(None, [scale])])


def _require_in_order(table: Table) -> None:
    """Among decimal times, one that goes back is more likely a slip than a choice of order."""
    problem = "is not after the one before it: the times of the catches are out of order, or repeated."
    table.refuse(
        np.diff(table.times(), prepend=-np.inf) <= 0, f"{problem} Correct it, or sort the rows.", "year"
    )


def read_intervals(table: Table, columns: list[str]) -> tuple[Series, Catches]:
    """Each catch over its own interval, and what a yearly model can make of them."""
    _require_in_order(table)
    time, catch, stated = table.times(), sum_of_columns(table, columns), duration_column(table)
    duration = table.numbers(stated, above=0) if stated else _durations(table)
    if np.isnan(catch).all():
        raise InputError(f"{table.name} has no catches. Fill in {quoted(columns[0])}.")
    overlaps = np.append(False, (time + duration)[:-1] > time[1:] + 2 * SLACK)
    table.refuse(
        overlaps, "is before the end of the catch above it: their intervals overlap. Correct it.", "year"
    )
    duration = np.minimum(duration, np.append(np.diff(time), np.inf))
    if not stated and (np.abs(time - np.round(time)) > SLACK).all():
        table.note(
            f"{table.name}: in continuous time a catch begins at its time, so the first covers "
            f"{time[0]:.7g} to {time[0] + duration[0]:.7g}. If the times are midpoints, give the starts."
        )

    scale = factor_column(table, columns[0], is_catch=True)
    table.warn(np.isnan(catch), "there is no catch, so its interval is a gap.")
    series = Series.of(time, catch, duration=duration, stdevfac=factors(table, scale))
    given = ~np.isnan(catch)
    yearly = _by_year(table, time[given], duration[given], catch[given])
    return series, replace(yearly, read=[table.header("year"), *columns, *filter(None, [stated, scale])])


def _durations(table: Table) -> np.ndarray:
    """Each catch lasts until the next, or for a year at most. The last is as long as the one before."""
    steps = np.minimum(np.diff(table.times()), 1.0)
    duration = np.append(steps, steps[-1:] if len(steps) else 1.0)
    # The last is only a copy, so it cannot vouch for a step that spans a missing quarter.
    like_next = np.abs(np.diff(steps)) < 2 * SLACK
    odd = np.zeros(len(duration), bool)
    if len(like_next):
        odd[:-1] = ~(np.append(like_next, False) | np.append(False, like_next))
        odd[-2] &= steps[-1] > steps[-2] or table.times()[-2] % 1 != 0
    fractional = odd & (table.times() % 1 != 0)
    table.refuse(
        fractional if fractional.any() else odd,
        "must be a whole number, or begin an interval as long as one beside it. If the times are right, "
        "give each catch its length in years, in a column 'duration'.",
        "year",
    )
    return duration


def _by_year(table: Table, time: np.ndarray, duration: np.ndarray, catch: np.ndarray) -> Catches:
    years = np.floor(time + SLACK).astype(int)
    every = np.arange(years[0], years[-1] + 1)
    covered, total = (np.bincount(years - years[0], each) for each in (duration, catch))
    whole = np.abs(duration - 1) < 2 * SLACK
    straddles = np.bincount(years - years[0], (time + duration > years + 1 + 2 * SLACK) & ~whole.all()) > 0
    lacking = (np.abs(covered - 1) > 0.05) | straddles
    if not lacking.any() and not whole.all():
        table.note(f"{table.name}: a yearly model adds up each year's catches.")
    elif not lacking.any() and (time % 1 > SLACK).any():
        table.note(
            f"{table.name}: for a yearly model, each catch was read as that of the whole year in which its "
            "time falls."
        )
    return Catches(every, np.where(lacking, np.nan, total), [])


def why_not_yearly(catches: Catches, indices: dict[str, Series]) -> str | None:
    """What keeps a model with yearly steps from these data, if anything does."""
    if len(lacking := catches.years[np.isnan(catches.catch)]):
        return f"the catches do not add up to whole calendar years in {listed(lacking)}"
    for name, index in indices.items():
        years = np.floor(index.time + 1e-9).astype(int)
        if len(outside := np.setdiff1d(years, [*catches.years, catches.years[-1] + 1])):
            return f"{quoted(name)} has values outside the catch years, in {listed(outside)}"
        if len(twice := np.unique(years[1:][np.diff(years) == 0])):
            return f"{quoted(name)} has more than one value a year, in {listed(twice)}"
    return None
