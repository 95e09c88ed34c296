"""A file or a DataFrame to a sheet of cells. The format is told from the content, not the file's name."""

import bz2
import gzip
import io
import lzma
import os
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from fishjax.errors import InputError, require_known
from fishjax.io.frozen_arrays import Assumption
from fishjax.io.limits import MAX_FILE_BYTES, MAX_UNPACKED_BYTES, require_table_within, require_within
from fishjax.io.sheets.cells import clean
from fishjax.io.sheets.files import r_objects, workbooks
from fishjax.io.sheets.files.across import upright
from fishjax.io.sheets.files.delimited import read_delimited
from fishjax.io.sheets.headers import is_among, vocabulary
from fishjax.io.sheets.layout import Sheet, find_header
from fishjax.io.wording import listed, named, option, quoted

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_R_FILE = "an R file of plain data frames and lists"
_PACKED: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}


def read_sheet(
    source: Any, label: str, known: frozenset[str], *, sheet: str | None, encoding: str | None
) -> Sheet:
    """The cells of a source, with any years down the page. `label` says what a DataFrame or list is of."""
    called = f"The {label}".strip()
    if isinstance(source, pd.DataFrame):
        return upright(read_frame(f"{called} DataFrame", r_objects.with_local_times(source)))
    if isinstance(source, Mapping):
        return upright(read_list(f"{called} list", source, sheet, known))
    if isinstance(source, str | os.PathLike):
        return upright(read_file(Path(source).expanduser(), known, sheet=sheet, encoding=encoding))
    raise InputError(f"A table must be a path or a pandas DataFrame, not {type(source).__name__}.")


def read_file(path: Path, known: frozenset[str], *, sheet: str | None, encoding: str | None) -> Sheet:
    """Read text, a workbook, Parquet or R's files. `known` is the vocabulary of the headers to look for."""
    name, content = str(path), _content(path)
    if content.startswith(b"PK\x03\x04"):
        with _refusing_damage(name, "an xlsx or ods workbook"):
            archive = zipfile.ZipFile(io.BytesIO(content))
            unpacked = sum(part.file_size for part in archive.infolist())
            require_within(unpacked, MAX_UNPACKED_BYTES, "bytes once unpacked", name)
            return _one_of(name, workbooks.read_zipped(name, archive, sheet), sheet, known)
    if content.startswith(_OLD_EXCEL):
        with _refusing_damage(name, "a plain xls workbook: it may be too old or password-protected"):
            return _one_of(name, workbooks.read_xls(name, content, sheet), sheet, known)
    if r_objects.is_r_file(content):
        with _refusing_damage(name, _R_FILE):
            return read_list(name, r_objects.load(content), sheet, known)
    if content.startswith(b"PAR1") and content.endswith(b"PAR1"):
        with _refusing_damage(name, "a Parquet file"):
            return _read_parquet(name, content)
    return read_delimited(name, content, encoding, known)


def read_r_file(path: Path) -> Any:
    """What an R file holds, or None for any other. A pipe is left unread, as it can be read only once."""
    content = b"" if path.is_fifo() else _content(path)
    with _refusing_damage(str(path), _R_FILE):
        return r_objects.load(content) if r_objects.is_r_file(content) else None


def read_list(name: str, value: Any, wanted: str | None, known: frozenset[str]) -> Sheet:
    """One table of an R object or a dict. Its name in R serves as a sheet's does."""
    pages = {}
    for title, frame, left_out, settings in r_objects.tables_in(value):
        notes = [f"{name}: items not used: {named(left_out, 100)}."] if left_out else []
        if settings:
            whole = option("fj.read_spict", "--continuous, with no other file")
            notes.append(
                Assumption(
                    f"{name}: only the data of this SPiCT list were read, and not {listed(settings, 100)}. "
                    f"The answer may be far from SPiCT's. To keep them, use {whole}."
                )
            )
        page = _counted_from_one(read_frame(name, frame))
        pages[title] = replace(page, notes=notes + page.notes)
    if not pages:
        raise InputError(f"{name} holds no table. It needs a data frame, or a list of named vectors.")
    if list(pages) == [""]:
        return pages[""]
    if wanted is not None:
        require_known(wanted, pages, f"table of {name}:")
    return _one_of(name, pages, wanted, known)


