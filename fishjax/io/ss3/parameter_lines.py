"""The control file's parameter lines, under SS3's labels, with their blocks and deviates."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Float

from fishjax.errors import InputError
from fishjax.io.ss3.tokens import Tokens

NO_PRIOR, SYMMETRIC_BETA, BETA, LOGNORMAL, CORRECTED_LOGNORMAL, GAMMA, NORMAL = range(7)
BLOCK_FORMS = ("mult", "add", "repl", "delta")
DEVIATE_FORMS = {1: "mult", 2: "add", 3: "rwalk"}
IDLE = "has no effect"
_DEVIATE_BOUND = 10.0
_FROM_PROFILE = -9999
_GROUPS_THAT_VARY = {"biology": 0, "recruitment": 1, "catchability": 2, "selectivity": 4}


@dataclass(eq=False)
class Deviates:
    """Yearly deviates, which are estimated together if the run reaches their phase."""

    label: str
    years: range
    phase: int
    bounds: tuple[float, float]
    values: Float[np.ndarray, " year"] = field(init=False)

    def __post_init__(self) -> None:
        self.values = np.zeros(len(self.years))


@dataclass(eq=False)
class Line:
    """One parameter. Where it varies, each of its `blocks` has years and a parameter of its own.

    Attributes:
        links: A long line's last 7 values: the environmental link; the deviates' link, first year,
            last year and phase; and the blocks' pattern and form.
        fixed_by: Why it cannot be estimated, whatever its phase.
        keeps_last: The years after the last deviate keep that year's value.
    """

    label: str
    group: str
    place: str
    lower: float
    upper: float
    value: float
    prior_mean: float
    prior_sd: float
    prior: int
    phase: int
    links: tuple[int, ...] = (0,) * 7
    fixed_by: str = ""
    block_form: str = ""
    blocks: list[tuple[range, Line]] = field(default_factory=list)
    deviate_form: str = ""
    deviates: Deviates | None = None
    deviate_sd: Line | None = None
    keeps_last: bool = False

    @property
    def varies(self) -> bool:
        environment, deviates, *_, blocks, _ = self.links
        return bool(environment or deviates or blocks)

    def mark_idle(self, reason: str) -> None:
        """Hold a parameter that changes nothing, unless SS3 estimates it from its prior alone."""
        if not (self.phase >= 0 and self.prior):
            self.fixed_by = f"{IDLE} {reason}"


@dataclass
class ParameterLines:
    """Reads the lines, and keeps them in the order of the parameter file."""

    file: Tokens
    years: range
    forecast_years: int
    patterns: list[list[range]] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    _written: list[int] = field(default_factory=list)
    _bounded_at: int = 0

    def read_patterns(self) -> None:
        file = self.file
        counts = [
            file.count("a pattern's blocks", 1) for _ in range(file.count("the number of block patterns"))
        ]
        self.patterns = [[self._block() for _ in range(count)] for count in counts]
        if file.whole("the bound check of parameters that vary", 1, 3) == 2:
            self._bounded_at = file.line
        self._written = [file.whole("a switch for generating parameter lines", 0, 2) for _ in range(5)]

    def _block(self) -> range:
        first, last = (self.file.whole(f"the {end} year of a block", -2, 9999) for end in ("first", "last"))
        last = self.years[-1] if last < 0 else last
        if last < first:
            self.file.fail(f"a block ends in {last}, before it starts in {first}")
        first = self.years.start if first < self.years.start - 1 else first
        return range(first, last + 1)

    def refuse(self, line: Line, option: str) -> None:
        self.file.findings.refuse(line.place, option)

    def long(self, group: str, labels: Iterable[str]) -> list[Line]:
        return [self.read(group, label, 14) for label in labels]

    def read(self, group: str, label: str, width: int = 7) -> Line:
        """A short line has 7 values. A long one has 7 more, which say how the parameter varies in time."""
        file, values = self.file, self.file.row(width, f"the line of {label}")
        prior = max(file.checked(values[5], f"the prior type of {label}", -999, 6), NO_PRIOR)
        phase = file.checked(values[6], f"the phase of {label}")
        if phase == _FROM_PROFILE:
            file.refuse(f"{label} takes its value from profilevalues.ss (phase {phase})")
        line = Line(label, group, file.place(), *values[:5].tolist(), prior, phase)  # type: ignore[call-arg]
        if width == 14:  # Old files leave 0.5 as the phase of deviates, and SS3 reads whole numbers.
            line.links = tuple(file.checked(int(each), f"a link of {label}") for each in values[7:])
        self.lines.append(line)
        return line

    def read_variation(self, group: str, *, supported: bool) -> None:
        """The short lines of the blocks and deviates of a group's parameters, which follow its long ones."""
        for line in [line for line in self.lines if line.group == group and line.varies]:
            written = self._written[_GROUPS_THAT_VARY[group]]
            if not supported:
                self.refuse(line, f"{line.label} varies in time, as only selectivity and catchability may")
            if self._bounded_at:
                self.file.refuse("time-varying parameters kept in bounds by a logit (2)", self._bounded_at)
            if not written:
                self.refuse(line, f"generated lines (autogen 0) for the time-varying {line.label}")
                continue
            first = len(self.lines)
            self._read_blocks(line)
            self._read_environment(line)
            self._read_deviates(line)
            for each in self.lines[first:]:
                if written == 2 and each.lower == -12345:
                    self.refuse(each, f"a generated line (-12345) for {each.label}")

    def _read_blocks(self, line: Line) -> None:
        pattern, form = line.links[-2:]
        if pattern < 0:
            self.refuse(line, f"a trend in {line.label}")
            for part in ("Final", "Infl", "Width"):
                self.read(line.group, f"{line.label}_Trend{part}")
        elif pattern > len(self.patterns) or (pattern and form not in range(4)):
            problem = f"block pattern {pattern} with form {form}, which is not defined"
            raise InputError(f"{line.place}: {line.label} has {problem}.")
        elif pattern:
            line.block_form = BLOCK_FORMS[form]
            for years in self.patterns[pattern - 1]:
                label = f"{line.label}_BLK{pattern}{line.block_form}_{years.start}"
                line.blocks.append((years, self.read(line.group, label)))

    def _read_environment(self, line: Line) -> None:
        if link := abs(line.links[0]):
            self.refuse(line, f"an environmental link of {line.label}")
            for number in range(1 + (link // 100 == 4)):
                self.read(line.group, f"{line.label}_ENV_{number + 1}")

    def _read_deviates(self, line: Line) -> None:
        _, link, first, last, phase, *_ = line.links
        if not link:
            return
        line.deviate_sd = self.read(line.group, f"{line.label}_dev_se")
        self.read(line.group, f"{line.label}_dev_autocorr").mark_idle("on deviates of this form")
        if link % 20 not in DEVIATE_FORMS or not 0 < link < 40:
            self.refuse(line, f"deviates of {line.label} with link {link}")
        elif not self.years.start <= first <= last < self.years.stop + self.forecast_years:
            self.refuse(line, f"deviates of {line.label} outside the model's years")
        else:
            line.deviate_form, line.keeps_last = DEVIATE_FORMS[link % 20], link > 20
            label, bounds = f"{line.label}_DEV{line.deviate_form}", (-_DEVIATE_BOUND, _DEVIATE_BOUND)
            line.deviates = Deviates(label, range(first, last + 1), phase, bounds)

    def as_switch(self, line: Line, meaning: str) -> None:
        """A line whose value is a code, or sets the shape of the model, can neither be estimated nor vary."""
        if line.phase >= 0 or line.varies:
            self.refuse(line, f"{line.label} is estimated or varies, but {meaning}")
        line.fixed_by = meaning
