"""Numbers as people write them. The hard case is 9.868, which is about ten or about ten thousand."""

import re
from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pandas as pd

from fishjax.errors import InputError
from fishjax.io.frozen_arrays import Assumption
from fishjax.io.sheets.cells import Cell
from fishjax.io.wording import option, quoted

_MISSING = {"", "na", "n/a", "n.a", "#n/a", "#na", "#nv", "<na>", "nan", "nat", "null", "none", "nd", "n.d"}
MISSING_CODES = (-999, -9999)
_OTHER_MARK = {".": ",", ",": "."}
_TIDY = str.maketrans("−–’'", "--  ")
_EITHER_KIND = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
# Footnote marks, as in 120*, 120 (p) and 1992a. Most letters are left out, as 12k is a multiple.
_MARK = (
    r"[*†‡§⁰¹²³⁴-⁹⁽⁾ᵃᵇᶜᵈᵉᶠᵖ]|[(\[](?:\d|[a-fp]|(?i:prov|prel|est)[a-z]*\.?)[)\]]|(?<= )[EFPep]$|(?<=\d)p$"
    r"|(?<= )[\da-f]\)$|(?<=\d{4} )(?i:prov|prel)[a-z]*\.?$|(?<=^(?:19|20)\d\d)[a-c]$"
)
_FLAGGED = re.compile(rf"[*†‡]* ?([-+−.,]?\d.{{0,40}}?)(?:[ ,]?(?:{_MARK})){{0,6}}")
DECIMAL_OPTION = option("decimal='.' or decimal=','", "--decimal . or --decimal ,")


def _pattern(mark: str) -> re.Pattern[str]:
    group = f"[ {_OTHER_MARK[mark]}]"
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}"  # the last is Indian
    return re.compile(rf"([+-]?)(?=[{mark}]?\d)({whole})?(?:[{mark}](\d*))?([eE][+-]?\d+)? ?(%)?")


_NUMBER = {mark: _pattern(mark) for mark in ".,"}


def is_missing(cell: object) -> bool:
    """Whether a cell is empty, NA, dashes or dots."""
    return isinstance(cell, str) and cell.lower().strip("-–—−.… ") in _MISSING


def is_word(cell: Cell) -> bool:
    """Whether a cell holds text that is no number."""
    return isinstance(cell, str) and not is_missing(cell) and rough_value(cell) is None


def unflagged(cell: str) -> str:
    """A number, year or date without its footnote marks, such as the star of 1992*."""
    match = None if cell[-1:].isdecimal() and cell[0].isdecimal() else _FLAGGED.fullmatch(cell)
    return match[1] if match else cell


def parse(cell: Cell, mark: str) -> float | None:
    """The number in a cell, given the decimal mark. None if there is none, or it is too large to square."""
    if isinstance(cell, str):
        match = _NUMBER[mark].fullmatch(cell) or _NUMBER[mark].fullmatch(unflagged(cell).translate(_TIDY))
        if not match:
            return None
        sign, whole, fraction, exponent, percent = match.groups("")
        digits = whole if whole.isdigit() else re.sub(r"\D", "", whole)
        cell = float(f"{sign}{digits}.{fraction}{exponent}") / (100 if percent else 1)
    return cell if abs(cell) < 1e150 else None


def rough_value(cell: Cell) -> float | None:
    """A cell's number by whichever decimal mark fits, for judging a table's layout."""
    value = parse(cell, ".")
    return parse(cell, ",") if value is None else value


def _proofs(cells: Iterable[object]) -> dict[str, str]:
    """For each decimal mark, the first cell that is a number only by that mark."""
    proofs: dict[str, str] = {}
    for cell in cells:
        if isinstance(cell, str) and any(mark in cell and mark not in proofs for mark in ".,"):
            fitting = [mark for mark in ".," if parse(cell, mark) is not None]
            if len(fitting) == 1:
                proofs.setdefault(fitting[0], cell)
    return proofs


def _doubtful(cells: Iterable[object]) -> list[str]:
    """The cells such as 9.868 or 9,868, which are numbers by either mark."""
    texts = (unflagged(cell) for cell in cells if isinstance(cell, str))
    return [text for text in texts if _EITHER_KIND.fullmatch(text)]


def _nearer_as_thousands(doubtful: Iterable[float], others: Iterable[float]) -> bool | None:
    """Whether values such as 9.868 sit better among the others as 9868. None if there are no others."""
    sizes = [abs(value) for value in others if value and value not in MISSING_CODES]
    # On a log scale, sqrt(1000) x lies halfway between x and 1000 x.
    return bool(np.median(sizes) > np.sqrt(1000) * min(map(abs, doubtful))) if sizes else None