def read_frame(name: str, frame: pd.DataFrame) -> Sheet:
    """A DataFrame's rows keep their labels if these are distinct integers, and otherwise count from 0."""
    require_table_within(len(frame), len(frame.columns), name)
    labelled = pd.api.types.is_integer_dtype(frame.index) and frame.index.is_unique
    numbers = frame.index.tolist() if labelled else list(range(len(frame)))
    if frame.attrs.get("first_row") == 1 and numbers == list(range(len(frame))):  # it came from R
        numbers = [number + 1 for number in numbers]
    if any(level is not None and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    elif not isinstance(frame.index, pd.MultiIndex) and not frame.index.equals(pd.RangeIndex(len(frame))):
        frame = frame.reset_index(names="", allow_duplicates=True)
    # reticulate turns an empty column of R into one that is True throughout.
    empty = [
        title
        for title, column in frame.items()
        if pd.api.types.is_bool_dtype(column) and column.all() and not is_among(title, vocabulary(["used"]))
    ]
    notes = [
        f"{name}: {quoted(title)} is all True, as an empty column from R is, so it was read as empty."
        for title in empty
    ]
    frame = frame.astype(dict.fromkeys(empty, object))
    frame.loc[:, frame.columns.isin(empty)] = None
    rows = ([clean(cell) for cell in row] for row in frame.itertuples(index=False, name=None))
    header = [
        f"{title} (days)" if pd.api.types.is_timedelta64_dtype(kind) else clean(title)
        for title, kind in frame.dtypes.items()
    ]
    return Sheet(name, dict(zip(numbers, rows, strict=True)), header=header, notes=notes)


def _content(path: Path) -> bytes:
    """A file's bytes, unpacked if they are compressed, as R's are."""
    name = str(path)
    try:
        require_within(path.stat().st_size, MAX_FILE_BYTES, "bytes", name)
        with path.open("rb") as file:
            content = file.read(path.stat().st_size or MAX_FILE_BYTES + 1)  # a pipe has no size
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Check the path, and close the file elsewhere."
        ) from None
    require_within(len(content), MAX_FILE_BYTES, "bytes", name)
    for magic, unpack in _PACKED.items():
        if content.startswith(magic):
            with _refusing_damage(name, "a compressed table"), unpack(io.BytesIO(content)) as file:
                content = file.read(MAX_FILE_BYTES + 1)
            require_within(len(content), MAX_FILE_BYTES, "bytes once unpacked", name)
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
        of_fit = " Of a SPiCT fit, save only its list: saveRDS(fit$inp, ...)." * (kind == _R_FILE)
        said = f"{name} is damaged, or is not {kind}. Save it again as xlsx or CSV."
        raise InputError(said + of_fit) from error


def _read_parquet(name: str, content: bytes) -> Sheet:
    from pyarrow.parquet import ParquetFile

    file = ParquetFile(io.BytesIO(content))
    about = file.metadata
    require_table_within(about.num_rows, about.num_columns, name)
    unpacked = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
    require_within(unpacked, MAX_UNPACKED_BYTES, "bytes once unpacked", name)
    return _counted_from_one(read_frame(name, file.read().to_pandas()))


def _counted_from_one(sheet: Sheet) -> Sheet:
    return replace(sheet, rows=dict(enumerate(sheet.rows.values(), 1)))


def _one_of(name: str, pages: dict[str, Sheet], wanted: str | None, known: frozenset[str]) -> Sheet:
    """The sheet that was asked for, or the only one, or the only one that has known column names."""
    if wanted is not None:
        return replace(pages[wanted], name=f"{name}, sheet {quoted(wanted)}", settled_by=("sheet",))
    pages = {title: page for title, page in pages.items() if page.rows}
    if len(pages) <= 1:
        return next(iter(pages.values()), Sheet(name, {}))
    tables = [title for title, page in pages.items() if _known_names(upright(page), known) > 1]
    if len(tables) != 1:
        choose = option("sheet='NAME'", "--sheet NAME")
        raise InputError(f"{name} has the sheets {named(pages)}. Choose one with {choose}.")
    page = pages[tables[0]]
    confirm = option(f"sheet={tables[0]!r}", f"--sheet {tables[0]!r}")
    note = Assumption(
        f"{name}: read only the sheet {quoted(tables[0])}. Confirm or change that with {confirm}."
    )
    return replace(page, name=f"{name}, sheet {quoted(tables[0])}", notes=[note, *page.notes])


def _known_names(sheet: Sheet, known: frozenset[str]) -> int:
    return find_header({0: sheet.header} if sheet.header else sheet.rows, known)[1]
