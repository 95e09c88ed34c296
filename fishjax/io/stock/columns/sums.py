"""The checks that a sum of catch columns must pass, whether the reader chooses it or a question offers it."""

from itertools import permutations

from fishjax.errors import InputError
from fishjax.io.sheets import headers
from fishjax.io.sheets.table import Table
from fishjax.io.stock.columns import fleet_names as names
from fishjax.io.stock.columns.fleet_names import is_fleet, is_unlanded
from fishjax.io.stock.columns.lookalikes import COUNTER, TIMES, pattern_of
from fishjax.io.stock.columns.subtotals import subtotals_among
from fishjax.io.wording import column_option, named, quoted

_GEAR_COUNTS = names.word_set("hooks pots traps nets")


def _doubts(table: Table, columns: list[str]) -> dict[str, str]:
    """Why a column may not be added to the others: it repeats them, describes one, or is in another unit."""
    doubts = {
        each: f"is the sum of {named(parts)}" for each, parts in subtotals_among(table, columns).items()
    }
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


def _offer(table: Table, columns: list[str], doubts: dict[str, str]) -> list[str]:
    """The most of these columns that can be added up with each fish counted once."""
    parts = {part for each in subtotals_among(table, columns).values() for part in each}
    landed = [header for header in columns if header not in doubts and not is_unlanded(header)]
    # A subtotal shows that the table is one of parts, whatever they are called.
    fleets = [
        header
        for header in landed
        if is_fleet(header, landed) or header in parts or (parts and not names.stems(header) & names.FLEETS)
    ]
    unlanded = [header for header in columns if header not in doubts and is_unlanded(header)]
    return (fleets or landed[:1]) + unlanded or columns[:1]


def ask(table: Table, columns: list[str], doubt: str) -> InputError:
    doubts = _doubts(table, columns)
    offer = _offer(table, columns, doubts)
    rest = [header for header in columns if header not in offer and header not in doubts]
    more = f" That leaves out {named(rest)}: to add a part of the catch, name it too." if rest else ""
    which = "to add up" if len(offer) > 1 else "it is"
    return InputError(
        f"{table.name}: cannot tell whether the catch is in {named(columns)}. {doubt}. Say which "
        f"{which}, as with {column_option('catch', ','.join(offer))}.{more}"
    )
