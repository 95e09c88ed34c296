"""What a run of SS3 leaves in the folder: its parameters, and its summary."""

from __future__ import annotations

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fishjax.errors import InputError
from fishjax.io.ss3.control_file import ControlFile
from fishjax.io.ss3.parameter_lines import Deviates, Line
from fishjax.io.ss3.tokens import Tokens, lines_of

_CHECKSUM = 999


class Summary(NamedTuple):
    """The likelihood's parts under lower-case names, and each quantity's value and standard error."""

    likelihood: dict[str, float]
    quantities: dict[str, tuple[float, float]]


def take_parameters(file: Tokens, control: ControlFile, forecast_years: int) -> None:
    """Put the parameter file's values in place of the control file's."""
    values = file.numbers(file.remaining, "a parameter").tolist()
    first = [line for line in control.lines if line.group in ("biology", "recruitment")]
    early, main, late, *others = control.deviates
    needed = 1 + len(control.lines) + sum(len(each.years) for each in control.deviates)
    # Versions differ in whether they write a checksum, and the forecast's idle errors of implementation.
    spare = len(values) - needed - (values[-1:] == [_CHECKSUM])
    start = 1 + len(first) + sum(len(each.years) for each in (early, main, late))
    allowed = (0, forecast_years) if late.years else range(len(control.recruitment.years) + forecast_years)
    if spare not in allowed or any(values[start : start + spare]):
        file.fail(
            f"the file has {len(values)} values, where the control and forecast files call for {needed} and "
            "a checksum. It may be cut short, or belong to another version of the model"
        )
    stream = iter(values[1:start] + values[start + spare :])
    ordered: list[Line | Deviates] = [*first, early, main, late, *control.lines[len(first) :], *others]
    for each in ordered:
        if isinstance(each, Deviates):
            each.values = np.array([next(stream) for _ in each.years])
        else:
            each.value = next(stream)


def read_summary(path: Path) -> Summary:
    summary, section = Summary({}, {}), ""
    for text in lines_of(path):
        label, *words = text.split() or ["#"]
        if label.startswith("#_"):
            section = label
        numbers = [_number(word) for word in words[:2]]
        if label.startswith("#") or not numbers or math.isnan(numbers[0]):
            continue
        if section == "#_LIKELIHOOD":
            summary.likelihood[label.lower().removesuffix("_logl")] = numbers[0]
        elif section:
            summary.quantities.setdefault(label, (numbers[0], numbers[-1] if words[1:] else math.nan))
    if "total" not in summary.likelihood:
        raise InputError(f"{path.name} has no total likelihood.")
    return summary


def _number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        return math.nan
