"""Tells the rows of totals, statistics and remarks from records, which may have similar labels."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import chain, takewhile
from math import isclose

import numpy as np

from fishjax.io.sheets.cells import Cell, Row, Rows, filled
from fishjax.io.sheets.dates import rough_time
from fishjax.io.sheets.headers import words
from fishjax.io.sheets.numerals import is_word, rough_value
from fishjax.io.wording import named_rows

_SUMS = (
    r"((grand|sub)[ -]?)?(totals?|total[et]|totaal|totaux|sum|summe|suma|soma|gesamt|i alt"
    r"|итого|всего|合计|合計)"
)
TOTAL = re.compile(rf"\b({_SUMS}|all)\b", re.IGNORECASE)
SUMMARY = re.compile(rf"({_SUMS}|means?|averages?)\b", re.IGNORECASE)
_COMMENT = re.compile(r"#( |$|[^\d/]{3})")
_REMARK = re.compile(
    r"\*+ |[*†‡¹²³⁴-⁹]+ ?[^\W\d_]{2}|\(?\d\) [^\W\d_]{4}|(sources?|notes?|fuente|fonte|quelle|kilde) ?:",
    re.IGNORECASE,
)

_STATISTICS = {
    *("min", "max", "minimum", "maximum", "minimo", "maximo", "median", "mediana", "mediane", "avg"),
    *("moyenne", "promedio", "mittelwert", "gjennomsnitt", "stdev", "stddev", "stderr", "variance"),
}
_EVERYTHING = {"fleets", "gears", "countries", "nominal", "year", "annual", "catch", "landings", "combined"}
_PHRASES = ("std dev", "st dev", "standard deviation", "std err", "standard error", "sample size")
# N and SE are also areas, and Media is also a name.
_DOUBTFUL = {"n", "count", "number", "sd", "std", "se", "sem", "cv", "var", "range", "media", "q1", "q3"}


def without_summaries(name: str, rows: Rows, width: int, notes: list[str]) -> Rows:
    """The records alone, with a note on the rows that are left out. `width` is the number of headers."""
    uses = Counter(chain.from_iterable(rows.values()))
    hashed = (number for number, row in rows.items() if _COMMENT.match(str(row[0])))
    comments = {number for number in hashed if all(map(is_word, filled(rows[number])))}
    subtotals, doubtful = _subtotals(rows, {cell for cell in uses if _may_sum_up(cell)})
    if left_out := comments | _foot(rows, uses, width) | subtotals:
        notes.append(f"{name}: left out {named_rows(sorted(left_out))}, as totals or remarks.")
    if kept := sorted(doubtful - left_out):
        notes.append(
            f"{name}, {named_rows(kept)}: labelled like a total or a mean, but read as data, because "
            "the numbers are not those of the other rows. Delete it if it is no record."
        )
    return {number: row for number, row in rows.items() if number not in left_out}


def names_total(label: str) -> bool:
    """Whether a label stands for everything: "All gears" does, but not "Trawl total" or "All Saints"."""
    spaced = " ".join(words(label))
    return bool(TOTAL.search(spaced)) and set(TOTAL.sub(" ", spaced).split()) <= _EVERYTHING


def rows_of_means(values: np.ndarray) -> np.ndarray:
    """The rows, under any label, that hold in every column the mean of the four or more rows above them.

    Those are counted from the top, or from the last such row. `slack` is what rounding may have changed.
    """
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


def _names_statistic(label: str) -> bool:
    """Whether a label can only be a statistic's, as "Median" can. MAX-12, with its number, may be a tag."""
    parts = words(label)
    named = _STATISTICS.intersection(parts[:1]) or " ".join(parts).startswith(_PHRASES)
    return bool(named) and not any(map(str.isdigit, label))


def _may_name_statistic(label: str) -> bool:
    return _names_statistic(label) or "".join(words(label)) in _DOUBTFUL


