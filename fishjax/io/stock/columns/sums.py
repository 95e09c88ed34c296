"""Sums of catches: which series is the total of others, and which columns may be added up."""

from collections.abc import Mapping
from itertools import permutations

import numpy as np

from fishjax.errors import InputError
from fishjax.io.sheets import headers
from fishjax.io.sheets.table import Table
from fishjax.io.stock.columns import names
from fishjax.io.stock.columns.lookalikes import COUNTER, TIMES, pattern_of
from fishjax.io.stock.columns.names import is_fleet, is_unlanded
from fishjax.io.wording import column_option, named, quoted

FEWEST_VALUES = 4  # With fewer different values than this, a sum may hold by chance.
_MOST_PARTS = 30  # of a subtotal
_GEAR_COUNTS = names.word_set("hooks pots traps nets")


def find_subtotals(series: Mapping[str, np.ndarray]) -> dict[str, list[str]]:
    """Each series that is the sum of all the others, or of those just before or after it, with its parts."""
    names, values = list(series), np.nan_to_num(np.array([*series.values()]))
    found = {}
    for at, whole in enumerate(values):
        given = whole > 0
        if len(set(whole[given])) < FEWEST_VALUES:
            continue
        before, after = np.arange(at)[::-1], np.arange(at + 1, len(names))
        runs = [side[:n] for side in (before, after) for n in range(2, min(len(side), _MOST_PARTS) + 1)]
        for run in [np.r_[before, after], *runs]:
            if _is_sum(whole[given], values[run][:, given]):
                found[names[at]] = [names[each] for each in sorted(run)]
                break
    return found


def subtotals_among(table: Table, columns: list[str]) -> dict[str, list[str]]:
    series = {header: table.rough(header) for header in table.headers if header in columns}
    return find_subtotals(series) if len(series) > 2 else {}


def adds_up(table: Table, total: str, parts: list[str]) -> bool:
    """Whether a column is the sum of others, once rounded, in nearly every year that has both."""
    whole, each = table.rough(total), np.array([table.rough(header) for header in parts])
    known = (whole > 0) & np.isfinite(each).any(axis=0)
    if not known.any():
        return False
    rounding = len(parts) / 2 * (np.median(whole[known]) > 50)
    return bool(np.isclose(np.nansum(each, axis=0), whole, rtol=0.01, atol=rounding)[known].mean() >= 0.9)


def _is_sum(whole: np.ndarray, parts: np.ndarray) -> bool:
    """A stricter `adds_up`, as no name vouches for it. A series that equals one part is no total."""
    slack = 1e-3 * whole + min(len(parts) / 2, 0.01 * np.median(whole))
    adds_up = abs(parts.sum(axis=0) - whole) <= slack
    return bool(adds_up.mean() >= 0.9 and (whole - parts.max(axis=0, initial=0) > slack).any())


def _doubts(table: Table, columns: list[str]) -> dict[str, str]:
    """Why a column may not be added to the others: it repeats them, describes one, or is in another unit."""
    subtotals = subtotals_among(table, columns)
    doubts = {each: f"is the sum of {named(parts)}" for each, parts in subtotals.items()}
    words = {header: set(headers.words(header)) - headers.UNITS for header in columns}
    for (short, stem), (long, name) in permutations(words.items(), 2):
        if stem < name and not (name - stem) & (names.FLEETS - _GEAR_COUNTS | names.UNLANDED):
            doubts.setdefault(long, f"may be a part or a measure of {quoted(short)}")
    unit = next(filter(None, map(names.unit_of, columns)), None)
    for header in columns:
        if names.unit_of(header) not in (unit, frozenset()):
            doubts.setdefault(header, "is not like the others in its units")
        if is_unlanded(header) and names.strange_words(header, columns) - {"total", "estimated", "logbook"}:
            doubts.setdefault(header, "may not be an amount of fish")
    return doubts


def require_summable(table: Table, columns: list[str]) -> None:
    for header, doubt in _doubts(table, columns).items() if len(columns) > 1 else ():
        raise ask(table, columns, f"{quoted(header)} {doubt}")
    for header in columns:
        if (pattern := pattern_of(table, header)) == TIMES:
            raise ask(table, [header], f"It holds {pattern}")
        if pattern == COUNTER:
            table.note(f"{table.name}: {quoted(header)} was read as the catch, but looks like {pattern}.")


def ask(table: Table, columns: list[str], doubt: str) -> InputError:
    """The question of which columns are the catch. It offers the most that count each fish once."""
    doubts = _doubts(table, columns)
    sound = [header for header in columns if header not in doubts]
    landed = [header for header in sound if not is_unlanded(header)]
    # A subtotal shows that the table is one of parts, whatever they are called.
    parts = {part for each in subtotals_among(table, columns).values() for part in each}
    fleets = [
        header
        for header in landed
        if is_fleet(header, landed) or header in parts or (parts and not names.stems(header) & names.FLEETS)
    ]
    offer = [*(fleets or landed[:1]), *filter(is_unlanded, sound)] or columns[:1]
    rest = [header for header in sound if header not in offer]
    more = f" That leaves out {named(rest)}: to add a part of the catch, name it too." if rest else ""
    which = "to add up" if len(offer) > 1 else "it is"
    return InputError(
        f"{table.name}: cannot tell whether the catch is in {named(columns)}. {doubt}. Say which "
        f"{which}, as with {column_option('catch', ','.join(offer))}.{more}"
    )
