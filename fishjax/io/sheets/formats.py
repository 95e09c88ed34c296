"""A file or a DataFrame to a sheet of cells. The format is told from the content, not the file's name."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from fishjax.errors import InputError, require_known
from fishjax.io.limits import MAX_FILE_BYTES, MAX_UNPACKED_BYTES, require_table_within, require_within
from fishjax.io.sheets.delimited import read_delimited
from fishjax.io.sheets.layout import Rows, Sheet, clean, find_header
from fishjax.io.wording import listed, option, quoted

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def read_file(path: Path, known: frozenset[str], *, sheet: str | None, encoding: str | None) -> Sheet:
    """Read CSV, TSV, xlsx or Parquet. `known` is the vocabulary of the headers to look for."""
    name, content = str(path), _content(path)
    if content.startswith(b"PK\x03\x04"):
        with _refusing_damage(name, "an xlsx workbook"):
            return _read_workbook(name, content, sheet, known)
    if content.startswith(b"PAR1") and content.endswith(b"PAR1"):
        with _refusing_damage(name, "a Parquet file"):
            return _read_parquet(name, content)
    if content.startswith(_OLD_EXCEL):
        raise InputError(f"{name} is an old or password-protected Excel file. Save it as plain xlsx or CSV.")
    return read_delimited(name, content, encoding, known)


def read_frame(name: str, frame: pd.DataFrame) -> Sheet:
    """A DataFrame's rows keep their labels if these are distinct integers, and otherwise count from 0."""
    require_table_within(len(frame), len(frame.columns), name)
    labelled = pd.api.types.is_integer_dtype(frame.index) and frame.index.is_unique
    numbers = frame.index.tolist() if labelled else range(len(frame))
    if any(level is not None and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    elif not isinstance(frame.index, pd.MultiIndex) and not frame.index.equals(pd.RangeIndex(len(frame))):
        frame = frame.reset_index(names="", allow_duplicates=True)
    rows = ([clean(cell) for cell in row] for row in frame.itertuples(index=False, name=None))
    return Sheet(name, dict(zip(numbers, rows, strict=True)), header=[clean(cell) for cell in frame.columns])


def _content(path: Path) -> bytes:
    try:
        require_within(path.stat().st_size, MAX_FILE_BYTES, "bytes", str(path))
        with path.open("rb") as file:
            content = file.read(path.stat().st_size or MAX_FILE_BYTES + 1)  # a pipe has no size
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Check the path, and close the file elsewhere."
        ) from None
    require_within(len(content), MAX_FILE_BYTES, "bytes", str(path))
    return content


@contextmanager
def _refusing_damage(name: str, kind: str) -> Iterator[None]:
    """The libraries raise errors of a dozen types on a damaged file, and warn of features that we ignore."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{name} is damaged, or is not {kind}. Save it again as xlsx or CSV.") from error


def _read_parquet(name: str, content: bytes) -> Sheet:
    from pyarrow.parquet import ParquetFile

    file = ParquetFile(io.BytesIO(content))
    about = file.metadata
    require_table_within(about.num_rows, about.num_columns, name)
    unpacked = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
    require_within(unpacked, MAX_UNPACKED_BYTES, "bytes once unpacked", name)
    sheet = read_frame(name, file.read().to_pandas())
    return Sheet(name, dict(enumerate(sheet.rows.values(), 1)), header=sheet.header)


def _read_workbook(name: str, content: bytes, wanted: str | None, known: frozenset[str]) -> Sheet:
    from openpyxl import load_workbook

    unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
    require_within(unpacked, MAX_UNPACKED_BYTES, "bytes once unpacked", name)
    with closing(load_workbook(io.BytesIO(content), read_only=True, data_only=True)) as book:
        if wanted is not None:
            require_known(wanted, book.sheetnames, f"sheet of {name}:")
            return Sheet(f"{name}, sheet {quoted(wanted)}", _worksheet_rows(name, book[wanted]))
        visible = [page for page in book.worksheets if page.sheet_state == "visible"]
        pages = {page.title: rows for page in visible if (rows := _worksheet_rows(name, page))}
    if len(pages) <= 1:
        return Sheet(name, next(iter(pages.values()), {}))
    return _only_table(name, pages, known)


def _only_table(name: str, pages: dict[str, Rows], known: frozenset[str]) -> Sheet:
    """The one sheet that has known column names."""
    tables = [title for title, rows in pages.items() if find_header(rows, known)[1] > 1]
    sheet_option = option("sheet='NAME'", "--sheet NAME")
    if len(tables) != 1:
        raise InputError(
            f"{name} has the sheets {listed(map(quoted, pages))}. Choose one with {sheet_option}."
        )
    note = f"{name}: read only the sheet {quoted(tables[0])}. Choose another with {sheet_option}."
    return Sheet(f"{name}, sheet {quoted(tables[0])}", pages[tables[0]], notes=[note])


def _worksheet_rows(name: str, page: Any) -> Rows:
    page.reset_dimensions()  # some programs record the wrong size
    rows: Rows = {}
    widest = 0
    for number, values in enumerate(page.iter_rows(values_only=True), 1):
        row = [clean(value) for value in values]
        while row and row[-1] == "":
            row.pop()
        if row:
            rows[number], widest = row, max(widest, len(row))
            require_table_within(len(rows) - 1, widest, name)
    return {number: row + [""] * (widest - len(row)) for number, row in rows.items()}
