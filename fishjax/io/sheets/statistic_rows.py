"""Tells a row of statistics under a table from a record with a similar label."""

import numpy as np

from fishjax.io.sheets.headers import words

_PLAIN = {
    *("min", "max", "minimum", "maximum", "minimo", "maximo", "median", "mediana", "mediane", "avg"),
    *("moyenne", "promedio", "mittelwert", "gjennomsnitt", "stdev", "stddev", "stderr", "variance"),
}
_PHRASES = ("std dev", "st dev", "standard deviation", "std err", "standard error", "sample size")
# N and SE are also areas, and Media is also a name.
_DOUBTFUL = {"n", "count", "number", "sd", "std", "se", "sem", "cv", "var", "range", "media", "q1", "q3"}


def names_statistic(label: str) -> bool:
    """Whether a label can be nothing else. One with a number, such as MAX-12, may be a tag."""
    parts = words(label)
    named = _PLAIN.intersection(parts[:1]) or " ".join(parts).startswith(_PHRASES)
    return bool(named) and not any(map(str.isdigit, label))


def may_name_statistic(label: str) -> bool:
    return names_statistic(label) or "".join(words(label)) in _DOUBTFUL


def are_statistics(pairs: list[tuple[float, list[float]]]) -> bool:
    """Whether each value is, once rounded, the same statistic of the column that it is paired with."""
    if not pairs or any(len(column) < 2 for _, column in pairs):
        return False
    with np.errstate(all="ignore"):
        return bool(np.all([_matches(value, np.array(column)) for value, column in pairs], axis=0).any())


def _matches(value: float, column: np.ndarray) -> list[bool]:
    n, mean, sd = len(column), column.mean(), column.std(ddof=1)
    rounded = [mean, np.median(column), sd, column.std(), sd / n**0.5, sd**2, sd / mean, 100 * sd / mean]
    decimals = len(f"{value:.6f}".rstrip("0").partition(".")[2])
    exact = [value == each for each in (n, column.min(), column.max(), np.ptp(column))]
    return exact + [abs(value - each) <= 0.51 * 10.0**-decimals for each in rounded]
