"""The units of time and length that headers state."""

import re

from fishjax.errors import InputError
from fishjax.io.sheets.headers import BRACKETS, MILLIMETRES, PER_YEAR, UNITS, key, unit_of, words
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
    if unit := unit_of(header, MILLIMETRES):
        return unit
    # "in" is a unit only where no word follows it.
    return "inches" if re.search(r'(?<![a-z])ins?\.? *([)\],]|$)|[(\[]["″][)\]]', header.lower()) else None


def _stated_times(header: str) -> set[float]:
    """Brackets overrule the name, as in "years_at_liberty (days)". An unknown unit gives nothing."""
    brackets = [part for part in BRACKETS.findall(header) if key(part) not in _NO_UNIT]
    if inside := {count for part in brackets for count in _times(words(part))}:
        return inside
    name = words(BRACKETS.sub(" ", header))
    run_together = re.findall("days|weeks|months", "".join(name))
    named = _times(name)[-1:] or _times(run_together)[-1:]
    if named and named != [1]:
        return set(named)
    other_unit = len(name) > 1 and name[-1] in UNITS - {*_TIMES, "t"}  # dt_m
    return set() if brackets or other_unit else {1.0}


def _times(parts: list[str]) -> list[float]:
    return [_TIMES[word] for word in parts if word in PER_YEAR or (word in _TIMES and word == parts[-1])]
