"""From a file or a DataFrame, and the options that every reader takes, to a `Table`."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias, TypedDict, Unpack

import pandas as pd

from fishjax.errors import require_known
from fishjax.io.sheets import headers
from fishjax.io.sheets.cells import as_text
from fishjax.io.sheets.dates import depends_on_order
from fishjax.io.sheets.files.formats import read_sheet
from fishjax.io.sheets.layout import find_table
from fishjax.io.sheets.numerals import DecimalMarks
from fishjax.io.sheets.table import Table
from fishjax.io.wording import no_effect


class FileOptions(TypedDict, total=False):
    """Options that every reader takes. None is needed unless a message asks for it.

    Attributes:
        columns: The header of each column that has an unusual one, such as `{"catch": "Tonnes"}`.
        sheet: The sheet of a workbook, or the name of a table in an R file.
        decimal: `"."` or `","`, for columns such as 9.868 that could be read either way.
        date_order: `"dmy"`, `"mdy"` or `"ymd"`.
        encoding: The code page of a text file, such as `"cp1250"`.
        hash_rows: `"skip"` or `"read"`, for rows of data that begin with #.
    """

    columns: Mapping[str, str] | None
    sheet: str | None
    decimal: str | None
    date_order: str | None
    encoding: str | None
    hash_rows: str | None


Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Mapping[str, Any] | Table


def read_table(
    source: Source, *, expect: Iterable[str] = (), label: str = "", **options: Unpack[FileOptions]
) -> Table:
    """Read delimited text, a workbook, Parquet, an R file, a DataFrame or a dict of columns.

    Args:
        source: A path or a DataFrame. A table is returned as it is.
        expect: Column names, beyond the usual ones, that help to find the header row.
        label: What messages call a DataFrame, such as `"catch"`.
        options: See `FileOptions`.
    """
    for name in options:
        require_known(name, FileOptions.__annotations__, "option")
    if isinstance(source, Table):
        return source
    columns = {
        name: ",".join(map(str, given)) if isinstance(given, list | tuple) else as_text(given)
        for name, given in (options.get("columns") or {}).items()
    }
    known = headers.vocabulary([*headers.NAMES, *expect, *columns.values()])
    sheet = read_sheet(source, label, known, sheet=options.get("sheet"), encoding=options.get("encoding"))
    cells, notes = find_table(sheet, known, options.get("hash_rows"))
    marks = DecimalMarks(sheet.name, cells, sheet.delimiter, options.get("decimal"))
    mattered = {
        "sheet": lambda: "sheet" in sheet.settled_by,
        "encoding": lambda: "encoding" in sheet.settled_by,
        "decimal": marks.choice_matters,
        "date_order": lambda: any(map(depends_on_order, pd.unique(cells.to_numpy().ravel()))),
    }
    for name, matters in mattered.items():
        if options.get(name) and not matters():
            notes.append(f"{sheet.name}: {no_effect(name)}")
    return Table(sheet.name, cells, notes, columns, marks, options.get("date_order"))


def require_mapped(tables: list[Table], names: Iterable[str], lists: Iterable[str] = ("index",)) -> None:
    """Refuse a `columns` option with an unknown name, or a header in no table. `lists` may have several."""
    for name, wanted in tables[0].columns.items():
        require_known(name, names, "name in the columns option:")
        parts = [wanted] if any(table.matching(wanted) for table in tables) else wanted.split(",")
        for header in parts if name in lists else [wanted]:
            if not any(table.matching(header.strip()) for table in tables):
                require_known(header, [each for table in tables for each in table.headers], "column")
