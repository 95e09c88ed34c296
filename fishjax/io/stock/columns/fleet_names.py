"""Whether a header is wholly a gear, a sector or a place. Only such columns are added up unasked."""

import re
from collections.abc import Iterable

from fishjax.io.sheets import headers


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


CATCH = headers.vocabulary(["catch"])
UNLANDED = word_set("discard discards discarded descartes rejets unallocated unreported misreported bms ibc")
AMOUNTS = word_set("t mt kt kg g lb lbs ton tons tonne tonnes 000 1000 n number numbers")
FLEETS = word_set(
    "fleet fleets fishery fisheries gear gears metier sector country other others misc trawl trawls trawler "
    "trawlers otter beam bottom pelagic demersal midwater longline longlines longliners line lines handline "
    "hook hooks gillnet gillnets net nets trammel driftnet seine seines seiners purse purseseine pot pots "
    "trap traps creel creels dredge troll pole baitboat harpoon jig ll ps bb gn hl tr otb tbb gns lls "
    "commercial comm com recreational rec sport artisanal industrial subsistence customary tribal inshore "
    "offshore coastal domestic foreign north south east west northern southern eastern western belgium "
    "canada china denmark england estonia faroe faroes finland france germany greenland iceland ireland "
    "italy japan korea latvia lithuania netherlands norway poland portugal russia scotland spain sweden "
    "taiwan uk us usa ussr"
)
# These may stand beside the name of a fleet, but name none.
_BESIDE = word_set(
    "and sea ocean coast bay gulf islands isles area zone wales atlantic pacific small large scale deep long "
    "gill hand rod reel bait drift fixed mobile pair danish scottish spanish french japanese weight live "
    "dead set ring pound fyke central northeast northwest southeast southwest private charter directed "
    "bycatch arg aus bra can chl chn chtai civ deu dnk ecu esp fra gbr gha idn ind irl irn isl ita jpn kor "
    "lka mar mex nam nld nor nzl per pol por prt reu rus sen spa swe tai twn uru ury ven zaf"
)
_VERSIONS = word_set("old new revised official reported predicted pred fitted alt scenario cumulative mean")
_COUNT = re.compile(r"\b(no|nr)\b|^(n|number) of ")


def stems(header: str) -> set[str]:
    return {word.rstrip("0123456789") or word for word in headers.words(header)}


def says_catch(header: str) -> bool:
    return headers.is_among(header, CATCH) or not CATCH.isdisjoint(stems(header))


def is_unlanded(header: str) -> bool:
    return not UNLANDED.isdisjoint(headers.words(header))


def qualifiers(header: str) -> list[str]:
    """The words that set a column apart from the whole catch, such as "trawl"."""
    bracketed = {word for part in headers.BRACKETS.findall(header) for word in headers.words(part)}
    words = [word for word in headers.words(header) if word not in CATCH | headers.UNITS | AMOUNTS]
    return [word for word in words if word not in bracketed - FLEETS]


def strange_words(header: str, beside: Iterable[str] = ()) -> set[str]:
    """Those that do not say who fished, where, or in what unit. A word in every header does not count."""
    others = [stems(each) for each in beside]
    shared = set.intersection(*others) if len(others) > 1 else set()
    rest = stems(header) - FLEETS - UNLANDED - CATCH - _BESIDE - headers.UNITS - AMOUNTS - shared
    return {word for word in rest if len(word) > 2 and not word.isdecimal()}


def is_fleet(header: str, beside: Iterable[str] = ()) -> bool:
    numbered = re.fullmatch(r"(catch|landings|f|fl)?[1-9]\d?|[a-e]", "".join(qualifiers(header)))
    named = stems(header) & FLEETS or (numbered and says_catch(header))
    dated = any(re.fullmatch(r"(19|20)\d\d", word) for word in qualifiers(header))
    counts = _COUNT.search(" ".join(headers.words(header))) and not says_catch(header)
    return bool(named) and not (strange_words(header, beside) or stems(header) & _VERSIONS or dated or counts)


def unit_of(header: str) -> frozenset[str]:
    same = {"mt": "t", "ton": "t", "tonne": "t", "1000": "000", "number": "n"}
    units = (word.removesuffix("s") for word in headers.words(header) if word in AMOUNTS)
    return frozenset(same.get(unit, unit) for unit in units)
