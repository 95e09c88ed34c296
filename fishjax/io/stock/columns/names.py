"""What a header says: a catch, a gear or a place, an abundance index, or a statistic of an index."""

import re
from collections.abc import Iterable
from functools import lru_cache

from fishjax.io.sheets import headers


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


def is_called(header: str, *names: str) -> bool:
    """Whether a header is one of these standard names, or another word for one."""
    return headers.is_among(header, headers.vocabulary(names))


# Catches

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
# These may be part of a fleet's name, as in "North Sea trawl", but are no fleet by themselves.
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
    return is_called(header, "catch") or not CATCH.isdisjoint(stems(header))


def is_unlanded(header: str) -> bool:
    return not UNLANDED.isdisjoint(headers.words(header))


def qualifiers(header: str) -> list[str]:
    """The words that set a column apart from the whole catch, such as "trawl"."""
    bracketed = {word for part in headers.BRACKETS.findall(header) for word in headers.words(part)}
    words = [word for word in headers.words(header) if word not in CATCH | headers.UNITS | AMOUNTS]
    return [word for word in words if word not in bracketed - FLEETS]


def strange_words(header: str, beside: Iterable[str] = ()) -> set[str]:
    """The words that do not say who fished, where, or in what unit, unless all headers `beside` have them."""
    others = [stems(each) for each in beside]
    shared = set.intersection(*others) if len(others) > 1 else set()
    rest = stems(header) - FLEETS - UNLANDED - CATCH - _BESIDE - headers.UNITS - AMOUNTS - shared
    return {word for word in rest if len(word) > 2 and not word.isdecimal()}


def is_fleet(header: str, beside: Iterable[str] = ()) -> bool:
    """Whether a header is wholly a gear, a sector or a place. Only such columns are added up unasked."""
    numbered = re.fullmatch(r"(catch|landings|f|fl)?[1-9]\d?|[a-e]", "".join(qualifiers(header)))
    named = stems(header) & FLEETS or (numbered and says_catch(header))
    dated = any(re.fullmatch(r"(19|20)\d\d", word) for word in qualifiers(header))
    counts = _COUNT.search(" ".join(headers.words(header))) and not says_catch(header)
    return bool(named) and not (strange_words(header, beside) or stems(header) & _VERSIONS or dated or counts)


def unit_of(header: str) -> frozenset[str]:
    same = {"mt": "t", "ton": "t", "tonne": "t", "1000": "000", "number": "n"}
    units = (word.removesuffix("s") for word in headers.words(header) if word in AMOUNTS)
    return frozenset(same.get(unit, unit) for unit in units)


# Indices

INDEX_WORDS = word_set("index indice cpue lpue survey")
# A column with one of these words describes an index or the fishery, and is no index itself.
_ANYWHERE = word_set(
    "cv se sd var variance stderr error lower upper lo hi lwr upr lcl ucl ci effort hauls tows stations "
    "samples discards tac quota timing month id unit units note notes comment comments stdev stddev sterr "
    "stderror err deviation logse selog logsd sdlog lci uci confidence quantile percentile nobs"
)
# These count only as the last word, for they may begin a survey's name, as in "High Seas".
_LAST = word_set("low high sem dev sst temp temperature salinity")
# These count only as the whole header, for they may be part of a survey's name or unit, as in "kg/min".
_ALONE = word_set(
    "min max minimum maximum std rse sets trips hooks vessels depth nao amo pdo enso samplesize fbar ffmsy "
    "fishingmortality fishingpressure harvestrate exploitationrate price months mes mois julianday dayofyear "
    "yday semester cruise vessel haul meanlength meanweight meanage lat latitude lon longitude time date doy "
    "week season seas quarter qtr fleet gear area row obse"
)
# These are doubtful only after another index's name: LL is also a longline, and N the north.
_AFTER_A_NAME = (_ANYWHERE | _LAST | _ALONE) | word_set(
    "n ll ul lb ub l u cl inf sup log ln mean median avg fit fitted pred predicted hat resid residual "
    "residuals smooth smoothed scaled rel relative norm normalised normalized raw nominal stand standardised "
    "standardized count sample weight limit bound % old previous prev last updated revised sigma"
)
# These may name an index, but seldom beside another.
_SELDOM = {"day", "no", "nr", "q", "frac", "fraction", "predicted", "pred", "fitted", "fit", "expected"}
_SHARES = {"prop", "proportion", "share", "percent", "pct", "%", "ratio"}
_STANDARD = {"standardised", "standardized", "std", "stand"}
_GENERIC = INDEX_WORDS | {"nominal", "mean"}
_NUMBERED = {"no", "nr", "num", "number", "code", "count"}
_LIMIT = re.compile(
    r"\b(l|u|lo|hi|low|high|lower|upper|[lu]?c[il]) ?(80|90|95|99)\b"  # L95
    r"|\b(80|90|95|99)[lu]?c[il]\b|\d %|\b[xqp](2 5|97 5|025|975)\b|^(2|97) 5$"  # 95CI, 2.5%, and R's X2.5.
)


