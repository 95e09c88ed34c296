"""Which columns hold the catch: one, a total of others, or parts to be added up."""

import re
from itertools import permutations

import numpy as np

from fishjax.errors import InputError
from fishjax.io.sheets import headers
from fishjax.io.sheets.statistic_rows import names_total
from fishjax.io.sheets.table import Table
from fishjax.io.stock.columns.index_names import says_index, says_otherwise
from fishjax.io.stock.columns.lookalikes import CODES, CONSTANT, COUNTER, TIMES, pattern_of
from fishjax.io.stock.columns.subtotals import find_subtotals
from fishjax.io.wording import column_option, listed, quoted


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_CATCH = headers.vocabulary(["catch"])
# Names for all removals, best first. TC and TCbest are the RAM Legacy database's.
_WHOLE = ("totalcatch", "catchtotal", "totalcatches", "totalremovals", "catches", "removals", "tcbest", "tc")
_UNLANDED = _words("discard discards discarded descartes rejets unallocated unreported misreported bms ibc")
_SHARES = _words("rate ratio % percent pct proportion prop fraction share survival mortality")
_NOT_REMOVALS = _words("ssb biomass abundance recruitment recruits f price value advice advised length age")
_LIMITS = _words("limit acl abc ofl")
_AMOUNTS = _words("t mt kt kg g lb lbs ton tons tonne tonnes 000 1000 n number numbers")
_WITH_WEIGHT = re.compile(
    r"(?:(?:total|catch|catches|landings|discards|removals|yield|in)[ _.,(\[]+)+"
    r"(?P<unit>t|mt|kt|kg|lbs?|tons|tonnes)[.)\]]?",
    re.IGNORECASE,
)
# Only names that are plainly of fleets are added up unasked: others may be versions, or species.
_FLEETS = _words(
    "fleet fleets fishery gear metier sector country other others misc trawl trawls trawler trawlers "
    "otter beam bottom pelagic demersal midwater longline longlines longliners line lines handline hook "
    "hooks gillnet gillnets net nets trammel driftnet seine seines seiners purse purseseine pot pots trap "
    "traps creel creels dredge troll pole baitboat harpoon jig ll ps bb gn hl tr otb tbb gns lls "
    "commercial comm recreational rec sport artisanal industrial subsistence customary inshore offshore "
    "coastal domestic foreign north south east west belgium canada china denmark england estonia faroe "
    "faroes finland france germany greenland iceland ireland italy japan korea latvia lithuania "
    "netherlands norway poland portugal russia scotland spain sweden taiwan uk us usa ussr "
)
_VERSIONS = _words("old new revised official reported predicted pred fitted alt scenario cumulative mean")
_EFFORT = re.compile(r"^(no|n|number) of |\b(vessels|boats|trips|sets|size|licen[cs]es)\b")
_GEAR_COUNTS = _words("hooks pots traps nets")


def catch_columns(table: Table, *, alone: bool) -> tuple[list[str], list[str]]:
    """The columns to add up, and the parts of a total that is used. `alone` says the table has no index."""
    wanted = table.columns.get("catch", "")
    if found := table.matching(wanted) or [
        h for part in wanted.split(",") for h in table.matching(part.strip())
    ]:
        return ([table.header("catch")] if table.matching(wanted) else found), []
    amounts = [header for header in table.headers if _may_be_removals(table, header)]
    chosen, parts = _choose(table, amounts, alone)
    if len(chosen) > 1 and len({_unit(header) for header in chosen} - {frozenset()}) > 1:
        raise _ask(table, chosen, "They differ in their units")
    if len(chosen) > 1:
        _require_once(table, chosen)
    for header in chosen:
        pattern = pattern_of(table, header)
        if pattern == TIMES:
            raise _ask(table, [header], f"It holds {pattern}")
        if pattern == COUNTER:
            table.note(f"{table.name}: {quoted(header)} was read as the catch, but looks like {pattern}.")
    return chosen, parts


