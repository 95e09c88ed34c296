"""The control file, from its first part to the weights of the likelihood."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from fishjax.io.ss3.control_biology import Biology, read_biology
from fishjax.io.ss3.control_catchability import Catchability, read_catchability
from fishjax.io.ss3.control_fishing import Fishing, read_fishing
from fishjax.io.ss3.control_recruitment import AFTER_ALL_OTHERS, Recruitment, read_recruitment
from fishjax.io.ss3.control_selectivity import Selectivity, read_selectivity
from fishjax.io.ss3.data_file import DataFile
from fishjax.io.ss3.forecast_file import Forecast
from fishjax.io.ss3.parameter_lines import Deviates, Line, ParameterLines
from fishjax.io.ss3.starter_file import Starter
from fishjax.io.ss3.tokens import Tokens

SIZES = "gen_size_comp"
# The parts of the likelihood, under the lower-case names of ss_summary.sso, by their codes.
_BY_FLEET = {
    1: "survey", 2: "discard", 3: "mean_body_wt", 4: "length_comp", 5: "age_comp", 6: SIZES, 7: "size_at_age",
    8: "catch", 9: "equil_catch",
}  # fmt: skip
_OF_STOCK = {
    10: "recruitment", 11: "parm_priors", 12: "parm_devs", 13: "crash_pen", 17: "f_ballpark",
    18: "initeq_regime",
}  # fmt: skip
_ADDED = {1: "survey", 2: "discard", 3: "mean_body_wt"}
ADJUSTMENTS = _ADDED | {4: "length_comp", 5: "age_comp", 6: "size_at_age", 7: SIZES}


@dataclass(frozen=True)
class ControlFile:
    """Everything that the control file sets.

    Attributes:
        lines: Every scalar parameter, in the order of the parameter file.
        adjustments: By part and fleet, what is added to an sd or a CV, or multiplies a sample size.
        weights: By part, the lambdas of the last phase, which are the ones in force at the optimum.
            Those of generalised sizes have a row for each method.
        adjustment_lines: The first and last line of the list of variance adjustments.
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
    adjustment_lines: tuple[int, int]
    last_phase: int

    @property
    def deviates(self) -> list[Deviates]:
        """Every vector: the three of recruitment, those of the parameters that vary, and those of F."""
        own = self.recruitment
        return [own.early, own.main, own.late, *self.parameter_deviates, *self.fishing.rates.values()]

    @property
    def parameter_deviates(self) -> list[Deviates]:
        return [line.deviates for line in self.lines if line.deviates]

    def estimates(self, each: Line | Deviates) -> bool:
        if isinstance(each, Line) and each.fixed_by:
            return False
        return 0 <= each.phase <= self.last_phase > 0


def read_control(file: Tokens, data: DataFile, starter: Starter, forecast: Forecast) -> ControlFile:
    lines, n_fleets = ParameterLines(file), len(data.dims.fleets)
    biology, varying = read_biology(file, data, lines, forecast.years)
    recruitment = read_recruitment(file, forecast, varying)
    fishing = read_fishing(file, data, lines, starter)
    catchability = read_catchability(file, varying)
    selectivity = read_selectivity(file, varying)
    if file.number("the switch for tag parameters") and data.n_tag_releases:
        n_tag_lines = 3 * data.n_tag_releases + 2 * sum(fleet.fishes for fleet in data.dims.fleets)
        file.table(n_tag_lines, 14, "the line of a tag parameter")
    adjustments, adjustment_lines = _adjustments(file, n_fleets)
    # With an index of depletion, SS3 first estimates R0 alone, so every other phase comes one later.
    delay, log_R0 = int(any(each.leads for each in catchability.values())), recruitment.log_R0
    last_phase = starter.last_phase - delay
    if delay and not 0 <= log_R0.phase <= last_phase:
        remark = f"{log_R0.label} is estimated, as in SS3, because there is an index of depletion"
        file.findings.note(log_R0.place, remark)
    log_R0.phase = 1 if delay else log_R0.phase
    others = [line for line in lines.lines if not (delay and line is log_R0)]
    reached = _phase_reached(others, recruitment, fishing, last_phase)
    if delay and not reached:
        lines.refuse(log_R0, "a depletion index in a run that estimates no more than R0")
    weights, counts_log_sd = _weights(file, data, max(reached + delay, 1), delay)
    if file.whole("the switch for extra standard errors", 0, 2):
        while file.number("the closing 999") != 999:
            pass
    else:
        file.end()
    return ControlFile(
        lines.lines, biology, recruitment, fishing, catchability, *selectivity, adjustments, weights,
        counts_log_sd, adjustment_lines, last_phase,
    )  # fmt: skip


