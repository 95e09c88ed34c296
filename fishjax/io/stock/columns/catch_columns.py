"""Which columns hold the catch. Several are added up only where a total or their names bear that out."""

import re

import numpy as np

from fishjax.io.sheets import headers
from fishjax.io.sheets.statistic_rows import names_total
from fishjax.io.sheets.table import Table
from fishjax.io.stock.columns import names
from fishjax.io.stock.columns.lookalikes import CODES, CONSTANT, pattern_of
from fishjax.io.stock.columns.names import is_called, is_fleet, is_unlanded, qualifiers, says_catch
from fishjax.io.stock.columns.sums import FEWEST_VALUES, adds_up, ask, require_summable, subtotals_among
from fishjax.io.wording import column_option, named, named_rows, quoted

# The columns to add up, and those that were checked against them and so count as read.
Choice = tuple[list[str], list[str]]
# Names for all removals, best first.
_WHOLE = ("totalcatch", "catchtotal", "totalcatches", "totalremovals", "catches", "removals")
_NOT_REMOVALS = names.word_set(
    "rate ratio % percent pct proportion prop fraction share survival mortality ssb biomass abundance "
    "recruitment recruits f price value advice advised length age limit acl abc ofl"
)
_ROOM = 1.05  # Parts may exceed their total by this factor, through rounding or revision.
_WITH_WEIGHT = re.compile(
    r"(?:(?:total|catch|catches|landings|discards|removals|yield|in)[ _.,(\[]+)+"
    r"(?P<unit>t|mt|kt|kg|lbs?|tons|tonnes)[.)\]]?",
    re.IGNORECASE,
)


class _Amounts:
    """The columns that may hold removals, by what their names say.

    Attributes:
        alone: Whether the table has no index, so that any column of amounts may be a catch.
        whole: Called all the removals, such as "Catches".
        totals: Called a total of something.
        unlanded: Discards and the like.
        landed: Otherwise called a catch.
        unknown: All the rest. `fleets` are those of them that are named after a gear or a place.
    """

    def __init__(self, table: Table, every: list[str], alone: bool) -> None:
        self.table, self.every, self.alone = table, every, alone
        plain = [header for header in headers.spelled_as("catch", every) if not qualifiers(header)]
        self.whole = plain or next(filter(None, (headers.spelled_as(name, every) for name in _WHOLE)), [])
        self.totals = [header for header in every if names_total(" ".join(qualifiers(header)))]
        self.unlanded = list(filter(is_unlanded, every))
        rest = self.without(self.whole + self.totals + self.unlanded)
        self.landed = list(filter(says_catch, rest))
        self.unknown = [header for header in rest if header not in self.landed]
        self.fleets = [each for each in self.unknown if is_fleet(each) or "bycatch" in headers.key(each)]

    def without(self, taken: list[str]) -> list[str]:
        return [header for header in self.every if header not in taken]


def catch_columns(table: Table, *, alone: bool) -> Choice:
    """The columns that make up the catch. `alone` says that the table has no index."""
    if given := table.given("catch"):
        _note_given(table, given)
        return given, []
    # Of a known layout's sets of columns, the first that has landings in it.
    sets = (table.filled(each.split()) for each in table.layout.catch)
    known = next((columns for columns in sets if not all(map(is_unlanded, columns))), [])
    amounts = _Amounts(table, known or [each for each in table.headers if _may_be_catch(table, each)], alone)
    if len(amounts.whole) > 1:
        raise ask(table, amounts.whole, "Any of them could be")
    columns, checked = (known, []) if len(known) == 1 else _by_sum(amounts) or (_by_name(amounts), [])
    require_summable(table, columns)
    _state(amounts, columns, checked)
    return columns, checked


def _by_sum(amounts: _Amounts) -> Choice | None:
    """A column that is the sum of others. Unless it is called a total, it must be that of all the others."""
    table, called = amounts.table, amounts.whole + amounts.totals
    for total in sorted(amounts.every, key=lambda header: -np.nansum(table.rough(header))):
        by_chance = amounts.whole or len(set(table.rough(total))) < FEWEST_VALUES
        groups = [amounts.without([total])] if total in called or not by_chance else []
        if total in called:
            groups += [amounts.without([total, *amounts.totals]), amounts.landed + amounts.unlanded]
            groups += [[each, *amounts.unlanded] for each in amounts.landed + amounts.whole if each != total]
        parts = next((group for group in groups if len(group) > 1 and adds_up(table, total, group)), None)
        if parts and set(amounts.whole) <= {total, *parts} and not is_fleet(total):
            return _total_or_parts(amounts, total, parts)
    return None


def _total_or_parts(amounts: _Amounts, total: str, parts: list[str]) -> Choice:
    """The total, unless it is empty in years that the parts have. Then the parts are added up instead."""
    table, rest = amounts.table, amounts.without([total, *parts])
    unlanded = [] if total in amounts.whole else [header for header in rest if header in amounts.unlanded]
    if not amounts.whole and amounts.alone and set(rest) & set(amounts.fleets):
        raise ask(table, amounts.every, f"{quoted(total)} is the sum of only some of them")
    if not _lacks(table, [total], parts):
        return [total, *unlanded], parts
    if _lacks(table, parts, [total]):
        raise ask(table, [total], f"It is empty in some years of {named(parts)}, and they in some of its")
    return [each for each in parts if each not in subtotals_among(table, parts)] + unlanded, [total]


