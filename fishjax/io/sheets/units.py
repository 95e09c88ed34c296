"""The units of time, length and amount that tables state."""

import re

import numpy as np

from fishjax.errors import InputError
from fishjax.io.sheets.headers import BRACKETS, MILLIMETRES, PER_YEAR, UNITS, key, words
from fishjax.io.sheets.table import Table
from fishjax.io.wording import quoted

# Too short or too common to pass for a unit, unless in brackets or at the end of the header.
_TIMES = {
    **PER_YEAR,
    **dict.fromkeys(["dia", "jour", "j"], PER_YEAR["days"]),
    **dict.fromkeys(["w", "semana", "semaine"], PER_YEAR["weeks"]),
    **dict.fromkeys(["mon", "mons", "mes", "monat", "mnd", "mnth"], PER_YEAR["months"]),
    **dict.fromkeys(["quarter", "quarters", "qtr"], 4.0),
    **dict.fromkeys(["a", "an", "ans", "ano", "anni", "ar", "aar", "jaar", "rings", "wr", "annuli"], 1.0),
}
_NO_UNIT = {"", "t", "dt", "deltat", "tal", "t2t1", "decimal"}
_FACTORS = {"half", "7", "10", "12", "30", "52", "100", "365", "1000"}
_TONNES = {
    **dict.fromkeys(["t", "mt", "ton", "tons", "tonne", "tonnes"], 1.0),
    **dict.fromkeys(["kg", "kgs", "kilos", "kilograms"], 1e-3),
    **dict.fromkeys(["g", "gr", "gram", "grams"], 1e-6),
    **dict.fromkeys(["lb", "lbs", "pounds"], 0.45359237e-3),
    "kt": 1e3,
}
_AREA = re.compile(r"\b\d{1,2}\.?[a-k]\b")  # ICES's 7.g is no weight
_COUNTS = {"n", "no", "nos", "number", "numbers", "fish", "ind", "individuals", "pieces"}
_MULTIPLES = {
    **dict.fromkeys(["000", "000s", "1000", "1000s", "x1000", "thousand", "thousands"], 1e3),
    **dict.fromkeys(["million", "millions"], 1e6),
}


def amount_unit(text: str) -> tuple[float, bool] | None:
    """The tonnes or fish in a stated unit, and whether it counts fish. "Thousands" of no unit gives NaN."""
    amount = re.split(r"/|\bper\b", _AREA.sub(" ", text))[0]
    parts = words(re.sub(r"(?<=000)(?=[a-rt-z])", " ", amount))
    multiple = next((_MULTIPLES[word] for word in parts if word in _MULTIPLES), 1.0)
    if weights := [_TONNES[word] for word in parts if word in _TONNES]:
        return multiple * weights[-1], False
    named = set(words(re.split(r"[(\[]", amount)[-1])) - {*_MULTIPLES, "in", "of"}
    if named and named <= _COUNTS:  # but not "(no discards)"
        return multiple, True
    return None if multiple == 1 else (np.nan, False)


def require_one_unit(table: Table, what: str) -> None:
    """Refuse a column of units that changes within a series. Other words, such as areas, are passed over."""
    for header in (each for each in table.headers if key(each) in ("unit", "units", "lengthunit")):
        labels = table.text(header, missing=True)
        sizes = {each: _size_of(each) for each in dict.fromkeys(labels)}
        if known := [size for size in sizes.values() if size]:
            problem = f"is not the unit of the rows before it. Convert {what} to one unit."
            table.refuse(np.array([sizes[each] not in (None, known[0]) for each in labels]), problem, header)


def _size_of(unit: str) -> str | None:
    length = length_unit(unit)
    size = amount_unit(unit) or (length and MILLIMETRES[length])
    return str(size) if size else None


def per_year(table: Table, name: str) -> float:
    """How many of a column's units make a year; 1 if its header states none."""
    header = table.header(name)
    stated = _stated_times(header)
    if len(stated) != 1 or _FACTORS.intersection(words(header)):
        raise InputError(
            f"{table.name}: cannot tell the unit of time in {quoted(header)}. "
            "End the header with one of (years), (months), (weeks) and (days), and no other unit."
        )
    if (count := stated.pop()) != 1:
        table.note(f"{table.name}: {quoted(header)} was converted to years.")
    return count


def length_unit(header: str) -> str | None:
    """A key of `MILLIMETRES`, if the header states one."""
    if units := [word for word in words(header) if word in MILLIMETRES]:
        return units[-1]
    # "in" is a unit only where no word follows it.
    return "inches" if re.search(r'(?<![a-z])ins?\.? *([)\],]|$)|[(\[]["″][)\]]', header.lower()) else None


def _stated_times(header: str) -> set[float]:
    """The count per year of each unit that a header states. In "years_at_liberty (days)" the brackets win."""
    brackets = [part for part in BRACKETS.findall(header) if key(part) not in _NO_UNIT]
    if inside := {count for part in brackets for count in _times(words(part))}:
        return inside
    name = words(BRACKETS.sub(" ", header))
    run_together = re.findall("days|weeks|months", "".join(name))
    named = _times(name)[-1:] or _times(run_together)[-1:]
    if named and named != [1]:
        return set(named)
    other_unit = len(name) > 1 and name[-1] in UNITS - {*_TIMES, "t"}  # dt_m may be months or minutes
    return set() if brackets or other_unit else {1.0}


def _times(parts: list[str]) -> list[float]:
    return [_TIMES[word] for word in parts if word in PER_YEAR or (word in _TIMES and word == parts[-1])]
