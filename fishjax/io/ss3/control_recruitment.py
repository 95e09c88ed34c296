"""The control file's stock-recruit curve, its deviates, and their bias ramp."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from fishjax.io.ss3.observed import Dimensions
from fishjax.io.ss3.parameter_lines import Deviates, Line, ParameterLines
from fishjax.io.ss3.run_files import Forecast
from fishjax.io.ss3.tokens import Tokens

AFTER_ALL_OTHERS = 1000
"""The phase of late deviates that are given 0."""
_CURVES = {3: ("steepness", ["SR_BH_steep"]), 7: ("survival", ["SR_surv_zfrac", "SR_surv_Beta"])}
_OTHER_CURVES = {
    2: "Ricker",
    4: "none",
    5: "hockey stick",
    6: "flat-topped Beverton-Holt",
    8: "Shepherd",
    9: "Ricker power",
    10: "Beverton-Holt by alpha and beta",
}


@dataclass(frozen=True)
class Recruitment:
    """The stock-recruit curve and its deviates.

    Attributes:
        shape: Steepness, or the survival curve's zfrac and beta.
        starts_on_curve: The recruits of the initial equilibrium follow the curve, and are not R0.
        late: The deviates after the main ones, those of the forecast included.
        bias: The share of the bias correction in each of `years`, which run from the birth of
            the first year's oldest fish to the forecast's end.
    """

    curve: str
    log_R0: Line
    shape: list[Line]
    sigma: Line
    starts_on_curve: bool
    early: Deviates
    main: Deviates
    late: Deviates
    sums_to_zero: bool
    late_weight: float
    years: range
    bias: Float[np.ndarray, " year"]


def read_recruitment(
    file: Tokens, dims: Dimensions, forecast: Forecast, lines: ParameterLines
) -> Recruitment:
    kind = file.option("the stock-recruit curve", _CURVES, _OTHER_CURVES)
    curve, labels = _CURVES.get(kind, ("", ["SR_2", "SR_3"][: 1 if kind in (2, 4, 6) else 2]))
    on_curve = bool(file.whole("the switch for steepness in the initial equilibrium", 0, 1))
    file.number("the unused feature of recruitment")
    labels = ["SR_LN(R0)", *labels, "SR_sigmaR", "SR_regime", "SR_autocorr"]
    log_R0, *shape, sigma, regime, correlation = lines.long("recruitment", labels)
    unsupported = {regime: "a regime shift in recruitment", correlation: "autocorrelated recruitment"}
    for line, what in unsupported.items():
        if line.value != 0 or line.phase > 0:
            lines.refuse(line, f"{what} ({line.label} is not fixed at 0)")
        line.fixed_by = "must be 0"
    lines.read_variation("recruitment", supported=False)

    form = file.option("the kind of recruitment deviates", range(3), {3: "about R0", 4: "about R0"})
    years = range(dims.years.start - dims.oldest, dims.years.stop + forecast.years)
    first = max(file.whole("the first year of the main deviates"), years.start)
    last = min(file.whole("the last year of the main deviates"), dims.years[-1])
    if form and not max(first, dims.years.start - 1) <= last:
        file.fail(f"the main deviates, from {first} to {last}, must reach the model's years")
    phase = file.whole("the phase of the main deviates")
    has_options = file.whole("the switch for advanced options of recruitment", 0, 1)

    def option(default: float) -> float:
        return file.number("an advanced option") if has_options else default

    def whole_option(default: int) -> int:
        return file.checked(option(default), "this option of recruitment")

    early_start, early_line = whole_option(0), file.line
    early_phase, late_phase, late_weight = whole_option(-4), whole_option(0), option(1)
    ramp = [option(each) for each in (dims.years.start - 1000, years.start, last, dims.years.stop, 1)]
    n_cycle, cycle_line = whole_option(0), file.line
    bounds, n_given = (option(-5), option(5)), whole_option(0)
    if early_start >= first or not bounds[0] < bounds[1]:
        file.fail("early deviates must start before the main ones, and their bounds must rise", early_line)
    if early_start and not form:
        file.refuse("early recruitment deviates without main ones", early_line)
    if n_cycle > 0:
        file.refuse("a cycle in recruitment", cycle_line)
        file.table(n_cycle, 14, "the line of a year of the cycle")

    earliest = max(early_start + first * (early_start < 0), years.start) if early_start else first

    def era(name: str, span: range, phase: int) -> Deviates:
        return Deviates(f"{name}_RecrDev", span if form else range(0), phase, bounds)

    early = era("Early", range(earliest, first), early_phase)
    main = era("Main", range(first, last + 1), phase)
    late = era("Late", range(last + 1, years.stop * bool(forecast.years)), late_phase or AFTER_ALL_OTHERS)
    if forecast.other_recruitment and last < dims.years[-1]:
        file.findings.refuse(forecast.other_recruitment, "late recruits that are off the stock-recruit curve")
    given = _given_deviates(file, max(n_given, 0), [early, main, late])
    adjusted = [year for x in (early, main, late) for year in x.years if x.phase >= 0 or year in given]
    bias = _bias_ramp(np.array(years), ramp, dims.years[-1]) * np.isin(years, adjusted)
    return Recruitment(
        curve, log_R0, shape, sigma, on_curve, early, main, late, form == 1, late_weight, years, bias
    )


def _given_deviates(file: Tokens, count: int, deviates: list[Deviates]) -> list[float]:
    rows = file.table(count, 2, "a year's recruitment deviate")
    for (year, value), line in zip(*rows, strict=True):
        if not (owners := [each for each in deviates if year in each.years]):
            file.refuse(f"a recruitment deviate for {year:g}, which has none", line)
        for each in owners:
            each.values[int(year) - each.years.start] = value
    return rows.values[:, 0].tolist()


def _bias_ramp(years: np.ndarray, ramp: list[float], last_year: int) -> Float[np.ndarray, " year"]:
    """The share of the bias correction that each year takes (Methot & Taylor 2011).

    It is 0 up to the year `rises`, climbs in a line to `most` by `full`, stays there until `falls`,
    and drops in a line to 0 by `ends`. A `most` of -1, -2 or -3 means all years, all past years, or none.
    """
    rises, full, falls, ends, most = ramp
    if most in (-1, -2, -3):
        return {-1: np.ones(len(years)), -2: 1.0 * (years <= last_year), -3: np.zeros(len(years))}[int(most)]
    with np.errstate(all="ignore"):  # A leg of no length is never chosen.
        legs = [0.0, (years - rises) / (full - rises), 1.0, (ends - years) / (ends - falls)]
    shares = np.select([years <= corner for corner in (rises, full, falls, ends)], legs)
    return most * shares * (years <= last_year)