def says_index(header: str) -> bool:
    if headers.synonyms_of("index", [header]) or headers.key(header).startswith("obsi"):
        return True
    return any(word.rstrip("0123456789") in INDEX_WORDS for word in headers.words(header))


def says_otherwise(header: str) -> bool:
    """Whether a header plainly names a statistic, a limit or a covariate."""
    words = headers.words(header if headers.words(header)[-1:] == ["cv"] else header.split("(")[0])
    if "per" in words:
        return False
    if headers.key(header).startswith(("stdevfac", "dtc", "duration")):
        return True
    named = (
        _ANYWHERE.intersection(words)
        or "sigma" in "".join(words)
        or _LAST.intersection(words[-1:])
        or _subject(words) in _ALONE
    )
    return bool(named or _LIMIT.search(" ".join(words)))


def _subject(words: list[str]) -> str:
    """What a header is about: "date" for survey_date, and "fleet" for fleet_no."""
    words = words[words[:1] == ["survey"] :]
    return "".join(words[:-1] if len(words) > 1 and words[-1] in _NUMBERED else words)


def is_doubtful(header: str, others: list[str]) -> bool:
    """Whether a header may be a logarithm, or a statistic of one of the other indices."""
    words = _name(header)
    if words == ["f"] and ["m"] not in map(_name, others):  # fishing mortality, unless it is females
        return True
    beside = {word for other in others if other != header for word in _name(other)}
    if len(others) > 2 and words in (["total"], ["sum"], ["mean"], ["average"], ["combined"]):
        return words[0] not in beside  # beside "total", the doubtful one is "north.total"
    if beside and "night" not in beside and _subject(words) in _SELDOM:
        return True
    if "nominal" in words and (beside & _STANDARD or (beside and set(words) - _GENERIC <= beside)):
        return "nominal" not in beside or bool(beside & _STANDARD)
    if beside and _SHARES.intersection(words) and not _SHARES.intersection(beside):
        return True
    if {"log", "log10"} & set(words) or ("ln" in words and says_index(header)):
        return True
    return any(_adds_a_statistic(words, _name(other)) for other in others)


@lru_cache(maxsize=1024)
def _name(header: str) -> list[str]:
    """The words without the unit. Other brackets, as in "CPUE (north)", are part of the name."""

    def unless_unit(bracket: re.Match[str]) -> str:
        is_unit = "/" in bracket[0] or set(headers.words(bracket[0])) & (headers.UNITS - {"%"})
        return " " if is_unit else bracket[0]

    return headers.words(headers.BRACKETS.sub(unless_unit, header))


def _adds_a_statistic(words: list[str], name: list[str]) -> bool:
    if name and set(name) < set(words):
        extra = [word for word in words if word not in name]
        is_version = len(extra) == 1 and re.fullmatch(r"(19|20)\d\d", extra[0])
        said = _AFTER_A_NAME.intersection(extra) or _LIMIT.search(" ".join(extra))
        return bool(said or is_version or name == ["total"])
    whole, stem = "".join(words), "".join(name)  # run together, as in "trawlse"
    rests = {whole.removeprefix(stem), whole.removesuffix(stem)} - {whole}
    return len(stem) > 2 and any(len(rest) > 1 and rest in _AFTER_A_NAME for rest in rests)
