"""An SS3 file is a stream of numbers, in which earlier values decide what follows."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, NoReturn

import numpy as np
from jaxtyping import Bool, Float, Int

from fishjax.errors import InputError
from fishjax.io.wording import quoted

END_OF_LIST = -9999
_LARGEST = 10**6
_NUMBER = re.compile(r"([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)([_,;]\D*|,[0-9]+)?")
"""SS3 reads a word's leading number, so a decimal comma loses what follows it. The user is told."""


@dataclass
class Findings:
    """The options that cannot be reproduced, and remarks on inputs that have no effect."""

    refusals: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def refuse(self, place: str, option: str) -> None:
        if (sentence := f"{place}: {option}") not in self.refusals:
            self.refusals.append(sentence)

    def note(self, place: str, remark: str) -> None:
        if (sentence := f"{place}: {remark}.") not in self.notes:
            self.notes.append(sentence)


class Rows(NamedTuple):
    """A table's numbers, and the line on which each row starts."""

    values: Float[np.ndarray, "row column"]
    lines: Int[np.ndarray, " row"]


class Tokens:
    """Reads one file value by value. Each read says what it expects, so that a failure can say where and why.

    `fail` stops at a broken file. `refuse` records an option that fishjax lacks, and reading goes on.
    """

    def __init__(self, name: str, lines: list[str], findings: Findings) -> None:
        self.name, self.findings = name, findings
        words = [text.partition("#")[0].split() for text in lines]
        self._words = [word for each in words for word in each]
        self._lines = [line for line, each in enumerate(words, 1) for _ in each]
        self._next, self.line = 0, 1
        self._first_oddity, self.list_ended_by = "", 0.0
        self._cut = set[str]()

    @property
    def remaining(self) -> int:
        return len(self._words) - self._next

    @property
    def last_line(self) -> int:
        return self._lines[-1] if self._lines else 1

    def peek(self, ahead: int = 0) -> str:
        """A word that is still to be read, or nothing beyond the end."""
        return self._words[self._next + ahead] if ahead < self.remaining else ""

    def place(self, line: int | None = None) -> str:
        return f"{self.name}, line {line or self.line}"

    def fail(self, problem: str, line: int | None = None) -> NoReturn:
        raise InputError(f"{self.place(line)}: {problem}.{self._first_oddity}")

    def refuse(self, option: str, line: int | None = None) -> None:
        self.findings.refuse(self.place(line), option)

    def note(self, remark: str, line: int | None = None) -> None:
        self.findings.note(self.place(line), remark)

    def word(self, what: str) -> str:
        if not self.remaining:
            self.fail(f"the file ends where {what} should follow. It may have been cut short")
        self._next, self.line = self._next + 1, self._lines[self._next]
        return self._words[self._next - 1]

    def number(self, what: str) -> float:
        word = self.word(what)
        if not (found := _NUMBER.fullmatch(word)) or not math.isfinite(value := float(found[1])):
            self.fail(f"expected a number for {what}, but found {quoted(word)}. A comment starts with #")
        if found[2]:
            self.note(f"{quoted(word)} is read as {value:g}, as in SS3")
        return value

    def whole(self, what: str, least: int = -_LARGEST, most: int = _LARGEST) -> int:
        return self.checked(self.number(what), what, least, most)

    def switch(self, what: str) -> bool:
        """SS3 takes any number above 0 for on."""
        return self.whole(what, 0) > 0

    def checked(
        self, value: float, what: str, least: int = -_LARGEST, most: int = _LARGEST, line: int | None = None
    ) -> int:
        """A value that has been read, as a whole number in a range. SS3 drops a fraction."""
        if not least <= int(value) <= most:
            span = "" if least == -_LARGEST else f" from {least}" + (most < _LARGEST) * f" to {most}"
            self.fail(f"{what} must be a whole number{span}, not {value:g}", line)
        return self.truncated(value, what, line)

    def truncated(self, value: float, what: str, line: int | None = None) -> int:
        if value != int(value) and what not in self._cut:
            self._cut.add(what)
            self.note(f"{what} is {value:g}, which is read as {int(value)}, as in SS3", line)
            self._first_oddity = self._first_oddity or (
                f" The file may be out of step since line {line or self.line}, where {what} is {value:g}."
            )
        return int(value)

    def count(self, what: str, least: int = 0) -> int:
        """How many of something follow. There cannot be more than the file has numbers."""
        count = self.whole(what, least)
        if count > self.remaining:
            self.fail(f"{what} is {count}, but the file ends before so many. It may have been cut short")
        return count

    def option(self, what: str, supported: Collection[int], others: Mapping[int, str]) -> int:
        """One of SS3's codes. Those among `others` are refused by name, and reading goes on."""
        return self.chosen(self.number(what), what, supported, others)

    def chosen(
        self,
        value: float,
        what: str,
        supported: Collection[int],
        others: Mapping[int, str],
        line: int | None = None,
    ) -> int:
        if (value := self.truncated(value, what, line)) in others:
            self.refuse(f"{what} is {value:g} ({others[int(value)]})", line)
        elif value not in supported:
            codes = ", ".join(map(str, sorted({*supported, *others})))
            self.fail(f"{what} must be one of {codes}, not {value:g}", line)
        return int(value)

    def numbers(self, count: int, what: str) -> Float[np.ndarray, " count"]:
        return np.array([self.number(what) for _ in range(count)])

    def row(self, width: int, what: str) -> Float[np.ndarray, " width"]:
        """Numbers that usually fill one line. Afterwards `line` is the line on which they start."""
        first = self._next
        values = self.numbers(width, what)
        self.line = self._lines[first] if width else self.line
        on_line = self._lines[first : first + 2 * width].count(self.line)
        if on_line != width and on_line > 1 and values[0] != END_OF_LIST and not self._first_oddity:
            self._first_oddity = (
                f" The file may be out of step since line {self.line}, which has {on_line} values "
                f"where {what} takes {width}."
            )
        return values

    def table(self, count: int, width: int, what: str) -> Rows:
        return _stacked([(self.row(width, what), self.line) for _ in range(count)], width)

    def rows(self, width: int, what: str, *, signed: bool = True) -> Rows:
        """A list that ends at a row starting with -9999 or, unless it is `signed`, with any negative."""
        found = []
        while (values := self.row(width, what))[0] != END_OF_LIST and (signed or values[0] >= 0):
            found.append((values, self.line))
        self.list_ended_by = values[0]
        return _stacked(found, width)

    def column(self, rows: Rows, position: int, what: str, least: int, most: int) -> Int[np.ndarray, " row"]:
        pairs = zip(rows.values[:, position], rows.lines, strict=True)
        return np.array([self.checked(value, what, least, most, line) for value, line in pairs], int)

    def require(self, rows: Rows, sound: Bool[np.ndarray, " row"] | np.bool, rule: str) -> None:
        if not np.all(sound):
            self.fail(rule, rows.lines[~sound][0])

    def refuse_rows(self, lines: Int[np.ndarray, " row"], option: str) -> None:
        """Refuse an option once, at the first of the rows that use it."""
        if len(lines):
            self.refuse(option + (len(lines) > 1) * f", here and in {len(lines) - 1} more rows", lines[0])

    def end(self) -> None:
        if (value := self.number("the closing 999")) != 999:
            self.fail(
                f"the file should close with 999 here, but has {value:g}. An earlier count may be wrong"
            )


def _stacked(found: list[tuple[np.ndarray, int]], width: int) -> Rows:
    values = np.array([values for values, _ in found]).reshape(len(found), width)
    return Rows(values, np.array([line for _, line in found], int))