def _require_once(table: Table, chosen: list[str]) -> None:
    """Ask about a column that may repeat others, or describe one, as "Dead discards" does "Discards"."""
    series = {header: table.rough(header) for header in table.headers if header in chosen}
    doubts = {
        header: f"is the sum of {listed(map(quoted, parts))}"
        for header, parts in find_subtotals(series).items()
    }
    names = {header: set(headers.words(header)) - headers.UNITS for header in chosen}
    for (short, stem), (long, name) in permutations(names.items(), 2):
        if stem < name and not (name - stem) & (_FLEETS - _GEAR_COUNTS | _UNLANDED):
            doubts.setdefault(long, f"may be a part or a measure of {quoted(short)}")
    for header, doubt in doubts.items():
        raise _ask(
            table, [each for each in chosen if each not in doubts] or chosen, f"{quoted(header)} {doubt}"
        )


def _choose(table: Table, amounts: list[str], alone: bool) -> tuple[list[str], list[str]]:
    unlanded = [header for header in amounts if _UNLANDED.intersection(headers.words(header))]
    totals = [header for header in amounts if _is_total(header)]
    named = [h for h in amounts if _says_catch(h) and h not in unlanded and h not in totals]
    plain = [header for header in headers.spelled_as("catch", amounts) if not _qualifiers(header)]
    whole = plain or next(filter(None, (headers.spelled_as(name, amounts) for name in _WHOLE)), [])
    if len(whole) > 1:
        raise _ask(table, whole, "Any of them could be")

    for total in sorted(totals, key=lambda header: -np.nansum(table.rough(header))):
        others = [header for header in amounts if header != total]
        groups = (others, [h for h in others if h not in totals], named + unlanded, plain + unlanded)
        parts = next((group for group in groups if len(group) > 1 and _adds_up(table, total, group)), None)
        if parts and (not whole or whole[0] in [total, *parts]):
            rest = [header for header in unlanded if header not in parts and total not in whole]
            table.note(
                f"{table.name}: {quoted(total)} is the sum of {listed(map(quoted, parts))}, "
                "and was read as the catch."
            )
            return [total, *rest], parts
    unknown = [header for header in amounts if header not in (*named, *totals, *unlanded, *whole)]
    fleets = [header for header in unknown if is_fleet(header) or "bycatch" in headers.key(header)]
    if whole:
        lacking = np.isnan(table.rough(whole[0]))
        if not plain and (
            longer := [each for each in named if np.isfinite(table.rough(each)[lacking]).any()]
        ):
            raise _ask(table, longer + unlanded, f"{quoted(whole[0])} is empty in some years")
        if not any(_adds_up(table, whole[0], [each, *unlanded]) for each in named if each not in whole):
            _note_not_added(table, whole, unlanded + fleets)
        return whole, []

    if totals:
        if (
            len(totals) > 1
            or any(not _qualifiers(header) for header in named)
            or (unlanded and not _says_catch(totals[0]))
        ):
            raise _ask(table, named + unlanded + totals, f"{quoted(totals[0])} is not the sum of the others")
        landed = totals
    elif len(named) == 1 and not alone and is_fleet(named[0]) and fleets:
        raise _ask(table, named + fleets + unlanded, f"{quoted(fleets[0])} may be a catch, or an index")
    elif len(named) == 1 and not (alone and is_fleet(named[0]) and unknown):
        landed = named
        _note_not_added(table, landed + unlanded, fleets)
    elif alone and not named and len(unknown) == 1:
        landed = unknown
    else:
        landed = named + (unknown if alone else [])
        if not landed:
            return [table.header("catch")], []
        for header in landed:
            if len(others := [each for each in landed if each != header]) > 1 and _adds_up(
                table, header, others
            ):
                raise _ask(table, [header], f"It is the sum of {listed(map(quoted, others))}")
        if not all(map(is_fleet, landed)):
            raise _ask(table, landed + unlanded, "They may be parts of it, or versions of it")
    if len(landed + unlanded) == 1 and not headers.is_among(landed[0], _CATCH):
        table.note(f"{table.name}: {quoted(landed[0])} was read as the catch.")
    return landed + unlanded, []


