"""A stock's catches and abundance indices, joined on year."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Unpack

import numpy as np

from fishjax.errors import InputError
from fishjax.io.sheets import known_layouts
from fishjax.io.sheets.opening import FileOptions, Source, read_table, require_mapped
from fishjax.io.sheets.table import Table
from fishjax.io.stock.catches import read_catches, sum_of_columns
from fishjax.io.stock.choices import Choices, Window, as_names
from fishjax.io.stock.columns.catch_columns import catch_columns, stated_unit
from fishjax.io.stock.index_points import index_series, usable_points
from fishjax.io.stock.intervals import has_intervals, read_intervals, why_not_yearly
from fishjax.io.stock.layouts import plain_tables
from fishjax.io.stock.oddities import changing_labels, copies
from fishjax.io.stock.record import Stock as Stock
from fishjax.io.stock.record import Timed
from fishjax.io.stock.surveys import Survey, find_surveys, survey_column
from fishjax.io.stock.timing import dated, is_seasonal, other_times, state_times, whole_years
from fishjax.io.stock.uncertainty import factor_column, find_errors, note_shared_factors
from fishjax.io.wording import column_option, drop_option, named, quoted

_COLUMNS = ("year", "catch", "index", "survey", "cv", "used", "fleet", "se", "month", "quarter")
_SEVERAL = ("index", "catch", "fleet", "survey")
_TIMED_COLUMNS = ("time", "timeC", "timeI", "kind", "duration", "stdevfac")
_EXPECTED = (*_TIMED_COLUMNS, *known_layouts.marks_of(known_layouts.STOCKS))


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
        drop: Surveys or columns to leave out.
        fill_cv: The CV of each index value that has none.
        continuous: Read for `ContinuousProduction`, which takes gaps in the catches and indices at any
            times. Tables in the long layout, with SPiCT's names or with decimal catch times need no telling.
        options: `columns`, `sheet`, `decimal` and `encoding`. `sheet="Catch,CPUE"` gives one for each table.
    """
    tables = _read_tables({"catch": catch, "index": index, "se": se}, options)
    choices = Choices(tables, drop_zeros, years, drop, fill_cv, continuous, options)
    return choices.noted_in(_joined(tables, choices))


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
    choices = Choices(tables, drop_zeros, years, drop, fill_cv, continuous, options)
    parts = {role: table.split(by) for role, table in tables.items()}
    stocks: dict[str, Stock | InputError] = {}
    for name in dict.fromkeys(name for part in parts.values() for name in part):
        try:
            if lacking := [tables[role].name for role, part in parts.items() if name not in part]:
                raise InputError(
                    f"{lacking[0]} has no rows for {quoted(name)}. Add them, or check the spelling."
                )
            stocks[name] = _joined({role: part[name] for role, part in parts.items()}, choices)
        except InputError as error:
            stocks[name] = error
    if not any(isinstance(each, Stock) for each in stocks.values()):
        # If the table has no column of catches at all, raise that once and not for each stock.
        catch_columns(tables["catch"].without(tables["catch"].header(by)), alone="index" in tables)
    return {
        name: _among(choices.noted_in(each), len(stocks)) if isinstance(each, Stock) else each
        for name, each in stocks.items()
    }


def _among(stock: Stock, count: int) -> Stock:
    """Warn that the option which confirms one stock's columns would also apply to the others."""
    chosen = [each for each in stock.assumptions if count > 1 and "--column" in each]
    shared = {each: f"{each} An option holds for every stock." for each in chosen}
    notes = tuple(shared.get(each, each) for each in stock.notes)
    assumed = tuple(shared.get(each, each) for each in stock.assumptions)
    return replace(stock, notes=notes, assumptions=assumed)


def _read_tables(sources: dict[str, Source | None], options: FileOptions) -> dict[str, Table]:
    given = {role: source for role, source in sources.items() if source is not None}
    sheets = list(as_names(options.get("sheet")))
    if len(sheets) == 1 and sheets[0].count(",") == len(given) - 1:
        sheets = sheets[0].split(",")
    if len(sheets) != len(given):
        sheets = [",".join(sheets)] * len(given)
    columns = dict(options.get("columns") or {})
    if columns.pop("se", None) and "se" not in given:
        raise InputError(
            f"{column_option('se')} pairs a separate table of errors with the surveys, and there is none. "
            f"For CVs or errors of the log beside the index, give {column_option('cv')}. An error in the "
            "index's own units must first be divided by the index."
        )
    tables = {
        role: read_table(
            source, expect=_EXPECTED, label=role, **(options | {"sheet": sheet or None, "columns": columns})
        )
        for (role, source), sheet in zip(given.items(), sheets, strict=True)
    }
    require_mapped(list(tables.values()), _COLUMNS, lists=_SEVERAL)
    return plain_tables(tables)