def _may_sum_up(cell: Cell) -> bool:
    if not isinstance(cell, str) or len(cell) > 60 or not re.search(r"[^\W\d_]{2}", cell):
        return False
    spaced = " ".join(words(cell))
    named = TOTAL.search(spaced) or re.search(rf"\b{SUMMARY.pattern}", spaced)
    return bool(named) or _names_statistic(cell) or not _STATISTICS.isdisjoint(spaced.split()[-1:])


def _is_bare(label: str) -> bool:
    """Whether a label is "Mean", "Total" or the like, with no other word."""
    return bool(SUMMARY.fullmatch(label.rstrip(":."))) or "".join(words(label)) in _STATISTICS


def _are_statistics(pairs: list[tuple[float, list[float]]]) -> bool:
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
    """Just over half a unit of the last decimal place."""
    return 0.51 * 10.0 ** -len(f"{value:.6f}".rstrip("0").partition(".")[2])


def _numbers_in(rows: list[Row], column: int) -> list[float]:
    return [value for row in rows if column < len(row) and (value := rough_value(row[column])) is not None]


def _foot(rows: Rows, uses: Counter[Cell], width: int) -> set[int]:
    """The totals, statistics and footnotes under the last record, found from the bottom up."""
    numbers, cells = list(rows), list(rows.values())
    start = len(cells)
    for at in reversed(range(len(cells))):
        row = cells[at]
        label = str(next(filter(is_word, row), ""))
        is_own = uses[label] == row.count(label)  # A "Total" that other rows have too is a fleet or a stock.
        leads = label in filled(row)[:2]
        named = SUMMARY.match(label) or _names_statistic(label) if leads else SUMMARY.fullmatch(label)
        if (is_own and named) or (width > 1 and _is_footnote(row)):
            start = at
        elif is_own and _may_name_statistic(label):  # Such as "N", which needs its numbers as proof.
            values = {column: x for column, x in enumerate(map(rough_value, row)) if x is not None}
            if _are_statistics([(x, _numbers_in(cells[:at], column)) for column, x in values.items()]):
                start = at
        else:
            break
    if start and _is_sum(cells[start - 1], cells[: start - 1]):
        start -= 1
    return set(numbers[start:])


def _is_footnote(row: Row) -> bool:
    opening, alone = str(row[0]), len(filled(row)) == 1
    return is_word(row[0]) and (
        bool(_REMARK.match(opening)) or (alone and not re.match(r"\d(?!\.? \w{4})", opening))
    )


def _is_sum(last: Row, above: list[Row]) -> bool:
    """Whether a row without a label holds the sums of the rows above it."""
    totals = {column: total for column, cell in enumerate(last) if (total := rough_value(cell))}
    if len(above) < 4 or len(totals) + ("" in last) < 2 or any(map(is_word, last)):
        return False
    return all(isclose(total, sum(_numbers_in(above, at)), rel_tol=1e-4) for at, total in totals.items())


