"""Which columns hold the catch. Several are added up only where a total or their names bear that out."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fishjax.io.sheets import headers
from fishjax.io.sheets.statistic_rows import names_total
from fishjax.io.sheets.table import Table
from fishjax.io.stock.columns import fleet_names as names
from fishjax.io.stock.columns.fleet_names import is_fleet, is_unlanded, qualifiers, says_catch
from fishjax.io.stock.columns.index_names import says_index, says_otherwise
from fishjax.io.stock.columns.lookalikes import CODES, CONSTANT, pattern_of
from fishjax.io.stock.columns.subtotals import FEWEST_VALUES, adds_up, subtotals_among
from fishjax.io.stock.columns.sums import ask, require_summable
from fishjax.io.wording import column_option, named, named_rows, quoted

# Names for all removals, best first.
_WHOLE = ("totalcatch", "catchtotal", "totalcatches", "totalremovals", "catches", "removals")
_NOT_REMOVALS = names.word_set(
    "rate ratio % percent pct proportion prop fraction share survival mortality ssb biomass abundance "
    "recruitment recruits f price value advice advised length age limit acl abc ofl"
)
_ROOM = 1.05  # by which parts may exceed their whole, through rounding or revision
_WITH_WEIGHT = re.compile(
    r"(?:(?:total|catch|catches|landings|discards|removals|yield|in)[ _.,(\[]+)+"
    r"(?P<unit>t|mt|kt|kg|lbs?|tons|tonnes)[.)\]]?",
    re.IGNORECASE,
)


class Choice(NamedTuple):
    """The columns to add up, and those that were checked against them and so count as read."""

    columns: list[str]
    checked: list[str]


@dataclass(frozen=True)
class _Amounts:
    """The columns that may hold removals, by what their names say.

    Attributes:
        alone: Whether the table has no index, so that any column of amounts may be a catch.
        whole: Called all the removals, such as "Catches".
        totals: Called a total of something.
        unlanded: Discards and the like.
        landed: Otherwise called a catch.
    """

    table: Table
    alone: bool
    every: list[str]
    whole: list[str]
    totals: list[str]
    unlanded: list[str]
    landed: list[str]

    @staticmethod
    def of(table: Table, every: list[str], alone: bool) -> "_Amounts":
        unlanded = [header for header in every if is_unlanded(header)]
        totals = [header for header in every if names_total(" ".join(qualifiers(header)))]
        plain = [header for header in headers.spelled_as("catch", every) if not qualifiers(header)]
        whole = plain or next(filter(None, (headers.spelled_as(name, every) for name in _WHOLE)), [])
        landed = [
            header for header in every if says_catch(header) and header not in unlanded + totals + whole
        ]
        return _Amounts(table, alone, every, whole, totals, unlanded, landed)

    @property
    def unknown(self) -> list[str]:
        return self.without(self.whole + self.totals + self.unlanded + self.landed)

    @property
    def fleets(self) -> list[str]:
        return [header for header in self.unknown if is_fleet(header) or "bycatch" in headers.key(header)]

    def without(self, taken: list[str]) -> list[str]:
        return [header for header in self.every if header not in taken]


def catch_columns(table: Table, *, alone: bool) -> Choice:
    """The columns that make up the catch. `alone` says that the table has no index."""
    if given := table.given("catch"):
        _note_given(table, given)
        return Choice(given, [])
    known = _of_layout(table)
    amounts = _Amounts.of(
        table, known or [each for each in table.headers if _may_be_removals(table, each)], alone
    )
    choice = Choice(known, []) if len(known) == 1 else _choose(amounts)
    require_summable(table, choice.columns)
    _state(amounts, choice)
    return choice


def _of_layout(table: Table) -> list[str]:
    """The first of a known layout's sets of columns that has landings in it."""
    sets = (table.filled(each.split()) for each in table.layout.catch)
    return next((columns for columns in sets if not all(map(is_unlanded, columns))), [])


def _choose(amounts: _Amounts) -> Choice:
    """By the first rule that applies. Each asks where it is in doubt."""
    if len(amounts.whole) > 1:
        raise ask(amounts.table, amounts.whole, "Any of them could be")
    return _checked_total(amounts) or _named_whole(amounts) or _named_total(amounts) or _named_parts(amounts)


def _checked_total(amounts: _Amounts) -> Choice | None:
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
    """The parts stand in for a total that begins later than they do."""
    table, rest = amounts.table, amounts.without([total, *parts])
    unlanded = [] if total in amounts.whole else [header for header in rest if header in amounts.unlanded]
    if not amounts.whole and amounts.alone and set(rest) & set(amounts.fleets):
        raise ask(table, amounts.every, f"{quoted(total)} is the sum of only some of them")
    if not _lacks(table, [total], parts):
        return Choice([total, *unlanded], parts)
    if _lacks(table, parts, [total]):
        raise ask(table, [total], f"It is empty in some years of {named(parts)}, and they in some of its")
    return Choice([each for each in parts if each not in subtotals_among(table, parts)] + unlanded, [total])