def _phase_reached(lines: list[Line], recruitment: Recruitment, fishing: Fishing, most: int) -> int:
    """The phase in which SS3 ends. Late deviates of phase 0 add one more, even beyond the `most`."""
    late, of_lines = recruitment.late, [*(x.deviates for x in lines if x.deviates), *fishing.rates.values()]
    phases = [line.phase for line in lines if not line.fixed_by]
    phases += [each.phase for each in (recruitment.early, recruitment.main, late, *of_lines) if each.years]
    last = max([phase for phase in phases if phase <= min(most, AFTER_ALL_OTHERS - 1)] + [0])
    if late.phase != AFTER_ALL_OTHERS:
        return last
    late.phase = min(last + 1, most)
    return last + bool(late.years and most > 0)


def _adjustments(file: Tokens, n_fleets: int) -> tuple[dict[str, np.ndarray], tuple[int, int]]:
    found = {part: np.full(n_fleets, float(kind not in _ADDED)) for kind, part in ADJUSTMENTS.items()}
    rows = file.rows(3, "a variance adjustment")
    kinds = file.column(rows, 0, "the kind of a variance adjustment", 1, 7)
    fleets = file.column(rows, 1, "the fleet of a variance adjustment", 1, n_fleets) - 1
    file.require(rows, (kinds <= 3) | (rows.values[:, 2] >= 0), "a sample size's factor cannot be negative")
    for kind, fleet, value in zip(kinds, fleets, rows.values[:, 2], strict=True):
        found[ADJUSTMENTS[kind]][fleet] = value
    return found, (int([*rows.lines, file.line][0]), file.line)


def _weights(file: Tokens, data: DataFile, last_phase: int, delay: int) -> tuple[dict[str, np.ndarray], bool]:
    most = max(file.whole("the last phase with lambdas of its own", 0), 1 + delay)
    counts_log_sd = bool(file.whole("the switch for log(sd) in the likelihood", 0, 1))
    n_fleets, n_methods = len(data.dims.fleets), len(data.size_methods)
    found: dict[str, np.ndarray] = {part: np.ones(n_fleets) for part in _BY_FLEET.values()}
    found[SIZES] = np.ones((n_methods, n_fleets))
    found |= {part: np.ones(()) for part in _OF_STOCK.values()}
    rows = file.rows(5, "a change of lambda")
    kinds = file.column(rows, 0, "the part of the likelihood", 0, 99)
    phases = file.column(rows, 2, "the phase of a lambda", 1, 9999)
    file.require(rows, rows.values[:, 3] >= 0, "a lambda cannot be negative")
    for kind, phase, (_, fleet, _, value, method), line in zip(kinds, phases, *rows, strict=True):
        if phase > most:
            file.note(f"this lambda is ignored, as in SS3: the last phase with lambdas is {most}", line)
        elif kind in _BY_FLEET and fleet > n_fleets:
            file.note(f"this lambda is ignored, as in SS3: there is no fleet {fleet:g}", line)
        elif phase <= last_phase and kind in _BY_FLEET:
            own = found[_BY_FLEET[kind]]
            if _BY_FLEET[kind] == SIZES:
                own = own[file.checked(method, "the size method of a lambda", 1, n_methods, line) - 1]
            own[file.checked(fleet, "the fleet of a lambda", 1, n_fleets, line) - 1] = value
        elif phase <= last_phase and kind in _OF_STOCK:
            found[_OF_STOCK[kind]] = np.array(value)
    return found, counts_log_sd