def _joined(tables: dict[str, Table], choices: Choices) -> Stock:
    """One stock from its tables: the catches, then each survey, then what was passed over."""
    # A table with several columns of times is cut to the years one series at a time.
    tables = {role: each if other_times(each) else choices.within(each) for role, each in tables.items()}
    alone, beside = "index" in tables, tables.get("index", tables["catch"])
    dropped = [name for name in choices.drop_columns if not (alone and name in beside.headers)]
    columns, checked = catch_columns(tables["catch"].without(*dropped), alone=alone)
    table = choices.within(dated(tables["catch"], columns[0], is_catch=True))
    in_intervals = has_intervals(table)
    any_times = in_intervals or choices.continuous
    catches = read_intervals(table, columns) if in_intervals else read_catches(table, columns, gaps=any_times)
    if any_times:
        table.warn(
            sum_of_columns(table, columns) == 0,
            "in continuous time a catch of 0 has no logarithm, and counts as unknown. If there was no "
            "fishing, give a small catch instead.",
        )
    years = catches.years
    choices.state_ends(table, years, catches.catch)

    found = find_surveys(beside, catches=[] if alone else columns + checked, drop=choices.drop)
    if alone and not found:
        raise InputError(
            f"{beside.name} holds no index. Say which column it is with {column_option('index')}."
        )
    kept = choices.kept(tables, found)
    note_shared_factors(beside, [] if alone else columns[:1], [each.index for each in kept.values()])
    errors = find_errors(tables["se"], [*found], [*kept], choices.pairing) if "se" in tables else {}
    usable = {name: usable_points(name, kept[name], None if any_times else years, choices) for name in kept}
    surveys = {name: survey for name, survey in usable.items() if len(survey.table)}

    indices = {}
    index, cv = np.full((2, len(surveys), len(years) + 1), np.nan)  # with the year after the last catch
    for at, (name, survey) in enumerate(surveys.items()):
        indices[name], own_cv = index_series(name, survey, errors.get(name), choices)
        position = whole_years(survey.table) - years[0]
        inside = (position >= 0) & (position <= len(years))
        index[at, position[inside]] = survey.table.numbers(survey.index)[inside]
        cv[at, position[inside]] = own_cv[inside]
    of_catch = [table.header("year"), *columns, *checked, *catches.read]
    fitted = {name: survey.table for name, survey in surveys.items()}
    _state_unread(tables, table, of_catch, found | usable, fitted, choices)

    not_yearly = why_not_yearly(catches, indices)
    notes = [note for each in tables.values() for note in each.notes]
    notes += [f"These data do not suit a yearly model: {not_yearly}."] if not_yearly else []
    notes += copies(catches.catch, dict(zip(indices, index[:, :-1], strict=True)))
    notes = [note for note in notes if not (choices.continuous and "yearly model" in note.lower())]
    is_later = np.isfinite(index[:, -1]).any()
    return Stock(
        years=years,
        catch=catches.catch,
        surveys=tuple(indices),
        index=index[:, :-1],
        cv=cv[:, :-1],
        index_after=index[:, -1] if is_later else None,
        cv_after=cv[:, -1] if is_later else None,
        timed=Timed(catches.series, indices, not_yearly),
        catch_unit=stated_unit(columns),
        notes=tuple(dict.fromkeys(notes)),
    )


def _state_unread(
    tables: dict[str, Table],
    catch_rows: Table,
    of_catch: list[str | None],
    found: dict[str, Survey],
    fitted: dict[str, Table],
    choices: Choices,
) -> None:
    """Name the columns that were not read. To ignore a season, or a label that changes, is an assumption."""
    catch, index = tables["catch"], tables.get("index", tables["catch"])
    of_index = [index.find("used"), survey_column(index)] if found else []
    for each in found.values():
        of_index += [each.index, each.cv, each.season]
        of_index += [each.table.header("year"), factor_column(each.table, each.index)]
    read = {catch: of_catch + of_index} if index is catch else {catch: of_catch, index: of_index}
    unread = {}
    for table, headers in read.items():
        table.note_unused(headers)
        unread[table] = [header for header in table.headers if header not in (*headers, *choices.drop)]

    state_times(index, fitted, unread[index], continuous=choices.continuous)
    labels = [header for header in unread[index] if not is_seasonal(header)]
    changes = {name: changing_labels(rows, labels) for name, rows in fitted.items()}
    for header in (each for each in labels if any(each in own for own in changes.values())):
        names = [name for name, own in changes.items() if header in own]
        apart = ",".join(filter(None, [survey_column(index), header]))
        index.assume(
            f"{changes[names[0]][header]} within {named(names)}, and was ignored, so one catchability holds "
            f"throughout. Fit a survey for each with {column_option('survey', apart)}, "
            f"or confirm it with {drop_option(header)}."
        )
        unread[index].remove(header)
    if not catch_rows.cells[catch_rows.header("year")].duplicated().any():
        for header, change in changing_labels(catch_rows, unread[catch]).items():
            catch.assume(
                f"{change} along the catches, and was ignored, so they are of one stock and in one unit "
                f"throughout. Confirm it with {drop_option(header)}."
            )