def _named_whole(amounts: _Amounts) -> Choice | None:
    if not amounts.whole:
        return None
    if longer := [header for header in amounts.landed if _lacks(amounts.table, amounts.whole, [header])]:
        doubt = f"{quoted(amounts.whole[0])} is empty in some years"
        raise ask(amounts.table, longer + amounts.unlanded, doubt)
    return Choice(amounts.whole, [])


def _named_total(amounts: _Amounts) -> Choice | None:
    """A total that nothing bears out, and nothing gainsays."""
    if not amounts.totals:
        return None
    total, rivals = amounts.totals[0], [header for header in amounts.landed if not qualifiers(header)]
    if len(amounts.totals) > 1 or rivals or (amounts.unlanded and not says_catch(total)):
        doubtful = amounts.landed + amounts.unlanded + amounts.totals
        raise ask(amounts.table, doubtful, f"{quoted(total)} is not the sum of the others")
    return Choice([total, *amounts.unlanded], [])


def _named_parts(amounts: _Amounts) -> Choice:
    """One column of landings, or one for each gear, sector or place; and what was not landed."""
    table, landed = amounts.table, amounts.landed
    stands_for_all = len(landed) == 1 and not names.stems(landed[0]) & names.FLEETS
    if not amounts.alone and len(landed) == 1 and not stands_for_all and amounts.fleets:
        doubt = f"{quoted(amounts.fleets[0])} may be a catch, or an index"
        raise ask(table, landed + amounts.fleets + amounts.unlanded, doubt)
    if amounts.alone and not stands_for_all:
        landed = landed + amounts.unknown
    if len(landed) > 1 and not all(is_fleet(header, landed) for header in landed):
        raise ask(table, landed + amounts.unlanded, "They may be parts of it, or versions of it")
    return Choice(landed + amounts.unlanded if landed else [table.header("catch")], [])


def _lacks(table: Table, columns: list[str], others: list[str]) -> bool:
    """Whether some year has a catch in the others, and none in these."""
    own, theirs = (np.array([table.rough(header) for header in each]) > 0 for each in (columns, others))
    return bool((theirs.any(axis=0) & ~own.any(axis=0)).any())


def _state(amounts: _Amounts, choice: Choice) -> None:
    """Only a lone catch column, or a total that is called one and is borne out, is no assumption."""
    table, (columns, checked) = amounts.table, choice
    rest = amounts.without(columns + checked + ([] if amounts.alone else amounts.unknown))
    rest += [header for header in amounts.fleets if header not in columns + checked + rest]
    if len(columns) > 1:
        said = f"the catch is the sum of {named(columns, 100)}."
    elif checked:
        said = f"{quoted(columns[0])} is the sum of {named(checked)}, and was read as the catch."
    else:
        said = f"{quoted(columns[0])} was read as the catch."
    is_called_so = columns[0] in amounts.whole + amounts.totals or headers.is_among(columns[0], names.CATCH)
    is_only = len(table.filled(table.headers)) <= 2
    if len(columns) > 1 or rest or not (is_called_so or is_only):
        said += _on_the_rest(amounts, columns, rest)
        table.assume(f"{said} Confirm or change that with {column_option('catch', ','.join(columns))}.")
    elif checked or not headers.is_among(columns[0], names.CATCH):
        table.note(f"{table.name}: {said}")


def _on_the_rest(amounts: _Amounts, columns: list[str], rest: list[str]) -> str:
    """Discards that are not added are taken to be in the catch, unless it has no room for them."""
    table, unlanded = amounts.table, [header for header in rest if header in amounts.unlanded]
    said = (
        f" Not added: {named(others)}." if (others := [each for each in rest if each not in unlanded]) else ""
    )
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


def _may_be_removals(table: Table, header: str) -> bool:
    if header == table.find("year") or np.isnan(table.rough(header)).all():
        return False
    if headers.is_among(header, names.CATCH):
        return True
    words = headers.words(header)
    if (
        says_index(header)
        or says_otherwise(" ".join(word for word in words if word not in names.UNLANDED))
        or headers.is_rate(header)
        or header in table.given("index") + table.given("fleet")
        or _NOT_REMOVALS.intersection(words)
        or headers.is_among(header, headers.vocabulary(["used", "survey", "fleet"]))
    ):
        return False
    pattern = pattern_of(table, header)
    # A small fleet's catch may be steady, or mostly 0.
    plainly = says_catch(header) or set(words) & (
        names.UNLANDED | names.FLEETS - {"fleet", "gear", "country"}
    )
    return pattern is None or (pattern in (CONSTANT, CODES) and bool(plainly))


def stated_unit(columns: list[str]) -> str | None:
    """The weight that every header plainly states. Any other word or digit might be a multiplier."""
    units = {(match := _WITH_WEIGHT.fullmatch(header)) and match["unit"] for header in columns}
    return units.pop() if len(units) == 1 else None
