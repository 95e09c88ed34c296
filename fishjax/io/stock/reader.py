"""A stock's catches and abundance indices, joined on year."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import Unpack

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from fishjax.errors import InputError, require_known
from fishjax.io.frozen_arrays import Record
from fishjax.io.sheets.layout import as_text
from fishjax.io.sheets.table import FileOptions, Source, Table, read_table, require_mapped
from fishjax.io.stock.index_points import cvs, usable_points
from fishjax.io.stock.surveys import Survey, find_errors, find_surveys, survey_column
from fishjax.io.wording import column_option, listed, option, quoted

Window = tuple[int | None, int | None]
_MANY_STOCKS = f" For a file of many stocks, use {option('read_stocks(by=COLUMN)', '--by COLUMN')}."
_YEARS_OPTION = option("years=(FIRST, LAST)", "--years FIRST:LAST")


@dataclass(frozen=True, kw_only=True, eq=False)
class Stock(Record):
    """A catch for every year, and any number of indices.

    Attributes:
        years: Consecutive years.
        surveys: The indices' names. A lone index without a name is `"index"`.
        index: NaN where a survey has no value.
        cv: NaN where none was given. A survey has one for all its values or for none.
    """

    years: Int[np.ndarray, " year"]
    catch: Float[np.ndarray, " year"]
    surveys: tuple[str, ...]
    index: Float[np.ndarray, "survey year"]
    cv: Float[np.ndarray, "survey year"]

    def __repr__(self) -> str:
        counts = (
            f"{name} ({np.isfinite(row).sum()})" for name, row in zip(self.surveys, self.index, strict=True)
        )
        heading = f"Stock: catches {self.years[0]}-{self.years[-1]}; indices: {listed(counts) or 'none'}"
        return "\n".join([heading, *(f"- {note}" for note in self.notes)])

    def to_frame(self) -> pd.DataFrame:
        """One long table, as `read_stock` takes it: `year`, `catch`, `survey`, `index` and `cv`."""
        survey, year = np.nonzero(np.isfinite(self.index))
        points = {
            "year": self.years[year],
            "survey": np.array(self.surveys, object)[survey],
            "index": self.index[survey, year],
            "cv": self.cv[survey, year],
        }
        return pd.DataFrame({"year": self.years, "catch": self.catch}).merge(pd.DataFrame(points), how="left")


@dataclass(frozen=True)
class _Choices:
    drop_zeros: bool
    years: Window | None
    drop: tuple[str, ...]
    fill_cv: float | None

    def __post_init__(self) -> None:
        ends = self.years if isinstance(self.years, tuple | list) else ()
        if self.years is not None and (
            len(ends) != 2 or not all(isinstance(end, Integral | None) for end in ends)
        ):
            raise InputError(f"{self.years!r} is not a first and a last year. Use {_YEARS_OPTION}.")
        if self.fill_cv is not None and not 0 < self.fill_cv < np.inf:
            raise InputError(f"{option('fill_cv', '--fill-cv')} must be above 0, not {self.fill_cv}.")


def read_stock(
    catch: Source,
    index: Source | None = None,
    se: Source | None = None,
    *,
    drop_zeros: bool = False,
    years: Window | None = None,
    drop: Iterable[str] = (),
    fill_cv: float | None = None,
    **options: Unpack[FileOptions],
) -> Stock:
    """Read catches and indices from one table, two, or JABBA's three. Each is a path or a DataFrame.

    Args:
        catch: `year` and `catch`, and the indices too if they have no table of their own.
        index: Long (`year`, `index`, optional `survey`, `cv` and `used`) or wide (a column per survey).
        se: CVs, or standard errors of the log index, laid out like `index`.
        drop_zeros: Leave out indices of zero, and note which.
        years: The first and last years to keep. Either may be None.
        drop: Surveys to leave out.
        fill_cv: The CV of each index value that has none.
        options: `columns`, `sheet`, `decimal` and `encoding`. `sheet="Catch,CPUE"` gives one for each table.
    """
    tables = _read_tables({"catch": catch, "index": index, "se": se}, options)
    choices = _Choices(drop_zeros, years, _names(drop), fill_cv)
    _require_surveys(tables, choices.drop)
    return _stock(tables, choices)


def read_stocks(
    catch: Source,
    index: Source | None = None,
    se: Source | None = None,
    *,
    by: str,
    drop_zeros: bool = False,
    years: Window | None = None,
    drop: Iterable[str] = (),
    fill_cv: float | None = None,
    **options: Unpack[FileOptions],
) -> dict[str, Stock | InputError]:
    """Read many stocks, named in the column `by` of each table. The other arguments are `read_stock`'s.

    Returns:
        Each stock, or the error that refused it: one bad stock never stops the others.
    """
    tables = _read_tables({"catch": catch, "index": index, "se": se}, options)
    choices = _Choices(drop_zeros, years, _names(drop), fill_cv)
    _require_surveys(tables, choices.drop)
    parts = {role: table.split(by) for role, table in tables.items()}
    stocks: dict[str, Stock | InputError] = {}
    for name in dict.fromkeys(name for part in parts.values() for name in part):
        try:
            if lacking := [tables[role].name for role, part in parts.items() if name not in part]:
                raise InputError(
                    f"{lacking[0]} has no rows for {quoted(name)}. Add them, or check the spelling."
                )
            stocks[name] = _stock({role: part[name] for role, part in parts.items()}, choices)
        except InputError as error:
            stocks[name] = error
    return stocks


def _names(names: Iterable[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)


def _read_tables(sources: dict[str, Source | None], options: FileOptions) -> dict[str, Table]:
    given = {role: source for role, source in sources.items() if source is not None}
    sheets: list[str | None] = [*(options.get("sheet") or "").split(",")]
    if len(given) == 1 or len(sheets) != len(given):
        sheets = [options.get("sheet")] * len(given)
    tables = {
        role: read_table(source, label=role, **(options | {"sheet": sheet}))
        for (role, source), sheet in zip(given.items(), sheets, strict=True)
    }
    require_mapped(list(tables.values()), ["year", "catch", "index", "survey", "cv", "used"])
    for table in tables.values():
        table.header("year")
    tables["catch"].header("catch")
    return tables


def _require_surveys(tables: dict[str, Table], names: tuple[str, ...]) -> None:
    """Refuse a misspelt name in `drop`, which would otherwise drop nothing."""
    table = tables.get("index", tables["catch"])
    for name in names:
        label = survey_column(table)
        known = map(as_text, table.cells[label].unique()) if label else ["index", *table.headers]
        require_known(name, filter(None, known), "survey")


def _stock(tables: dict[str, Table], choices: _Choices) -> Stock:
    tables = {role: _within(table, choices.years) for role, table in tables.items()}
    years, catch = _catches(tables["catch"])
    surveys = _chosen_surveys(tables, choices.drop)
    errors = find_errors(tables["se"], list(surveys)) if "se" in tables else {}

    names: list[str] = []
    index, cv = np.full((2, len(surveys), len(years)), np.nan)
    for name, survey in surveys.items():
        survey = usable_points(name, survey, years, drop_zeros=choices.drop_zeros)
        if len(survey.table):
            at = len(names), survey.table.years() - years[0]
            index[at] = survey.table.numbers(survey.index)
            cv[at] = cvs(name, survey, errors.get(name), choices.fill_cv)
            names.append(name)
    notes = tuple(dict.fromkeys(note for each in tables.values() for note in each.notes))
    kept = slice(len(names))
    return Stock(years=years, catch=catch, surveys=tuple(names), index=index[kept], cv=cv[kept], notes=notes)


def _chosen_surveys(tables: dict[str, Table], drop: tuple[str, ...]) -> dict[str, Survey]:
    table = tables.get("index", tables["catch"])
    surveys = find_surveys(table, beside_catch="index" not in tables, drop=drop)
    if "index" in tables and not surveys:
        raise InputError(
            f"{table.name} holds no index. Say which column it is with {column_option('index')}."
        )
    _note_unread(tables, surveys.values())
    if dropped := [name for name, survey in surveys.items() if name in drop or survey.index in drop]:
        table.note(f"Left out as asked: {listed(map(quoted, dropped))}.")
    return {name: survey for name, survey in surveys.items() if name not in dropped}


def _within(table: Table, window: Window | None) -> Table:
    if window is None:
        return table
    years, (first, last) = table.years(), window
    inside = (years >= (-np.inf if first is None else first)) & (years <= (np.inf if last is None else last))
    if not inside.any():
        raise InputError(
            f"{table.name} covers {years.min()}-{years.max()}, none of which is within {_YEARS_OPTION}."
        )
    if not inside.all():
        table.note(f"{table.name}: kept only {years[inside].min()}-{years[inside].max()}, as asked.")
    return table.select(inside)


def _catches(table: Table) -> tuple[np.ndarray, np.ndarray]:
    years, catch = table.years(), table.numbers("catch", missing=True)
    table.refuse(catch < 0, "is a negative catch. Correct it.", "catch")
    given = ~np.isnan(catch)
    if survey_column(table):  # a long table repeats each year's catch beside each survey
        given &= ~pd.DataFrame({"year": years, "catch": catch}).duplicated().to_numpy()
        table.select(given).require_unique(_MANY_STOCKS, year=years[given])
    else:
        table.require_unique(_MANY_STOCKS, year=years)
    if not given.any():
        raise InputError(f"{table.name} has no catches. Fill in {quoted(table.header('catch'))}.")
    first, last = years[given].min(), years[given].max()
    inside = (years >= first) & (years <= last)
    way_out = f"Give every year's catch, with 0 for none, or keep an unbroken run with {_YEARS_OPTION}."
    table.refuse(inside & ~np.isin(years, years[given]), f"is a missing catch. {way_out}", "catch")
    table.warn(~inside, f"there is no catch, so the catches run from {first} to {last}.")
    if len(gaps := np.setdiff1d(np.arange(first, last + 1), years)):
        after = years == years[years > gaps[0]].min()
        table.refuse(
            after & given, f"there is a gap in the catch years: no row for {listed(gaps)}. {way_out}"
        )
    return np.arange(first, last + 1), catch[given][np.argsort(years[given])]


def _note_unread(tables: dict[str, Table], surveys: Iterable[Survey]) -> None:
    """Name the columns that played no part, in case one was meant to."""
    of_surveys = {header for survey in surveys for header in (survey.index, survey.cv)}
    catch, index = tables["catch"], tables.get("index", tables["catch"])
    read = {catch: {catch.find("year"), catch.find("catch")}}
    read[index] = (
        read.get(index, set()) | of_surveys | {index.find("year"), index.find("used"), survey_column(index)}
    )
    for table, used in read.items():
        if unread := [header for header in table.headers if header not in used]:
            table.note(f"{table.name}: columns not used: {listed(map(quoted, unread))}.")
