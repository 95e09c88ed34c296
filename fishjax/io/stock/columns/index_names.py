"""Tells the header of an abundance index from those of the statistics that stand beside it."""

import re
from functools import lru_cache

from fishjax.io.sheets import headers

INDEX_WORDS = frozenset(["index", "indice", "cpue", "lpue", "survey"])

# A column with one of these words describes an index or the fishery, and is no index itself.
_ANYWHERE = {
    *("cv", "se", "sd", "var", "variance", "stderr", "error", "lower", "upper", "lo", "hi", "lwr", "upr"),
    *("lcl", "ucl", "ci", "effort", "hauls", "tows", "stations", "samples", "discards", "tac", "quota"),
    *("timing", "month", "id", "unit", "units", "note", "notes", "comment", "comments"),
    *("stdev", "stddev", "sterr", "stderror", "err", "deviation", "logse", "selog", "logsd", "sdlog"),
    *("lci", "uci", "confidence", "quantile", "percentile", "nobs"),
}
# These may begin a survey's name, as in "High Seas".
_LAST = {"low", "high", "sem", "dev", "sst", "temp", "temperature", "salinity"}
# These may be part of a survey's name or unit, as in "kg/min".
_ALONE = {
    *("min", "max", "minimum", "maximum", "std", "rse", "sets", "trips", "hooks", "vessels"),
    *("depth", "nao", "amo", "pdo", "enso", "samplesize"),
    *("fbar", "ffmsy", "fishingmortality", "fishingpressure", "harvestrate", "exploitationrate", "price"),
    *("months", "mes", "mois", "julianday", "dayofyear", "yday", "semester", "cruise", "vessel", "haul"),
    *("meanlength", "meanweight", "meanage", "lat", "latitude", "lon", "longitude"),
    *(
        "time",
        "date",
        "doy",
        "week",
        "season",
        "seas",
        "quarter",
        "qtr",
        "fleet",
        "gear",
        "area",
        "row",
        "obse",
    ),
}
# These are doubtful only after another index's name: LL is also a longline, and N the north.
_AFTER_A_NAME = {
    *("n", "ll", "ul", "lb", "ub", "l", "u", "cl", "inf", "sup", "log", "ln", "mean", "median", "avg"),
    *("fit", "fitted", "pred", "predicted", "hat", "resid", "residual", "residuals", "smooth", "smoothed"),
    *("scaled", "rel", "relative", "norm", "normalised", "normalized", "raw", "nominal", "stand"),
    *("standardised", "standardized", "count", "sample", "weight", "limit", "bound", "%"),
    *("old", "previous", "prev", "last", "updated", "revised"),
    "sigma",
    *_ANYWHERE,
    *_LAST,
    *_ALONE,
}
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
        return words[0] not in beside  # beside north.total, the part is what is in doubt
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