def _note_not_added(table: Table, used: list[str], others: list[str]) -> None:
    if others:
        table.note(
            f"{table.name}: {quoted(used[0])} is taken to include {listed(map(quoted, others))}. "
            f"If not, add them with {column_option('catch', ','.join(used + others))}."
        )


def _ask(table: Table, columns: list[str], doubt: str) -> InputError:
    several = f", or add several up with {column_option('catch', ','.join(columns))}" * (len(columns) > 1)
    return InputError(
        f"{table.name}: cannot tell whether the catch is in {listed(map(quoted, columns))}. {doubt}. "
        f"Choose a column with {column_option('catch', columns[0])}{several}."
    )


def _may_be_removals(table: Table, header: str) -> bool:
    if header == table.find("year") or np.isnan(table.rough(header)).all():
        return False
    if headers.is_among(header, _CATCH):
        return True
    words = set(headers.words(header))
    rest = " ".join(word for word in headers.words(header) if word not in _UNLANDED)
    indices = (table.matching(part.strip()) for part in table.columns.get("index", "\0").split(","))
    if (
        says_index(header)
        or says_otherwise(rest)
        or headers.is_rate(header)
        or any(header in each for each in indices)
    ):
        return False
    if words & (_SHARES | _NOT_REMOVALS | _LIMITS) or headers.is_among(
        header, headers.vocabulary(["used", "survey", "fleet"])
    ):
        return False
    pattern = pattern_of(table, header)
    # A small fleet's catch may be steady, or mostly 0.
    plainly = _says_catch(header) or words & (_UNLANDED | _FLEETS - {"fleet", "gear", "country"})
    return pattern is None or (pattern in (CONSTANT, CODES) and bool(plainly))


def _stems(header: str) -> list[str]:
    return [word.rstrip("0123456789") or word for word in headers.words(header)]


def _says_catch(header: str) -> bool:
    return headers.is_among(header, _CATCH) or not _CATCH.isdisjoint(_stems(header))


def _qualifiers(header: str) -> list[str]:
    """The words that set a column apart from the whole catch, such as "trawl"."""
    bracketed = {word for part in headers.BRACKETS.findall(header) for word in headers.words(part)}
    words = [word for word in headers.words(header) if word not in _CATCH | headers.UNITS | _AMOUNTS]
    return [word for word in words if word not in bracketed - _FLEETS]


def _is_total(header: str) -> bool:
    return names_total(" ".join(_qualifiers(header)))


def is_fleet(header: str) -> bool:
    words = set(_stems(header))
    numbered = re.fullmatch(r"(catch|landings|f|fl)?[1-9]\d?|[a-e]", "".join(_qualifiers(header)))
    if _EFFORT.search(" ".join(headers.words(header))) and not _says_catch(header):
        return False
    return bool(words & _FLEETS or (numbered and _says_catch(header))) and not words & _VERSIONS


def _unit(header: str) -> frozenset[str]:
    same = {"mt": "t", "ton": "t", "tonne": "t", "1000": "000", "number": "n"}
    return frozenset(
        same.get(word.removesuffix("s"), word.removesuffix("s"))
        for word in headers.words(header)
        if word in _AMOUNTS
    )


def _adds_up(table: Table, total: str, parts: list[str]) -> bool:
    """Whether a column is the sum of others, once rounded, in nearly every year that has both."""
    whole, each = table.rough(total), np.array([table.rough(header) for header in parts])
    known = np.isfinite(whole) & np.isfinite(each).any(axis=0)
    close = np.isclose(
        np.nansum(each, axis=0), whole, rtol=0.01, atol=len(parts) / 2 * (np.nanmedian(whole) > 50)
    )
    return bool(known.any() and close[known].mean() >= 0.9)


def stated_unit(columns: list[str]) -> str | None:
    """The weight that every header plainly states. Any other word or digit might be a multiplier."""
    units = {(match := _WITH_WEIGHT.fullmatch(header)) and match["unit"] for header in columns}
    return units.pop() if len(units) == 1 else None
