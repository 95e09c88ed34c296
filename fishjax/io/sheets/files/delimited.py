"""Delimited text to rows of cells: the encoding, then the separator."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from fishjax.errors import InputError
from fishjax.io.limits import MAX_CELLS, MAX_ROWS, require_table_within, require_within
from fishjax.io.sheets.cells import Row, clean
from fishjax.io.sheets.headers import is_among
from fishjax.io.sheets.layout import Sheet
from fishjax.io.sheets.numerals import rough_value
from fishjax.io.wording import option, quoted

_ENCODING_OPTION = option("encoding='cp1250' or the like", "--encoding cp1250")
_COMMON_CODE_PAGES = "cp1252 cp1250 cp1251 cp1253 cp1254 cp1256 cp874 cp932 gb18030 cp949 cp950"
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def read_delimited(name: str, content: bytes, encoding: str | None, known: frozenset[str]) -> Sheet:
    """Split a text file. `known` is the vocabulary of headers that helps to tell the separator."""
    text, notes = decode(name, content, encoding)
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")
    if re.search(r"[\x00-\x08\x0e-\x1a]", text):
        raise InputError(
            f"{name} is not a table that fishjax can read. Save it as CSV, xlsx, Parquet or rds."
        )
    require_within(text.count("\n") - 1, MAX_ROWS, "rows", name)
    if declared := re.match(r'"?sep=(.)"?\W*?\n', text):
        delimiter, text = declared[1], text[declared.end() - 1 :]
    else:
        delimiter = _find_delimiter(text[:50_000], known)
    if delimiter == " ":
        text = re.sub(r"(?m)^ | $", "", re.sub(r"[ \t]+", " ", text))
    require_within(text.count(delimiter), MAX_CELLS, "cells", name)
    mattered = encoding and not content.isascii() and not content.startswith(tuple(_BYTE_ORDER_MARKS))
    rows = dict(_rows(name, text, delimiter))
    return Sheet(name, rows, delimiter=delimiter, notes=notes, settled_by=("encoding",) if mattered else ())


def decode(name: str, content: bytes, encoding: str | None = None) -> tuple[str, list[str]]:
    """The text without its byte-order mark, and a note if the encoding had to be guessed."""
    marked = next((codec for mark, codec in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), None)
    declared = marked or encoding or _unmarked_utf16(content)
    try:
        return content.decode(declared or "utf-8").lstrip("\ufeff"), []
    except LookupError:
        raise InputError(f"{quoted(encoding)} is not an encoding. Use {_ENCODING_OPTION}.") from None
    except ValueError:
        if declared:
            raise InputError(
                f"{name} is not valid {marked or encoding or 'plain'} text. Save it as CSV UTF-8 or xlsx."
            ) from None
    _require_one_encoding(name, content)
    guess = _code_page(content)
    text = content.decode(guess, errors="replace")
    example = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)
    check = f"If {quoted(example[0] if example else '')} looks wrong, give {_ENCODING_OPTION}."
    return text, [f"{name} is not UTF-8, and was read as {guess}. {check}"]


def _require_one_encoding(name: str, content: bytes) -> None:
    """Refuse UTF-8 with a few letters in another encoding, for one name would then be read as two."""
    text = content[:1_000_000].decode("utf-8", errors="surrogateescape")
    stray = list(re.finditer("[\udc80-\udcff]", text[:-3]))
    if stray and len(re.findall(r"[^\x00-\x7f]", text)) > 4 * len(stray):
        row = text.count("\n", 0, stray[0].start()) + 1
        raise InputError(f"{name}, row {row}: a letter is not UTF-8, as the rest are. Type it again.")


def _unmarked_utf16(content: bytes) -> str | None:
    """Digits and separators in UTF-16 have a zero in every other byte."""
    start = content[:2000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    return None if max(even, odd) <= len(start) / 4 else "utf-16-be" if even > odd else "utf-16-le"


def _code_page(content: bytes) -> str:
    """Windows' Western code page, unless whole words are in another script.

    A few accents among numbers are too little for a detector, which then picks rare code pages.
    """
    if not re.search(rb"[\x80-\xff]{3}", content):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(content[:1_000_000], cp_isolation=_COMMON_CODE_PAGES.split()).best()
    return best.encoding if best else "cp1252"


def _find_delimiter(sample: str, known: frozenset[str]) -> str:
    """The separator that gives the most cells that are numbers or known headers."""

    def score(delimiter: str) -> int:
        rows = islice(csv.reader(io.StringIO(sample), delimiter=delimiter, skipinitialspace=True), 200)
        cells = [clean(cell) for row in rows if len(row) > 1 for cell in row]
        return sum(rough_value(cell) is not None or is_among(cell, known) for cell in cells)

    scores = {delimiter: score(delimiter) for delimiter in "\t;|," if delimiter in sample}
    best = max(scores, key=scores.__getitem__, default=",")
    # Spaces also occur within names and numbers, so they separate only where nothing else does.
    return " " if scores.get(best, 0) < 2 and score(" ") > 2 else best


def _rows(name: str, text: str, delimiter: str) -> Iterator[tuple[int, Row]]:
    """Each row with the number of the line on which it starts."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line, widest = 1, 0
    unclosed = "a quotation mark is not closed, so that rows run together. Close it or remove it."
    try:
        for row in reader:
            if reader.line_num > line and any(_holds_rows(cell, delimiter, widest) for cell in row):
                raise InputError(f"{name}, row {line}: {unclosed}")
            if len(row) > widest:
                widest = len(row)
                require_table_within(text.count("\n") - 1, widest, name)
            yield line, [clean(cell) for cell in row]
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{name}, row {line}: a cell is far too long, or {unclosed}") from None


def _holds_rows(cell: str, delimiter: str, width: int) -> bool:
    """Whether a cell of several lines has swallowed a row, as opposed to being a long comment."""
    return any(line.count(delimiter) >= max(width - 1, 1) for line in cell.split("\n")[1:])
