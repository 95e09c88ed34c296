"""A cell as plain text or a number, and labels as people type them: sexes, yes and no, and spellings."""

import unicodedata
from datetime import date, timedelta
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd

from fishjax.io.wording import quoted

Cell = str | float
Row = list[Cell]
Rows = dict[int, Row]  # by the number that the user sees

FLAGS = {
    **dict.fromkeys(["true", "t", "yes", "y", "1", "wahr", "vrai", "verdadero", "verdadeiro", "sann"], True),
    **dict.fromkeys(["false", "f", "no", "n", "0", "falsch", "faux", "falso", "usann"], False),
}
SEXES = {
    **dict.fromkeys(["m", "male", "males", "mâle", "macho", "♂", "1"], "M"),
    **dict.fromkeys(["f", "female", "females", "femelle", "hembra", "fêmea", "♀", "2"], "F"),
    **dict.fromkeys(["u", "unk", "unknown", "unsexed", "undetermined", "i", "?", "0", "3", "9", "-999"], ""),
}
_TYPEWRITER = str.maketrans("‘’–—", "''--")
# R's missing integer, which reticulate passes on as a number.
_R_MISSING = -(2**31)
# Invisible marks go; no-break spaces and full-width characters become their ASCII twins.
_PLAIN = {
    **dict.fromkeys([0x200B, 0x200E, 0x200F, 0xFEFF], ""),
    **dict.fromkeys([0xA0, 0x2009, 0x202F, 0x3000], " "),
    **{code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)},
}


def clean(value: object) -> Cell:
    """A cell as trimmed text, or as a float where it was stored as a number. Empty is `""`."""
    if isinstance(value, str):
        return (value if value.isascii() else unicodedata.normalize("NFC", value.translate(_PLAIN))).strip()
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, (float, Real, Decimal)) and not isinstance(value, bool):
        number = float(str(value)) if isinstance(value, int) else float(value)  # a huge int becomes inf
        return number if number == number and number != _R_MISSING else ""
    if isinstance(value, timedelta):
        return value / timedelta(days=1)
    return value.isoformat()[:10] if isinstance(value, date) else str(value)


def as_text(cell: Cell) -> str:
    """A cell as a label, so that a stored 1.0 and a typed 1 are the same."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def filled(row: Row) -> Row:
    return [cell for cell in row if cell != ""]


def unify(labels: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Merge labels that differ only in case, spacing or a full stop, and say which."""
    codes, distinct = pd.factorize(labels)
    first: dict[str, str] = {}
    kept = [first.setdefault(_plain(label), label) for label in distinct]
    pairs = zip(distinct, kept, strict=True)
    notes = [f"{quoted(label)} was read as {quoted(other)}." for label, other in pairs if label != other]
    return np.array(kept, object)[codes], notes


def _plain(label: str) -> str:
    return " ".join(label.translate(_TYPEWRITER).casefold().split()).removesuffix(".")
