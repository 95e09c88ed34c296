"""The control file's parameter lines, under SS3's labels."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Bool, Float

from fishjax.io.ss3.tokens import Tokens

NO_PRIOR, SYMMETRIC_BETA, BETA, LOGNORMAL, CORRECTED_LOGNORMAL, GAMMA, NORMAL = range(7)
IDLE = "has no effect"
_FROM_PROFILE = -9999


@dataclass(eq=False)
class Deviates:
    """A vector of parameters, one for each of its `years`. They are estimated if the run reaches its phase.

    Attributes:
        held: Those that stay fixed even so.
    """

    label: str
    years: range
    phase: int
    bounds: tuple[float, float]
    values: Float[np.ndarray, " year"] = field(init=False)
    held: Bool[np.ndarray, " year"] = field(init=False)

    def __post_init__(self) -> None:
        self.values, self.held = np.zeros(len(self.years)), np.zeros(len(self.years), bool)


@dataclass(eq=False)
class Changes:
    """How a parameter changes in time: by blocks or a trend, then by the environment, then by deviates.

    Attributes:
        trend: The final value, the year of inflection and the width. `trend_form` is SS3's code, -1 to -3.
        link: SS3's code for the effect of the environment's `series`, whose parameters are `slopes`.
        keeps_last: The years after the last deviate keep that year's value.
        counts_sd: The deviates' penalty includes log(sd).
        years: Those in which SS3 works the value out anew.
    """

    block_form: str = ""
    blocks: list[tuple[range, Line]] = field(default_factory=list)
    trend_form: int = 0
    trend: list[Line] = field(default_factory=list)
    link: int = 0
    series: dict[int, float] = field(default_factory=dict)
    slopes: list[Line] = field(default_factory=list)
    deviate_form: str = ""
    deviates: Deviates | None = None
    sd: Line | None = None
    correlation: Line | None = None
    keeps_last: bool = False
    counts_sd: bool = False
    years: set[int] = field(default_factory=set)

    @property
    def lines(self) -> list[Line]:
        others = [*self.trend, *self.slopes, self.sd, self.correlation]
        return [line for _, line in self.blocks] + [line for line in others if line]


@dataclass(eq=False)
class Line:
    """One parameter.

    Attributes:
        links: A long line's last 7 values: the environmental link; the deviates' link, first year,
            last year and phase; and the blocks' pattern and form.
        fixed_by: Why it cannot be estimated, whatever its phase.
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
    changes: Changes | None = None

    @property
    def varies(self) -> bool:
        environment, deviates, *_, blocks, _ = self.links
        return bool(environment or deviates or blocks)

    @property
    def deviates(self) -> Deviates | None:
        return self.changes.deviates if self.changes else None

    def mark_idle(self, reason: str) -> None:
        """Hold a parameter that changes nothing, unless SS3 estimates it from its prior alone."""
        for line in [self, *(self.changes.lines if self.changes else [])]:
            if not (line.phase >= 0 and line.prior):
                line.fixed_by = f"{IDLE} {reason}"


@dataclass
class ParameterLines:
    """Reads the lines, and keeps them in the order of the parameter file."""

    file: Tokens
    lines: list[Line] = field(default_factory=list)

    def refuse(self, line: Line, option: str) -> None:
        self.file.findings.refuse(line.place, option)

    def long(self, group: str, labels: Iterable[str]) -> list[Line]:
        return [self.read(group, label, 14) for label in labels]

    def read(self, group: str, label: str, width: int = 7) -> Line:
        """A short line has 7 values. A long one has 7 more, which say how the parameter varies in time."""
        return self.add(group, label, self.file.row(width, f"the line of {label}").tolist())

    def add(self, group: str, label: str, values: Sequence[float]) -> Line:
        file = self.file
        prior = max(file.checked(values[5], f"the prior type of {label}", -999, 6), NO_PRIOR)
        phase = file.checked(values[6], f"the phase of {label}")
        if phase == _FROM_PROFILE:
            file.refuse(f"{label} takes its value from profilevalues.ss (phase {phase})")
        line = Line(label, group, file.place(), *values[:5], prior, phase)  # type: ignore[call-arg,arg-type]
        if len(values) == 14:  # Old files leave 0.5 as the phase of deviates, and SS3 reads whole numbers.
            line.links = tuple(file.checked(int(each), f"a link of {label}") for each in values[7:])
        self.lines.append(line)
        return line

    def as_switch(self, line: Line, meaning: str) -> None:
        """A line whose value is a code, or sets the shape of the model, can neither be estimated nor vary."""
        if line.varies:
            self.refuse(line, f"{line.label} varies, but {meaning}")
        line.fixed_by = meaning