def _by_name(amounts: _Amounts) -> list[str]:
    """The column that is called the whole catch, or else a total, or else the landings of each fleet."""
    table, landed, unlanded = amounts.table, amounts.landed, amounts.unlanded
    if amounts.whole:
        if longer := [header for header in landed if _lacks(table, amounts.whole, [header])]:
            raise ask(table, longer + unlanded, f"{quoted(amounts.whole[0])} is empty in some years")
        return amounts.whole
    if amounts.totals:
        total, *other_totals = amounts.totals
        if other_totals or not all(map(qualifiers, landed)) or (unlanded and not says_catch(total)):
            doubt = f"{quoted(total)} is not the sum of the others"
            raise ask(table, landed + unlanded + amounts.totals, doubt)
        return [total, *unlanded]
    stands_for_all = len(landed) == 1 and not names.stems(landed[0]) & names.FLEETS
    if not amounts.alone and len(landed) == 1 and not stands_for_all and amounts.fleets:
        doubt = f"{quoted(amounts.fleets[0])} may be a catch, or an index"
        raise ask(table, landed + amounts.fleets + unlanded, doubt)
    if amounts.alone and not stands_for_all:
        landed = landed + amounts.unknown
    if len(landed) > 1 and not all(is_fleet(header, landed) for header in landed):
        raise ask(table, landed + unlanded, "They may be parts of it, or versions of it")
    return landed + unlanded if landed else [table.header("catch")]


def _lacks(table: Table, columns: list[str], others: list[str]) -> bool:
    """Whether some year has a catch in the others, and none in these."""
    own, theirs = (np.array([table.rough(header) for header in each]) > 0 for each in (columns, others))
    return bool((theirs.any(axis=0) & ~own.any(axis=0)).any())


def _state(amounts: _Amounts, columns: list[str], checked: list[str]) -> None:
    """Say what was read. That is an assumption, unless it is one column, called so and without rivals."""
    table = amounts.table
    rest = amounts.without(columns + checked + ([] if amounts.alone else amounts.unknown))
    rest += [header for header in amounts.fleets if header not in columns + checked + rest]
    if len(columns) > 1:
        said = f"the catch is the sum of {named(columns, 100)}."
    elif checked:
        said = f"{quoted(columns[0])} is the sum of {named(checked)}, and was read as the catch."
    else:
        said = f"{quoted(columns[0])} was read as the catch."
    is_called_so = columns[0] in amounts.whole + amounts.totals or is_called(columns[0], "catch")
    is_only = len(table.filled(table.headers)) <= 2
    if len(columns) > 1 or rest or not (is_called_so or is_only):
        said += _on_the_rest(amounts, columns, rest)
        table.assume(f"{said} Confirm or change that with {column_option('catch', ','.join(columns))}.")
    elif checked or not is_called(columns[0], "catch"):
        table.note(f"{table.name}: {said}")


def _on_the_rest(amounts: _Amounts, columns: list[str], rest: list[str]) -> str:
    """Discards that are not added are taken to be in the catch, and the user is told if it is too small."""
    table, unlanded = amounts.table, [header for header in rest if header in amounts.unlanded]
    others = [header for header in rest if header not in unlanded]
    said = f" Not added: {named(others)}." * bool(others)
    if not unlanded:
        return said
    landed = [header for header in amounts.landed if header in rest][:1]
    catch, least = (
        np.nansum([table.rough(x) for x in each], axis=0) for each in (columns, landed + unlanded)
    )
    short = table.rows[(catch > 0) & (least > _ROOM * catch)]
    but = f", though it is too small for that in {named_rows(short)}" * bool(len(short))
    return f" It is taken to include {named(unlanded)}{but}.{said}"


def _note_given(table: Table, columns: list[str]) -> None:
    if len(columns) > 1:
        table.note(f"{table.name}: the catch is the sum of {named(columns, 100)}, as asked.")
    for header, parts in subtotals_among(table, columns).items():
        once = column_option("catch", ",".join(each for each in columns if each != header))
        table.assume(
            f"{quoted(header)} was added as asked, but it is the sum of {named(parts)}, so those fish count "
            f"twice. Count them once with {once}."
        )


def _may_be_catch(table: Table, header: str) -> bool:
    if header == table.find("year") or np.isnan(table.rough(header)).all():
        return False
    if is_called(header, "catch"):
        return True
    words = headers.words(header)
    if (
        names.says_index(header)
        or names.says_otherwise(" ".join(word for word in words if word not in names.UNLANDED))
        or headers.is_rate(header)
        or header in table.given("index") + table.given("fleet")
        or _NOT_REMOVALS.intersection(words)
        or is_called(header, "used", "survey", "fleet")
    ):
        return False
    # A small fleet's catch may be steady, or mostly 0.
    fleet_words = names.UNLANDED | names.FLEETS - {"fleet", "gear", "country"}
    is_plain = says_catch(header) or not fleet_words.isdisjoint(words)
    return pattern_of(table, header) in ((None, CONSTANT, CODES) if is_plain else (None,))


def stated_unit(columns: list[str]) -> str | None:
    """The unit of weight that every header states. Any other word or digit might be a multiplier."""
    units = {(match := _WITH_WEIGHT.fullmatch(header)) and match["unit"] for header in columns}
    return units.pop() if len(units) == 1 else None
