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
    """`bias` runs over `years`: from the birth of the first year's oldest fish to the forecast's end.

    Attributes:
        shape: Steepness, or the survival curve's zfrac and beta.
        starts_on_curve: The recruits of the initial equilibrium follow the curve, and are not R0.
        late: The deviates after the main ones, those of the forecast included.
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
    for line, option in (
        (regime, "a regime shift in recruitment"),
        (correlation, "autocorrelated recruitment"),
    ):
        if line.value != 0 or line.phase > 0:
            file.findings.refuse(line.place, f"{option} ({line.label} is not fixed at 0)")
        line.fixed_by = "must be 0"
    lines.read_variation("recruitment", supported=False)

    form = file.option("the kind of recruitment deviates", range(3), {3: "about R0", 4: "about R0"})
    years = range(dims.years.start - dims.oldest, dims.years.stop + forecast.years)
    first = max(file.whole("the first year of the main deviates"), years.start)
    last = min(file.whole("the last year of the main deviates"), dims.years[-1])
    if form and not max(first, dims.years.start - 1) <= last:
        file.fail(f"the main deviates, from {first} to {last}, must reach the model's years")
    phase = file.whole("the phase of the main deviates")
    usual = [0, -4, 0, 1, dims.years.start - 1000, years.start, last, dims.years.stop, 1, 0, -5, 5, 0]
    advanced = file.whole("the switch for advanced options of recruitment", 0, 1)
    options = [(file.number("an advanced option") if advanced else each, file.line) for each in usual]
    early_start, early_phase, late_phase, n_cycle, n_given = (
        file.checked(options[n][0], "this option of recruitment", line=options[n][1])
        for n in (0, 1, 2, 9, 12)
    )
    ramp, bounds = [value for value, _ in options[4:9]], (options[10][0], options[11][0])
    if early_start >= first or not bounds[0] < bounds[1]:
        file.fail("early deviates must start before the main ones, and their bounds must rise", options[0][1])
    if early_start and not form:
        file.refuse("early recruitment deviates without main ones", options[0][1])
    if n_cycle > 0:
        file.refuse("a cycle in recruitment", options[9][1])
        file.table(n_cycle, 14, "the line of a year of the cycle")

    earliest = max(early_start + first * (early_start < 0), years.start) if early_start else first
    spans = [
        range(earliest, first),
        range(first, last + 1),
        range(last + 1, years.stop * bool(forecast.years)),
    ]
    phases = early_phase, phase, late_phase or AFTER_ALL_OTHERS
    early, main, late = deviates = [
        Deviates(f"{era}_RecrDev", span if form else range(0), own, bounds)
        for era, span, own in zip(("Early", "Main", "Late"), spans, phases, strict=True)
    ]
    if forecast.other_recruitment and last < dims.years[-1]:
        file.findings.refuse(forecast.other_recruitment, "late recruits that are off the stock-recruit curve")
    given = _given_deviates(file, max(n_given, 0), deviates)
    adjusted = [year for each in deviates for year in each.years if each.phase >= 0 or year in given]
    bias = _bias_ramp(np.array(years), ramp, dims.years[-1]) * np.isin(years, adjusted)
    return Recruitment(
        curve, log_R0, shape, sigma, on_curve, early, main, late, form == 1, options[3][0], years, bias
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
    """The share of the bias correction that each year takes (Methot & Taylor 2011)."""
    rises, full, falls, ends, most = ramp
    if most in (-1, -2, -3):
        return {-1: np.ones(len(years)), -2: 1.0 * (years <= last_year), -3: np.zeros(len(years))}[int(most)]
    with np.errstate(all="ignore"):  # A leg of no length is never chosen.
        legs = [0.0, (years - rises) / (full - rises), 1.0, (ends - years) / (ends - falls)]
    return (
        most
        * np.select([years <= corner for corner in (rises, full, falls, ends)], legs)
        * (years <= last_year)
    )
