"""What a run of SS3 leaves in the folder: its parameters, and its summary."""

from __future__ import annotations

import math
import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from fishjax.errors import InputError
from fishjax.io.ss3.control_file import ControlFile
from fishjax.io.ss3.parameter_lines import Deviates, Line
from fishjax.io.ss3.tokens import Tokens

PRINTED = 5e-6  # The summary has six digits.
_CHECKSUM = 999


class Summary(NamedTuple):
    """The likelihood's parts under lower-case names, and each quantity's value and standard error."""

    likelihood: dict[str, float]
    quantities: dict[str, tuple[float, float]]


def take_parameters(file: Tokens, control: ControlFile, forecast_years: int, kept: Collection[Line]) -> None:
    """Put the parameter file's values in place of the control file's, except those that are `kept`."""
    values = file.numbers(file.remaining, "a parameter").tolist()
    first = [line for line in control.lines if line.group in ("biology", "recruitment")]
    early, main, late, *others = control.deviates
    needed = 1 + len(control.lines) + sum(len(each.years) for each in control.deviates)
    start = 1 + len(first) + sum(len(each.years) for each in (early, main, late))
    allowed = (0, forecast_years) if late.years else range(len(control.recruitment.years) + forecast_years)
    # Only some versions write a checksum, the unused F of each catch, and zeros for the forecast (`spare`).
    for n_rates in (control.fishing.n_idle_rates, 0):
        spare = len(values) - needed - n_rates - (values[-1:] == [_CHECKSUM])
        if spare in allowed and not any(values[start : start + spare]):
            break
    else:
        file.fail(
            f"the file has {len(values)} values, where the control and forecast files call for "
            f"{needed + control.fishing.n_idle_rates} and a checksum. It may be cut short, or belong to "
            "another version of the model"
        )
    rates = start + spare + len(control.fishing.initial)
    stream = iter(values[1:start] + values[start + spare : rates] + values[rates + n_rates :])
    ordered: list[Line | Deviates] = [*first, early, main, late, *control.lines[len(first) :], *others]
    for each in ordered:
        if isinstance(each, Deviates):
            each.values = np.array([next(stream) for _ in each.years])
        else:
            value = next(stream)
            each.value = each.value if each in kept else value


def read_summary(name: str, lines: list[str]) -> Summary:
    summary, section = Summary({}, {}), ""
    for text in lines:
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
        raise InputError(f"{name} has no total likelihood.")
    return summary


def as_minimised(summary: Summary, parameter_lines: list[str]) -> Summary | None:
    """With the parameter file's total and no crash penalty, or None if that file is of another run.

    SS3 does not reset the penalty before it writes the summary, which therefore overstates it.
    """
    parts = dict(summary.likelihood)
    penalty = parts.pop("crash_pen")
    found = re.search(r"Objective function value = *(\S+)", parameter_lines[0])
    total, rounding = _number(found[1]) if found else math.nan, PRINTED * abs(parts["total"])
    if not -rounding <= parts["total"] - total <= penalty + rounding:
        return None
    return summary._replace(likelihood=parts | {"total": total})


def _number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        return math.nan
