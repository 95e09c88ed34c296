"""A stock's catches and abundance indices, joined on year."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Unpack

import numpy as np

from fishjax.errors import InputError, require_known
from fishjax.io.sheets.layout import as_text, clean
from fishjax.io.sheets.table import FileOptions, Source, Table, read_table, require_mapped
from fishjax.io.stock import intervals, oddities
from fishjax.io.stock.catches import YEARS_OPTION
from fishjax.io.stock.columns.catch_columns import catch_columns, stated_unit
from fishjax.io.stock.errors_table import find_errors
from fishjax.io.stock.fleet_tables import with_fleets
from fishjax.io.stock.index_points import cvs, usable_points
from fishjax.io.stock.record import Stock as Stock
from fishjax.io.stock.surveys import Survey, find_surveys, survey_column
from fishjax.io.stock.timed import Series, Timed
from fishjax.io.stock.timing import dated, note_fractions, other_times, whole_years, with_year
from fishjax.io.wording import column_option, listed, no_effect, option, quoted

Window = tuple[int | None, int | None]
_COLUMNS = ("year", "catch", "index", "survey", "cv", "used", "fleet", "se")
_EXPECTED = ("time", "timeC", "timeI", "kind", "duration", "stdevfac")


@dataclass(frozen=True)
class _Choices:
    """What the user asked for. `idle` holds the options that have not yet changed anything."""

    drop_zeros: bool
    years: Window | None
    drop: tuple[str, ...]
    fill_cv: float | None
    pairing: str | None
    idle: set[str]
    continuous: bool = False

    @staticmethod
    def of(drop_zeros: bool, years: Any, drop: Any, fill_cv: float | None, pairing: Any) -> "_Choices":
        if fill_cv is not None and not (isinstance(fill_cv, Real) and 0 < fill_cv < np.inf):
            raise InputError(f"{option('fill_cv', '--fill-cv')} must be above 0, not {fill_cv}.")
        names = _names(drop)
        given = {"drop_zeros": drop_zeros, "years": years is not None, "drop": names, "fill_cv": fill_cv}
        idle = {name for name, value in given.items() if value}
        return _Choices(drop_zeros, _window(years), names, fill_cv, ",".join(_names(pairing)) or None, idle)

    def noted_in(self, stock: Stock) -> Stock:
        return replace(
            stock, notes=(*stock.notes, *(f"T{no_effect(name)[1:]}" for name in sorted(self.idle)))
        )


def _window(years: Any) -> Window | None:
    """R sends whole numbers as floats, and NA for an open end."""
    if years is None:
        return None
    ends = [clean(end) for end in years] if isinstance(years, tuple | list | np.ndarray) else []
    if len(ends) != 2 or not all(end == "" or (isinstance(end, float) and end % 1 == 0) for end in ends):
        raise InputError(f"{years!r} is not a first and a last year. Use {YEARS_OPTION}.")
    first, last = (None if end == "" else int(end) for end in ends)
    return first, last


def read_stock(
    catch: Source,
    index: Source | None = None,
    se: Source | None = None,
    *,
    drop_zeros: bool = False,
    years: Window | None = None,
    drop: Iterable[str] = (),
    fill_cv: float | None = None,
    continuous: bool = False,
    **options: Unpack[FileOptions],
) -> Stock:
    """Read catches and indices from one table, two, or JABBA's three. Each is a path or a DataFrame.

    Args:
        catch: `year` and `catch`, and the indices too if they have no table of their own. Fleets, seasons
            and discards are added up. Or the long layout: `kind`, `survey`, `time`, `duration`, `value`
            and `stdevfac`. Or SPiCT's `timeC`, `obsC`, `timeI`, `obsI`, `stdevfacC` and `stdevfacI`.
        index: Long (`year`, `index`, optional `survey`, `cv` and `used`) or wide (a column per survey).
        se: CVs, or standard errors of the log index, laid out like `index`. If its names differ,
            `columns={"se": "A,B"}` lists them in the order of the surveys.
        drop_zeros: Leave out indices of zero, and note which.
        years: The first and last years to keep. Either may be None.
        drop: Surveys to leave out.
        fill_cv: The CV of each index value that has none.
        continuous: Read for `ContinuousProduction`, which takes gaps in the catches and indices at any
            times. Tables in the long layout, with SPiCT's names or with decimal catch times need no telling.
        options: `columns`, `sheet`, `decimal` and `encoding`. `sheet="Catch,CPUE"` gives one for each table.
    """
    tables = _read_tables({"catch": catch, "index": index, "se": se}, options)
    choices = _Choices.of(drop_zeros, years, drop, fill_cv, (options.get("columns") or {}).get("se"))
    choices = replace(choices, continuous=bool(continuous))
    _require_surveys(tables, choices.drop)
    return choices.noted_in(_stock(tables, choices))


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
    continuous: bool = False,
    **options: Unpack[FileOptions],
) -> dict[str, Stock | InputError]:
    """Read many stocks, named in the column `by` of each table. The other arguments are `read_stock`'s.

    Returns:
        Each stock, or the error that refused it: one bad stock never stops the others.
    """
    tables = _read_tables({"catch": catch, "index": index, "se": se}, options)
    choices = _Choices.of(drop_zeros, years, drop, fill_cv, (options.get("columns") or {}).get("se"))
    choices = replace(choices, continuous=bool(continuous))
    _require_surveys(tables, choices.drop)
    parts = {role: table.split(by) for role, table in tables.items()}
    whole = tables["catch"]  # a table with no catch in it is not the fault of one stock
    catch_columns(
        replace(whole, cells=whole.cells.drop(columns=whole.header(by)), notes=[]), alone="index" in tables
    )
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
    return {
        name: choices.noted_in(each) if isinstance(each, Stock) else each for name, each in stocks.items()
    }


def _names(names: Any) -> tuple[str, ...]:
    """A survey may be named by a number."""
    several = () if names is None else [names] if isinstance(names, str | Real) else names
    return tuple(name if isinstance(name, str) else as_text(clean(name)) for name in several)


def _read_tables(sources: dict[str, Source | None], options: FileOptions) -> dict[str, Table]:
    given = {role: source for role, source in sources.items() if source is not None}
    sheets: list[str | None] = [*_names(options.get("sheet"))]
    if len(sheets) == 1 and len(given) > 1 and str(sheets[0]).count(",") == len(given) - 1:
        sheets = [*str(sheets[0]).split(",")]
    if len(sheets) != len(given):
        sheets = [",".join(map(str, sheets))] * len(given)
    columns = dict(options.get("columns") or {})
    if columns.pop("se", None) and "se" not in given:
        raise InputError(
            f"{column_option('se')} pairs a separate table of errors with the surveys, and there is none. "
            f"For a column beside the index, give {column_option('cv')}."
        )
    tables = {
        role: read_table(
            source, expect=_EXPECTED, label=role, **(options | {"sheet": sheet or None, "columns": columns})
        )
        for (role, source), sheet in zip(given.items(), sheets, strict=True)
    }
    require_mapped(list(tables.values()), _COLUMNS, lists=("index", "catch"))
    if list(tables) == ["catch"] and intervals.is_long(whole := tables["catch"]):
        return intervals.split_long(whole.using(year=whole.header("time")) if whole.has("time") else whole)
    return {role: with_fleets(with_year(table)) for role, table in tables.items()}


def _require_surveys(tables: dict[str, Table], names: tuple[str, ...]) -> None:
    """Refuse a misspelt name in `drop`, which would otherwise drop nothing."""
    table = tables.get("index", tables["catch"])
    for name in names:
        label = survey_column(table)
        known = map(as_text, table.cells[label].unique()) if label else ["index", *table.headers]
        require_known(name, filter(None, known), "survey")


def _stock(tables: dict[str, Table], choices: _Choices) -> Stock:
    # Where series have times of their own, a row is not of one year.
    tables = {role: each if other_times(each) else _within(each, choices) for role, each in tables.items()}
    beside = tables.get("index", tables["catch"])
    columns, parts = catch_columns(tables["catch"], alone="index" in tables)
    table = _within(dated(tables["catch"], columns[0], is_catch=True), choices)
    in_intervals = intervals.has_intervals(table)
    any_times = in_intervals or choices.continuous
    if in_intervals:
        removals, catches = intervals.read_intervals(table, columns)
    else:
        removals, catches = intervals.of_whole_years(table, columns, gaps=any_times)
    if choices.continuous or in_intervals:
        intervals.note_zeros(table, columns)
    found = find_surveys(beside, catches=[] if "index" in tables else columns + parts, drop=choices.drop)
    if "index" in tables and not found:
        raise InputError(
            f"{beside.name} holds no index. Say which column it is with {column_option('index')}."
        )
    _note_unread(tables, catches.read, found.values())
    surveys = _chosen(beside, found, choices)
    of_catch = [] if "index" in tables else columns[:1]
    intervals.note_shared_factors(beside, of_catch, [each.index for each in surveys.values()])
    errors = find_errors(tables["se"], list(found), list(surveys), choices.pairing) if "se" in tables else {}

    years = catches.years
    indices: dict[str, Series] = {}
    index, cv = np.full((2, len(surveys), len(years)), np.nan)
    for name, survey in surveys.items():
        survey = _usable(name, survey, None if any_times else years, choices)
        if len(survey.table):
            if in_intervals:
                intervals.require_in_order(survey.table, quoted(name))
            values, (own_cv, filled) = (
                survey.table.numbers(survey.index),
                cvs(name, survey, errors.get(name), choices.fill_cv),
            )
            if filled:
                choices.idle.discard("fill_cv")
            inside = np.isin(whole_years(survey.table), years)
            at = len(indices), whole_years(survey.table)[inside] - years[0]
            index[at], cv[at] = values[inside], own_cv[inside]
            indices[name] = intervals.index_series(name, survey, own_cv, continuous=choices.continuous)
    timed = Timed(removals, indices, intervals.why_not_yearly(catches, indices))
    notes = dict.fromkeys([*(note for each in tables.values() for note in each.notes), *timed.yearly_notes()])
    notes |= dict.fromkeys(oddities.copies(catches.catch, dict(zip(indices, index, strict=False))))
    return Stock(
        years=years,
        catch=catches.catch,
        surveys=tuple(indices),
        index=index[: len(indices)],
        cv=cv[: len(indices)],
        timed=timed,
        catch_unit=stated_unit(columns),
        notes=tuple(note for note in notes if not (choices.continuous and "yearly model" in note.lower())),
    )


def _usable(name: str, survey: Survey, catch_years: np.ndarray | None, choices: _Choices) -> Survey:
    survey = replace(survey, table=_within(survey.table, choices, may_be_empty=True))
    if (survey.table.rough(survey.index) == 0).any():
        choices.idle.discard("drop_zeros")
    survey = usable_points(name, survey, catch_years, drop_zeros=choices.drop_zeros)
    note_fractions(survey.table, quoted(name))
    return survey


def _chosen(table: Table, surveys: dict[str, Survey], choices: _Choices) -> dict[str, Survey]:
    dropped = [name for name, each in surveys.items() if name in choices.drop or each.index in choices.drop]
    columns = [header for header in choices.drop if header in table.headers]
    if asked := dict.fromkeys(dropped or columns):
        table.note(f"Left out as asked: {listed(map(quoted, asked))}.")
        choices.idle.discard("drop")
    return {name: survey for name, survey in surveys.items() if name not in dropped}


def _within(table: Table, choices: _Choices, *, may_be_empty: bool = False) -> Table:
    if choices.years is None or not len(table):
        return table
    years, (first, last) = whole_years(table), choices.years
    inside = (years >= (-np.inf if first is None else first)) & (years <= (np.inf if last is None else last))
    if not inside.any() and not may_be_empty:
        raise InputError(
            f"{table.name} covers {years.min()}-{years.max()}, none of which is within {YEARS_OPTION}."
        )
    if not inside.all():
        choices.idle.discard("years")
        if inside.any():
            table.note(f"{table.name}: kept only {years[inside].min()}-{years[inside].max()}, as asked.")
    return table.select(inside)


def _note_unread(tables: dict[str, Table], of_catch: list[str], surveys: Iterable[Survey]) -> None:
    catch, index = tables["catch"], tables.get("index", tables["catch"])
    of_index = [header for each in surveys for header in (each.index, each.cv, each.table.header("year"))]
    of_index += [intervals.factor_column(each.table, each.index, is_catch=False) for each in surveys]
    of_index += [index.find("used"), survey_column(index)] if of_index else []
    catch.note_unused(of_catch + of_index if index is catch else of_catch)
    if index is not catch:
        index.note_unused(of_index)
