"""What people call their columns, and the units they write after the names."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

# Spelled as `key` spells them: lower case, without accents, spaces or punctuation.
_SYNONYMS = {
    "year": "yr yrs years yy yyyy fishingyear tsyear ano anno annee an jahr jaar ar aar rok год 年",
    "catch": "catches landings landing landed yield harvest removals ct totalcatch totallandings catchtotal"
    " obsc captura capturas capture captures desembarques debarquements fang fangst улов",
    "index": "cpue lpue indices indice abundanceindex biomassindex surveyindex cpueindex indexvalue"
    " relativeabundance obsi bt",
    "survey": "surveyname surveyid series indexname",
    "cv": "indexcv cvindex cpuecv cvcpue selog logse sdlog logsd coefficientofvariation",
    "used": "use include included",
    "effort": "fishingeffort esfuerzo esforco",
    "release_length": "l1 len1 length1 lrel lrelease rellength rellen releaselen lengthrelease"
    " lengthatrelease lengthattagging taglength tagginglength initiallength releasesize sizeatrelease"
    " lenrel lm lmark lenmark lengthmark marklen marklength lengthatmarking ltag lentag taglen lengthtag"
    " lengthrel lenrelease tl1 fl1 tlrel flrel size1",
    "recapture_length": "l2 len2 length2 lrec lrecap lrecapture reclength reclen recaplength recapturelen"
    " lengthrecapture lengthatrecapture recoverylength finallength recapturesize sizeatrecapture"
    " lenrec lr lenrecap lengthrecap recaplen lengthrec lenrecapture lengthatrecovery"
    " tl2 fl2 tlrec flrec size2",
    "years_at_liberty": "dt deltat tal dal liberty atliberty timeatliberty timeatlarge yearsatlarge yearsout"
    " timeout daysatliberty daysatlarge daysout daysfree weeksatliberty monthsatliberty monthsatlarge"
    " timediff deltatime timelib timefree elapsedtime timeelapsed",
    "release_date": "date1 reldate daterel daterelease datereleased dateofrelease tagdate taggingdate"
    " datetagged datemark markdate datemarked",
    "recapture_date": "date2 recdate daterec recapdate daterecapture daterecaptured dateofrecapture"
    " recoverydate daterecap",
    "release_time": "t1",
    "recapture_time": "t2",
    "sex": "gender sexo sexe geschlecht kjønn",
    "experiment": "exp expt releasegroup taggroup",
    "released": "releases tagged nreleased numberreleased ntagged numbertagged",
    "recaptures": "recaptured returns recoveries recovered nrecaptured numberrecaptured",
    "fleet": "",
    "month": "surveymonth mes mois monat",
    "quarter": "surveyquarter qtr trimestre quartal",
    "age": "edad idade alter alder",
    "length": "len size tl fl totallength forklength talla longueur lange lengde",
    "value": "obs",
}
NAMES = tuple(_SYNONYMS)

PER_YEAR = {
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 365.25 * 24),
    **dict.fromkeys(["d", "day", "days", "dal", "dias", "jours", "tage", "dager"], 365.25),
    **dict.fromkeys(["wk", "wks", "week", "weeks", "semanas", "semaines", "wochen", "uker"], 365.25 / 7),
    **dict.fromkeys(
        ["mo", "mos", "mth", "mths", "mnths", "month", "months", "meses", "mois", "monate"], 12.0
    ),
    **dict.fromkeys(["y", "yr", "yrs", "year", "years", "anos", "annees", "jahre"], 1.0),
}
MILLIMETRES = {
    **dict.fromkeys(["mm", "millimetres", "millimeters"], 1.0),
    **dict.fromkeys(["cm", "cms", "centimetres", "centimeters"], 10.0),
    **dict.fromkeys(["m", "metres", "meters"], 1000.0),
    **dict.fromkeys(["inch", "inches"], 25.4),
}
_OTHER_UNITS = "t mt kt kg g lb lbs ton tons tonne tonnes 000 1000 per in % percent pct"
UNITS = frozenset([*PER_YEAR, *MILLIMETRES, *_OTHER_UNITS.split()])
BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")

_YEAR = r"(y|yrs?|years?|a|an|ano|annee|annum|jahr|a?ar|season|(fishing|calendar) year)\b"
_TIME = r"(h|hrs?|hours?|d|days?|wk|weeks?|mo|months?)"
_EFFORT = rf"({_TIME}|(tow|haul|trip|set|hook|trap|pot|net|boat|vessel|angler)s?|effort)"
_AMOUNT = r"(t|mt|kg|g|lbs?|tons?|tonnes?|n|no|nos|numbers?|ind|fish)"
_RATE = re.compile(
    rf"\b(?<!as )(per|por|par|pro|{_AMOUNT} /) (\d+ ?)*(?!{_YEAR}|cent\b|{_AMOUNT}\b)[a-z]"  # per tow, kg/km2
    rf"|/ (\d+ ?)*{_EFFORT}\b"  # catch/day
    rf"|\b{_AMOUNT} {_EFFORT} 1$"  # kg tow-1
    rf"|(\b{_AMOUNT}|^(total )?[a-z]+) {_TIME}( 1)?$"  # catch_kg_h, but not the area in "Catch (7.d)"
)


def words(header: str) -> list[str]:
    """A header's words, in lower case and without accents."""
    return list(_words(header))


@lru_cache(maxsize=4096)
def _words(header: str) -> tuple[str, ...]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKD", header))
    plain = "".join(letter for letter in spaced if not unicodedata.combining(letter))
    return tuple(re.findall(r"[^\W_]+|%", plain.casefold().replace("δ", "delta")))


def key(header: str) -> str:
    """A spelling that ignores case, accents, spaces and punctuation."""
    return "".join(_words(header))


@lru_cache(maxsize=4096)
def _keys(header: str) -> frozenset[str]:
    """A header's key, and its keys as the units are taken off its end."""
    parts = words(BRACKETS.sub(" ", header).rstrip("⁰¹²³⁴⁵⁶⁷⁸⁹ᵃᵇᶜᵈ "))
    keys = {key(header), "".join(parts)}
    while len(parts) > 1 and (unit := parts.pop()) in UNITS:
        if not (parts == ["survey"] and unit in PER_YEAR):  # survey_month dates a survey, and names none
            keys.add("".join(parts))
    return frozenset(keys - vocabulary(["catch"]) if is_rate(header) else keys)


def is_rate(header: str) -> bool:
    """Whether a header is per unit of effort, which a catch never is. Per year does not count."""
    return bool(_RATE.search(" / ".join(" ".join(words(part)) for part in header[:200].split("/"))))


def spelled_as(name: str, headers: Iterable[str]) -> list[str]:
    """The headers that are `name` itself, in any case and with any units."""
    wanted = key(name)
    return [header for header in headers if wanted in _keys(header)]


def synonyms_of(name: str, headers: Iterable[str]) -> list[str]:
    """The headers that are another word for `name`."""
    synonyms = _SYNONYMS.get(name, "").split()
    return [header for header in headers if not _keys(header).isdisjoint(synonyms)]


def vocabulary(names: Iterable[str]) -> frozenset[str]:
    """Every spelling of some names, for `is_among`."""
    return frozenset(word for name in names for word in [key(name), *_SYNONYMS.get(name, "").split()])


def is_among(cell: object, known: frozenset[str]) -> bool:
    """Whether a cell is a header in a `vocabulary`."""
    return isinstance(cell, str) and len(cell) < 200 and not _keys(cell).isdisjoint(known)
