"""Changes to the text of SS3's files that leave every other word and comment as it was."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from fishjax.io.ss3.control_file import ADJUSTMENTS, ControlFile
from fishjax.io.ss3.parameter_lines import Line
from fishjax.io.ss3.tokens import END_OF_LIST

_CUSTOM_REPORT, _END_OF_REPORTS = 3, -999
_LEADING_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


class Setting(NamedTuple):
    """What a parameter's line is to say. None leaves a column as it is."""

    value: float | None
    phase: int | None


def plain(text: str) -> str:
    """With one kind of line ending, and none of the marks that some editors add."""
    return re.sub(r"\r\n?", "\n", text.replace("\x1a", "").replace("\ufeff", ""))


class _Words:
    """A file's words outside its comments, with the number of each one's line."""

    def __init__(self, text: str) -> None:
        self.text, line = plain(text), 1
        self.spans, self.lines = list[tuple[int, int]](), list[int]()
        for found in re.finditer(r"\n|#.*|[^\s#]+", self.text):
            line += found[0] == "\n"
            if found[0][0] not in "#\n":
                self.spans.append(found.span())
                self.lines.append(line)

    def number(self, at: int) -> float | None:
        found = _LEADING_NUMBER.match(self.text, *self.spans[at]) if at < len(self.spans) else None
        return float(found[0]) if found else None

    def on_line(self, line: int) -> list[int]:
        return [at for at, own in enumerate(self.lines) if own == line]

    def replaced(self, words: Mapping[int, str]) -> str:
        text = self.text
        for at in sorted(words, reverse=True):
            text = text[: self.spans[at][0]] + words[at] + text[self.spans[at][1] :]
        return text


def starting_at_par(starter: str, data_file: str, control_file: str) -> str:
    """A starter file that names these files, and takes the parameter file's values without a jitter."""
    words, last_of_report = _Words(starter), 4
    if int(words.number(last_of_report) or 0) == _CUSTOM_REPORT:
        while words.number(last_of_report) != _END_OF_REPORTS:
            last_of_report += 1
    return words.replaced({0: data_file, 1: control_file, 2: "1", last_of_report + 10: "0"})


def with_adjustments(text: str, control: ControlFile, factors: Mapping[tuple[str, int], float]) -> str:
    """A control file with these variance adjustments, by part of the likelihood and fleet (from 0)."""
    words, (first, last) = _Words(text), control.adjustment_lines
    codes = {part: code for code, part in ADJUSTMENTS.items()}
    wanted: dict[tuple[float | None, float | None], str] = {
        (codes[part], fleet + 1): f"{factor:.6g}" for (part, fleet), factor in factors.items()
    }
    end = next(at for at in words.on_line(last) if words.number(at) == END_OF_LIST)
    changes, missing = {}, dict(wanted)
    for at in range(end - 3, 0, -3):
        if words.lines[at] < first:
            break
        if (key := (words.number(at), words.number(at + 1))) in wanted:
            changes[at + 2] = wanted[key]
            missing.pop(key, None)
    added = "".join(f"{code} {fleet} {factor}\n" for (code, fleet), factor in missing.items())
    return words.replaced(changes | {end: f"{added}{END_OF_LIST}"})


def with_settings(text: str, lines: Sequence[Line], settings: Mapping[str, Setting]) -> str:
    """A control file with other values and phases. A line that SS3 makes up is not there to be changed."""
    words, changes, unread = _Words(text), dict[int, str](), 0
    for line in lines if settings else ():
        if (at := _start_of(line, words, unread)) is not None:
            value, phase = settings.get(line.label, (None, None))
            # Where SS3 has overruled the bounds, the column holds a share and the value is a logit.
            value = value if words.number(at) == line.lower else None
            changes |= {at + n: repr(each) for n, each in ((2, value), (6, phase)) if each is not None}
            unread = at + 7
    return words.replaced(changes)


def _start_of(line: Line, words: _Words, unread: int) -> int | None:
    """Several parameters may share a line of text. SS3 overrules some bounds, which then match nothing."""
    places = words.on_line(int(line.place.rpartition(" ")[2]))
    known = {0: line.lower, 1: line.upper, 3: line.prior_mean, 4: line.prior_sd}
    alike = [at for at in places if all(words.number(at + n) == each for n, each in known.items())]
    return next((at for at in [*alike, *places[:1]] if at >= unread), None)


def without_results(files: Mapping[str, str]) -> dict[str, str]:
    """A parameter file stays, since the model may start from it, but loses the total in its heading."""
    return {
        name: re.sub(r"Objective function value[^\r\n]*", "", text) if name.lower().endswith(".par") else text
        for name, text in files.items()
        if not name.lower().endswith((".sso", ".sso.gz"))
    }
