"""Tells a row of totals or statistics from a record with a similar label."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import takewhile

import numpy as np

from fishjax.io.sheets.cells import Cell, Row, Rows
from fishjax.io.sheets.dates import rough_time
from fishjax.io.sheets.headers import words
from fishjax.io.sheets.numerals import is_word, rough_value

_SUMS = (
    r"((grand|sub)[ -]?)?(totals?|total[et]|totaal|totaux|sum|summe|suma|soma|gesamt|i alt"
    r"|итого|всего|合计|合計)"
)
TOTAL = re.compile(rf"\b({_SUMS}|all)\b", re.IGNORECASE)
SUMMARY = re.compile(rf"({_SUMS}|means?|averages?)\b", re.IGNORECASE)

_PLAIN = {
    *("min", "max", "minimum", "maximum", "minimo", "maximo", "median", "mediana", "mediane", "avg"),
    *("moyenne", "promedio", "mittelwert", "gjennomsnitt", "stdev", "stddev", "stderr", "variance"),
}
_EVERYTHING = {"fleets", "gears", "countries", "nominal", "year", "annual", "catch", "landings", "combined"}
_PHRASES = ("std dev", "st dev", "standard deviation", "std err", "standard error", "sample size")
# N and SE are also areas, and Media is also a name.
_DOUBTFUL = {"n", "count", "number", "sd", "std", "se", "sem", "cv", "var", "range", "media", "q1", "q3"}


def names_statistic(label: str) -> bool:
    """Whether a label can be nothing else. One with a number, such as MAX-12, may be a tag."""
    parts = words(label)
    named = _PLAIN.intersection(parts[:1]) or " ".join(parts).startswith(_PHRASES)
    return bool(named) and not any(map(str.isdigit, label))


def names_total(label: str) -> bool:
    """Whether a label stands for everything: "All gears" does, but not "Trawl total" or "All Saints"."""
    spaced = " ".join(words(label))
    return bool(TOTAL.search(spaced)) and set(TOTAL.sub(" ", spaced).split()) <= _EVERYTHING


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
    exact = [value == each for each in (n, column.min(), column.max(), np.ptp(column))]
    return exact + [abs(value - each) <= _rounding(value) for each in rounded]


def _rounding(value: float) -> float:
    return 0.51 * 10.0 ** -len(f"{value:.6f}".rstrip("0").partition(".")[2])


def rows_of_means(values: np.ndarray) -> np.ndarray:
    """The rows, under any label, that hold in every column the mean of their group, or of all above them."""
    places = np.sum([abs(values - values.round(digits)) > 1e-9 for digits in range(6)], axis=0)
    slack = 0.51 * 10.0**-places
    # A record may lie at the mean too, so the match must be closer than chance would bring about.
    close_enough = len(values) * slack.prod(axis=1) < 1e-3 * values.std(axis=0).prod()
    found, start = np.zeros(len(values), bool), 0
    while True:
        matches = np.zeros(len(values), bool)
        for first in {0, start}:
            counted = ~found & (np.arange(len(values)) >= first)
            counts = (counted.cumsum() - counted)[:, None]
            sums = (values * counted[:, None]).cumsum(axis=0) - values
            matches |= ((counts > 3) & (abs(sums - counts * values) <= counts * slack)).all(axis=1)
        if not len(later := np.flatnonzero((matches & close_enough)[start:])):
            return found
        start += int(later[0]) + 1
        found[start - 1] = True


def numbers_in(rows: list[Row], column: int) -> list[float]:
    return [value for row in rows if column < len(row) and (value := rough_value(row[column])) is not None]


def subtotals(rows: Rows, uses: Counter[Cell]) -> tuple[set[int], set[int]]:
    """The rows, anywhere in a table, that sum up others, and those that are only labelled as if they did."""
    labels = {cell for cell in uses if isinstance(cell, str) and _may_sum_up(cell)}
    unlabelled = 0 < 4 * sum(row[0] == "" for row in rows.values()) <= len(rows)
    marked: dict[int, str] = {}
    previous = None
    for number, row in rows.items() if labels or unlabelled else ():
        label: Cell | None = next((cell for cell in row if cell in labels), None)
        if label is None and previous in marked:  # SD and n, under a mean
            label = next((cell for cell in row[:2] if may_name_statistic(str(cell))), None)
        if label is not None or (unlabelled and row[0] == ""):
            marked[number] = str(label or "")
        previous = number
    by_label = defaultdict(list)
    for number, label in marked.items():
        by_label[label].append(number)
    records = _Records(rows, marked)
    found, doubtful = set(), set()
    for label, numbers in by_label.items():
        # A sample clears a common word, such as the "average" condition of many fish, at little cost.
        sample = [records.bear_out(number, label) for number in numbers[:: len(numbers) // 40 + 1]]
        borne_out = {n for n in numbers if records.bear_out(n, label)} if np.mean(sample) > 0.2 else set()
        if not label:
            found |= borne_out
        elif records.have_no_place_for(label, rows[numbers[0]]):
            found |= {*numbers}
        elif 2 * len(borne_out) > len(numbers):
            found |= {n for n in numbers if n in borne_out or _year_of(rows[n]) is None}
        elif label in labels and 2 * len(numbers) < len(rows):
            doubtful |= {n for n in numbers if _leads_numbers(label, rows[n]) and _year_of(rows[n]) is None}
    return found, doubtful


def _may_sum_up(label: str) -> bool:
    if len(label) > 60 or not re.search(r"[^\W\d_]{2}", label):
        return False
    spaced = " ".join(words(label))
    named = TOTAL.search(spaced) or re.search(rf"\b{SUMMARY.pattern}", spaced)
    return bool(named) or names_statistic(label) or not _PLAIN.isdisjoint(spaced.split()[-1:])


def _is_bare(label: str) -> bool:
    return bool(SUMMARY.fullmatch(label.rstrip(":."))) or "".join(words(label)) in _PLAIN


def _leads_numbers(label: str, row: Row) -> bool:
    return label in row[:2] and sum(rough_value(cell) is not None for cell in row) > 1


def _year_of(row: Row) -> Cell | None:
    return next((cell for cell in row if rough_time(cell)), None)


class _Records:
    """The rows that nothing marks as a summary, against which the others are tested."""

    def __init__(self, rows: Rows, marked: dict[int, str]) -> None:
        self.rows, self.marked, self.order = rows, marked, list(rows)

    @cached_property
    def position(self) -> dict[int, int]:
        return {number: at for at, number in enumerate(self.order)}

    @cached_property
    def plain(self) -> list[Row]:
        return [row for number, row in self.rows.items() if number not in self.marked]

    @cached_property
    def by_year(self) -> dict[Cell | None, list[Row]]:
        groups = defaultdict(list)
        for row in self.plain:
            groups[_year_of(row)].append(row)
        return groups

    def have_no_place_for(self, label: str, row: Row) -> bool:
        """Whether the label stands among numbers or years, or is a bare "Mean" among tags."""
        at = row.index(label)
        others = [each[at] for each in self.plain[:200] if at < len(each) and each[at] != ""]
        if at > 1 and any(cell != "" for cell in row[:at]):
            return False
        # "all" may be a sex beside 1 and 2.
        if (
            others
            and label.casefold() != "all"
            and all(not is_word(cell) or rough_time(cell) for cell in others)
        ):
            return True
        distinct = len(set(others)) == len(others) > 3
        named_mean = label.casefold() in ("mean", "subtotal") and _year_of(row) is None
        return bool(_is_bare(label) and (distinct or named_mean) and _leads_numbers(label, row))

    def bear_out(self, number: int, label: str) -> bool:
        """Whether a row's numbers sum up a group. Without a label, all of them must."""
        values = {at: value for at, cell in enumerate(self.rows[number]) if (value := rough_value(cell))}
        for group in self._groups(number):
            columns = [(value, numbers_in(group, at)) for at, value in values.items()]
            # A year or a fleet that the whole group shares is no statistic.
            pairs = [(value, each) for value, each in columns if len(each) < 2 or set(each) != {value}]
            if len(group) == 1:
                if len(values) == 1:
                    continue
                pairs = [
                    (value, each) for value, each in pairs if not (rough_time(value) and each == [value])
                ]
            sums = sum(abs(value - sum(each)) <= _rounding(value) * len(each) ** 0.5 for value, each in pairs)
            if not label:
                means = sum(bool(each) and abs(v - np.mean(each)) <= _rounding(v) for v, each in pairs)
                if len(group) > 3 and max(sums, means) == len(pairs) > 1:
                    return True
            elif (TOTAL.search(label) and 2 * sums >= len(pairs) > 0) or (
                are_statistics(pairs) and (len(pairs) > 1 or (_is_bare(label) and not TOTAL.search(label)))
            ):
                return True
        return False

    def _groups(self, number: int) -> Iterator[list[Row]]:
        """The records just above a row, those just below it, those of its year, and all of them."""
        at = self.position[number]
        for step, end in ((-1, -1), (1, len(self.order))):
            start = at + step
            while start != end and abs(start - at) < 10 and self.order[start] in self.marked:
                start += step
            run = takewhile(lambda n: n not in self.marked, (self.order[i] for i in range(start, end, step)))
            if group := [self.rows[n] for n in run]:
                yield group
        if (year := _year_of(self.rows[number])) is not None:
            yield from filter(None, [self.by_year.get(year)])
        elif len(self.marked) < 100 and self.plain:
            yield self.plain
