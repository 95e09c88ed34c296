"""The sheets of xlsx, xls and ods workbooks, with superscripts kept apart from digits."""

import io
import re
import zipfile
from collections.abc import Iterable
from contextlib import closing
from typing import Any

from fishjax.errors import InputError, require_known
from fishjax.io.limits import require_table_within
from fishjax.io.sheets.cells import Rows, clean
from fishjax.io.sheets.layout import Sheet
from fishjax.io.wording import named_rows, quoted

_RAISE = str.maketrans("0123456789-−", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁻")
_XLSX_RUN = re.compile(
    rb"""(vertAlign\s+val=["']superscript["'](?:(?!</(?:\w+:)?r>).){0,1000}?<(?:\w+:)?t(?:\s[^>]*)?>)([^<]+)""",
    re.DOTALL,
)
_ODS_STYLE = re.compile(
    rb'<style:style\s[^>]*?style:name="([^"]+)"[^>]*>\s*<style:text-properties[^>]*text-position="(?:super|[1-9])'
)


def read_zipped(name: str, archive: zipfile.ZipFile, wanted: str | None) -> dict[str, Sheet]:
    """The sheet that is wanted, or else every visible one, of an xlsx or ods file."""
    from openpyxl import load_workbook

    file = _with_plain_superscripts(archive)
    if "content.xml" in archive.namelist():
        return {title: Sheet(name, rows) for title, rows in _calamine(name, file, wanted).items()}
    with closing(load_workbook(file, read_only=True, data_only=True)) as book:
        visible = {page.title: page.sheet_state == "visible" for page in book.worksheets}
        sheets = {}
        for title in _titles(name, visible, wanted):
            book[title].reset_dimensions()  # some programs record the wrong size
            sheets[title] = Sheet(name, _rows(name, book[title].iter_rows(values_only=True)))
        return sheets


def read_xls(name: str, content: bytes, wanted: str | None) -> dict[str, Sheet]:
    """As `read_zipped`, for Excel 97-2003."""
    pages = _calamine(name, io.BytesIO(content), wanted)
    return {title: Sheet(name, rows, notes=_hidden_footnotes(name, rows)) for title, rows in pages.items()}


def _titles(name: str, visible: dict[str, bool], wanted: str | None) -> list[str]:
    if wanted is None:
        return [title for title in visible if visible[title]]
    require_known(wanted, visible, f"sheet of {name}:")
    return [wanted]


def _calamine(name: str, file: io.BytesIO, wanted: str | None) -> dict[str, Rows]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(file)
    visible = {page.name: page.visible == SheetVisibleEnum.Visible for page in book.sheets_metadata}
    pages = {}
    for title in _titles(name, visible, wanted):
        page = book.get_sheet_by_name(title)
        require_table_within(*(page.end or (0, 0)), name)
        pages[title] = _rows(name, page.to_python(skip_empty_area=False))
    return pages


def _rows(name: str, lines: Iterable[Iterable[Any]]) -> Rows:
    rows: Rows = {}
    widest = 0
    for number, values in enumerate(lines, 1):
        row = [clean(value) for value in values]
        while row and row[-1] == "":
            row.pop()
        if row:
            rows[number], widest = row, max(widest, len(row))
            require_table_within(len(rows) - 1, widest, name)
    return {number: row + [""] * (widest - len(row)) for number, row in rows.items()}


def _with_plain_superscripts(archive: zipfile.ZipFile) -> io.BytesIO:
    """The libraries drop formatting, which would make 392 with footnote 1 into 3921. This writes 392¹."""
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as copy:
        for part in archive.namelist():
            xml = archive.read(part)
            if b"superscript" in xml:
                xml = _XLSX_RUN.sub(_raised, xml)
            if part == "content.xml" and (styles := _ODS_STYLE.findall(xml)):
                names = b"|".join(map(re.escape, styles))
                xml = re.sub(rb'(<text:span text:style-name="(?:%b)">)([^<]+)' % names, _raised, xml)
            copy.writestr(part, xml)
    file.seek(0)
    return file


def _raised(run: re.Match[bytes]) -> bytes:
    text = run[2].decode().strip()
    return run[1] + (text.translate(_RAISE) if re.fullmatch(r"[-−]?\d*", text) else "*").encode()


def _hidden_footnotes(name: str, rows: Rows) -> list[str]:
    """An xls file's superscripts cannot be seen, but a number that has one is stored as text."""
    doubt = "is text among numbers, so its last digit may be a superscript footnote"
    way_out = "Type it again as a number, or save the file as xlsx."
    suspects = []
    for column in zip(*rows.values(), strict=True):
        cells = [(number, cell) for number, cell in zip(rows, column, strict=True) if cell != ""]
        for at, (number, cell) in enumerate(cells):
            near = [abs(other) for _, other in cells[max(at - 2, 0) : at + 3] if isinstance(other, float)]
            if near and isinstance(cell, str) and re.fullmatch(r"\d[\d ,.]*\d", cell):
                if cell.isdecimal() and float(cell) > 3 * max(near):
                    raise InputError(f"{name}, row {number}: {quoted(cell)} {doubt}. {way_out}")
                suspects.append(number)
    return [f"{name}, {named_rows(sorted(set(suspects)))}: a value {doubt}. {way_out}"] if suspects else []