def _subtotals(rows: Rows, labels: set[Cell]) -> tuple[set[int], set[int]]:
    """The rows, anywhere in a table, that sum up others, and those that are only labelled as if they did."""
    few_unlabelled = 0 < 4 * sum(row[0] == "" for row in rows.values()) <= len(rows)
    if not (labels or few_unlabelled):
        return set(), set()
    suspects: dict[str, list[int]] = defaultdict(list)
    follows_suspect = False
    for number, row in rows.items():
        label = next((str(cell) for cell in row if cell in labels), "")
        if not label and follows_suspect:  # SD and n, under a mean
            label = next(filter(_may_name_statistic, map(str, row[:2])), "")
        if follows_suspect := bool(label) or (few_unlabelled and row[0] == ""):
            suspects[label].append(number)
    records = _Records(rows, set(chain.from_iterable(suspects.values())))
    found, doubtful = set(), set()
    for label, numbers in suspects.items():
        # Some 40 rows are tried first, as a word such as "average" may be the condition of thousands of fish.
        sample = [records.add_up_to(number, label) for number in numbers[:: len(numbers) // 40 + 1]]
        proven = {n for n in numbers if records.add_up_to(n, label)} if np.mean(sample) > 0.2 else set()
        if not label:
            found |= proven
        elif records.have_no_place_for(label, rows[numbers[0]]):
            found |= {*numbers}
        elif 2 * len(proven) > len(numbers):
            found |= {n for n in numbers if n in proven or _year_of(rows[n]) is None}
        elif label in labels and 2 * len(numbers) < len(rows):
            doubtful |= {n for n in numbers if _leads_numbers(label, rows[n]) and _year_of(rows[n]) is None}
    return found, doubtful


def _leads_numbers(label: str, row: Row) -> bool:
    return label in row[:2] and sum(rough_value(cell) is not None for cell in row) > 1


def _year_of(row: Row) -> Cell | None:
    return next((cell for cell in row if rough_time(cell)), None)


class _Records:
    """The rows that are not suspected of being summaries, against which the suspects are tested."""

    def __init__(self, rows: Rows, suspects: set[int]) -> None:
        self.rows, self.suspects, self.order = rows, suspects, list(rows)
        self.position = {number: at for at, number in enumerate(rows)}
        self.plain = [row for number, row in rows.items() if number not in suspects]

    @cached_property
    def by_year(self) -> dict[Cell | None, list[Row]]:
        groups = defaultdict(list)
        for row in self.plain:
            groups[_year_of(row)].append(row)
        return groups

    def have_no_place_for(self, label: str, row: Row) -> bool:
        """Whether the label stands among numbers or years, or is a bare "Mean" among tags."""
        at = row.index(label)
        if at > 1 and filled(row[:at]):
            return False
        others = filled([each[at] for each in self.plain[:200] if at < len(each)])
        among_numbers = others and all(not is_word(cell) or rough_time(cell) for cell in others)
        if among_numbers and label.casefold() != "all":  # "all" may be a sex beside 1 and 2.
            return True
        distinct = len(set(others)) == len(others) > 3
        named_mean = label.casefold() in ("mean", "subtotal") and _year_of(row) is None
        return _is_bare(label) and (distinct or named_mean) and _leads_numbers(label, row)

    def add_up_to(self, number: int, label: str) -> bool:
        """Whether a row's numbers are the sums, or another statistic, of some group of records."""
        values = {at: value for at, cell in enumerate(self.rows[number]) if (value := rough_value(cell))}
        groups = (group for group in self._groups(number) if len(group) > 1 or len(values) != 1)
        return any(_sums_up(values, group, label) for group in groups)

    def _groups(self, number: int) -> Iterator[list[Row]]:
        """The records just above a row, those just below it, those of its year, and all of them."""
        at = self.position[number]
        for step, end in ((-1, -1), (1, len(self.order))):
            start = at + step
            while start != end and abs(start - at) < 10 and self.order[start] in self.suspects:
                start += step
            onward = (self.order[i] for i in range(start, end, step))
            if group := [self.rows[n] for n in takewhile(lambda n: n not in self.suspects, onward)]:
                yield group
        if (year := _year_of(self.rows[number])) is not None:
            yield from filter(None, [self.by_year.get(year)])
        elif len(self.suspects) < 100 and self.plain:
            yield self.plain


def _sums_up(values: dict[int, float], group: list[Row], label: str) -> bool:
    """A total needs half its values to be sums. A row without a label needs all, or all to be means."""
    columns = [(value, _numbers_in(group, at)) for at, value in values.items()]
    # A year or a fleet that the whole group shares is no statistic.
    pairs = [(value, each) for value, each in columns if len(each) < 2 or set(each) != {value}]
    if len(group) == 1:
        pairs = [(value, each) for value, each in pairs if not (rough_time(value) and each == [value])]
    sums = sum(abs(value - sum(each)) <= _rounding(value) * len(each) ** 0.5 for value, each in pairs)
    if not label:
        means = sum(bool(each) and abs(value - np.mean(each)) <= _rounding(value) for value, each in pairs)
        return len(group) > 3 and max(sums, means) == len(pairs) > 1
    if TOTAL.search(label):
        return 2 * sums >= len(pairs) > 0 or (len(pairs) > 1 and _are_statistics(pairs))
    return (len(pairs) > 1 or _is_bare(label)) and _are_statistics(pairs)
