"""The control file, from its first part to the weights of the likelihood."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from fishjax.io.ss3.control_biology import Biology, read_biology
from fishjax.io.ss3.control_fleets import (
    Catchability,
    Fishing,
    Selectivity,
    read_catchability,
    read_fishing,
    read_selectivity,
)
from fishjax.io.ss3.control_recruitment import AFTER_ALL_OTHERS, Recruitment, read_recruitment
from fishjax.io.ss3.data_file import DataFile
from fishjax.io.ss3.parameter_lines import Deviates, Line, ParameterLines
from fishjax.io.ss3.run_files import Forecast, Starter
from fishjax.io.ss3.tokens import Tokens

# The parts of the likelihood, under the lower-case names of ss_summary.sso, by their codes.
_BY_FLEET = {
    1: "survey", 2: "discard", 3: "mean_body_wt", 4: "length_comp", 5: "age_comp", 7: "size_at_age",
    8: "catch", 9: "equil_catch",
}  # fmt: skip
_OF_STOCK = {10: "recruitment", 11: "parm_priors", 12: "parm_devs", 13: "crash_pen"}
_ADDED = {1: "survey", 2: "discard", 3: "mean_body_wt"}
_MULTIPLIED = {4: "length_comp", 5: "age_comp", 6: "size_at_age"}


@dataclass(frozen=True)
class ControlFile:
    """Everything that the control file sets.

    Attributes:
        lines: Every scalar parameter, in the order of the parameter file.
        adjustments: By part and fleet, what is added to an sd or a CV, or multiplies a sample size.
        weights: By part, the lambdas of the last phase, which are the ones in force at the optimum.
        last_phase: Parameters whose phase is from 0 to this are estimated.
    """

    lines: list[Line]
    biology: Biology
    recruitment: Recruitment
    fishing: Fishing
    catchability: dict[int, Catchability]
    selectivity: dict[str, list[Selectivity]]
    dirichlet: dict[int, Line]
    adjustments: dict[str, Float[np.ndarray, " fleet"]]
    weights: dict[str, Float[np.ndarray, "..."]]
    counts_log_sd: bool
    last_phase: int

    @property
    def deviates(self) -> list[Deviates]:
        """Every vector, in the order of the parameter file."""
        own = self.recruitment
        return [own.early, own.main, own.late, *(line.deviates for line in self.lines if line.deviates)]

    def estimates(self, each: Line | Deviates) -> bool:
        if isinstance(each, Line) and each.fixed_by:
            return False
        return 0 <= each.phase <= self.last_phase > 0


def read_control(file: Tokens, data: DataFile, starter: Starter, forecast: Forecast) -> ControlFile:
    lines = ParameterLines(file, data.dims.years, forecast.years)
    biology = read_biology(file, data, lines)
    recruitment = read_recruitment(file, data.dims, forecast, lines)
    fishing = read_fishing(file, data, lines, starter.last_phase)
    catchability = read_catchability(file, data, lines)
    selectivity = read_selectivity(file, data, lines)
    if file.option("the switch for tag parameters", (0,), {1: "on"}):
        file.fail("fishjax does not read past the parameters of tags")
    adjustments = _adjustments(file, len(data.dims.fleets))
    # With an index of depletion, SS3 first estimates R0 alone, so every other phase comes one later.
    delay, log_R0 = int(any(each.leads for each in catchability.values())), recruitment.log_R0
    last_phase = starter.last_phase - delay
    if delay and not 0 <= log_R0.phase <= last_phase:
        remark = f"{log_R0.label} is estimated, as in SS3, because there is an index of depletion"
        file.findings.note(log_R0.place, remark)
    log_R0.phase = 1 if delay else log_R0.phase
    others = [line for line in lines.lines if not (delay and line is log_R0)]
    reached = _phase_reached(others, recruitment, last_phase)
    if delay and not reached:
        lines.refuse(log_R0, "a depletion index in a run that estimates no more than R0")
    weights, counts_log_sd = _weights(file, len(data.dims.fleets), max(reached + delay, 1), delay)
    if file.whole("the switch for extra standard errors", 0, 2):
        while file.number("the closing 999") != 999:
            pass
    else:
        file.end()
    return ControlFile(
        lines.lines, biology, recruitment, fishing, catchability, *selectivity, adjustments, weights,
        counts_log_sd, last_phase,
    )  # fmt: skip


def _phase_reached(lines: list[Line], recruitment: Recruitment, most: int) -> int:
    """The phase in which SS3 ends. Late deviates of phase 0 add one more, even beyond the `most`."""
    late, of_lines = recruitment.late, [line.deviates for line in lines if line.deviates]
    phases = [line.phase for line in lines if not line.fixed_by]
    phases += [each.phase for each in (recruitment.early, recruitment.main, late, *of_lines) if each.years]
    last = max([phase for phase in phases if phase <= min(most, AFTER_ALL_OTHERS - 1)] + [0])
    if late.phase != AFTER_ALL_OTHERS:
        return last
    late.phase = min(last + 1, most)
    return last + bool(late.years and most > 0)


def _adjustments(file: Tokens, n_fleets: int) -> dict[str, np.ndarray]:
    found = {part: np.zeros(n_fleets) for part in _ADDED.values()}
    found |= {part: np.ones(n_fleets) for part in _MULTIPLIED.values()}
    rows = file.rows(3, "a variance adjustment")
    kinds = file.column(rows, 0, "the kind of a variance adjustment", 1, 7)
    fleets = file.column(rows, 1, "the fleet of a variance adjustment", 1, n_fleets) - 1
    file.require(rows, (kinds <= 3) | (rows.values[:, 2] >= 0), "a sample size's factor cannot be negative")
    for kind, fleet, value in zip(kinds, fleets, rows.values[:, 2], strict=True):
        if part := (_ADDED | _MULTIPLIED).get(kind):
            found[part][fleet] = value
    return found


def _weights(file: Tokens, n_fleets: int, last_phase: int, delay: int) -> tuple[dict[str, np.ndarray], bool]:
    most = max(file.whole("the last phase with lambdas of its own", 0, 100), 1 + delay)
    counts_log_sd = bool(file.whole("the switch for log(sd) in the likelihood", 0, 1))
    found = {part: np.ones(n_fleets) for part in _BY_FLEET.values()}
    found |= {part: np.ones(()) for part in _OF_STOCK.values()}
    rows = file.rows(5, "a change of lambda")
    kinds = file.column(rows, 0, "the part of the likelihood", 1, 18)
    phases = file.column(rows, 2, "the phase of a lambda", 1, 100)
    file.require(rows, rows.values[:, 3] >= 0, "a lambda cannot be negative")
    for line in rows.lines[phases > most]:
        file.note(f"this lambda is ignored, as in SS3: the last phase with lambdas is {most}", line)
    last_phase = min(last_phase, most)
    for kind, phase, (_, fleet, _, value, _), line in zip(kinds, phases, *rows, strict=True):
        if phase <= last_phase and kind in _BY_FLEET:
            position = file.checked(fleet, "the fleet of a lambda", 1, n_fleets, line) - 1
            found[_BY_FLEET[kind]][position] = value
        elif phase <= last_phase and kind in _OF_STOCK:
            found[_OF_STOCK[kind]] = np.array(value)
    return found, counts_log_sd