def lost_thousands(values: np.ndarray) -> np.ndarray:
    """The values that look like 1.2 and 9.868 beside 850, after a spreadsheet has misread 1.200 and 9.868."""
    given = values[values > 0]
    whole, broken = given[given % 1 == 0], given[given % 1 != 0]
    suspect = (
        len(whole) > 0
        and len(broken) > 0
        and 1 <= given.min() <= given.max() < 1000
        and np.median(whole) > 10 * np.median(broken)
        and _nearer_as_thousands(broken, whole)
        and np.allclose(broken, broken.round(3), rtol=1e-12)
    )
    return np.isin(values, broken) & bool(suspect)


class DecimalMarks:
    """Settles each column's decimal mark: from the column, else the option, else the rest of the file."""

    def __init__(self, name: str, cells: pd.DataFrame, delimiter: str | None, chosen: str | None) -> None:
        if chosen not in (None, ".", ","):
            raise InputError(f"{quoted(chosen)} is not a decimal mark. Use {DECIMAL_OPTION}.")
        self._name, self._cells, self._delimiter, self._chosen = name, cells, delimiter, chosen
        self._settled: dict[str, tuple[str, str | None]] = {}

    def of(self, header: str) -> tuple[str, str | None]:
        """A column's decimal mark, and a note if the reader should know of the choice."""
        if header not in self._settled:
            self._settled[header] = self._settle(header)
        return self._settled[header]

    def over(self, cells: pd.DataFrame) -> "DecimalMarks":
        return DecimalMarks(self._name, cells, self._delimiter, self._chosen)

    def choice_matters(self) -> bool:
        """Whether the option settles any column."""
        columns = (self._cells[header].unique() for header in self._cells)
        return any(_doubtful(cells) and set(_proofs(cells)) <= {self._chosen} for cells in columns)

    @cached_property
    def _file_marks(self) -> set[str]:
        return {mark for header in self._cells for mark in _proofs(self._cells[header].unique())}

    def _where(self, header: str, cell: str) -> str:
        found = self._cells[header].map(lambda each: unflagged(str(each)) == unflagged(cell))
        return f"{self._name}, row {found.idxmax()}"

    def _settle(self, header: str) -> tuple[str, str | None]:
        cells = self._cells[header].unique()
        proofs = _proofs(cells)
        if len(proofs) == 2:
            raise InputError(
                f"{self._where(header, proofs[','])}: {quoted(header)} has a decimal comma in "
                f"{quoted(proofs[','])} but a decimal point in {quoted(proofs['.'])}. Use one throughout."
            )
        doubtful = _doubtful(cells)
        proven = next(iter(proofs), None)
        if not doubtful or all(proven and proven in cell for cell in doubtful):
            return proven or ".", None
        if self._chosen and proven in (None, self._chosen):
            return self._chosen, None
        return self._weigh(header, doubtful, proven)

    def _weigh(self, header: str, doubtful: list[str], proven: str | None) -> tuple[str, str | None]:
        """Choose a mark for cells such as 9.868, or refuse where the evidence is missing or at odds."""
        example = next(cell for cell in doubtful if not proven or proven not in cell)
        sign, small, large = example[-4], example.replace(",", "."), re.sub("[.,]", "", example)
        plain = [cell for cell in self._cells[header].unique() if not _doubtful([cell])]
        by_size = _nearer_as_thousands(
            [float(cell.replace(",", ".")) for cell in doubtful], filter(None, map(rough_value, plain))
        )
        marks = {proven} if proven else self._file_marks
        two_signs = not proven and any(sign not in cell for cell in doubtful)
        grouped = None if two_signs else self._is_grouped(sign, marks, by_size)
        said = f"{self._where(header, example)}: {quoted(example)} in {quoted(header)}"
        if grouped is None:
            raise InputError(f"{said} could be {small} or {large}. Give the decimal mark: {DECIMAL_OPTION}.")
        note = f"{said} was read as {large if grouped else small}. If that is wrong, give {DECIMAL_OPTION}."
        note = note if len(marks) == 1 else Assumption(note)  # It is a guess unless other cells prove it.
        return (_OTHER_MARK[sign] if grouped else sign), (note if grouped or sign not in marks else None)

    def _is_grouped(self, sign: str, marks: set[str], by_size: bool | None) -> bool | None:
        """Whether `sign` separates thousands. None if the `marks` and the neighbours' size leave a doubt."""
        if marks == {_OTHER_MARK[sign]}:
            return None if by_size is False else True
        usual_marks = marks or {"," if self._delimiter == ";" else "."}
        if by_size:
            return None if sign in usual_marks else True
        return False if usual_marks == {sign} else None
