"""The control file's stock-recruit curve, its deviates, and their bias ramp."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from fishjax.io.ss3.forecast_file import MEAN_RECRUITS, Forecast
from fishjax.io.ss3.parameter_lines import Deviates, Line
from fishjax.io.ss3.tokens import Tokens
from fishjax.io.ss3.varying import Varying

AFTER_ALL_OTHERS = 1000
"""The phase of late deviates that are given 0."""
SUM_TO_ZERO, FREE, ABOUT_R0, ABOUT_R0_SUMMED = range(1, 5)
_CURVES = {
    2: ("Ricker", ["SR_Ricker_beta"]),
    3: ("steepness", ["SR_BH_steep"]),
    4: ("constant", ["SR_SCAA_null"]),
    5: ("hockey stick", ["SR_hockey_infl", "SR_hockey_min_R"]),
    6: ("flat-topped", ["SR_BH_flat_steep"]),
    7: ("survival", ["SR_surv_zfrac", "SR_surv_Beta"]),
    8: ("Shepherd", ["SR_steepness", "SR_Shepherd_c"]),
    9: ("Ricker power", ["SR_RkrPower_steep", "SR_RkrPower_gamma"]),
}


@dataclass(frozen=True)
class Recruitment:
    """The stock-recruit curve and its deviates.

    Attributes:
        shape: The curve's parameters after R0.
        starts_on_curve: The recruits of the initial equilibrium follow the curve, and are not R0.
        form: SS3's code for the main deviates.
        late: The deviates after the main ones, those of the forecast included.
        bias: The share of the bias correction in each of `years`, which run from the birth of
            the first year's oldest fish to the forecast's end.
    """

    curve: str
    log_R0: Line
    shape: list[Line]
    sigma: Line
    regime: Line
    correlation: Line
    starts_on_curve: bool
    form: int
    early: Deviates
    main: Deviates
    late: Deviates
    last_main: int
    corrects_twice: bool
    late_weight: float
    years: range
    bias: Float[np.ndarray, " year"]


def read_recruitment(file: Tokens, forecast: Forecast, varying: Varying) -> Recruitment:
    dims, lines = varying.data.dims, varying.lines
    kind = file.option("the stock-recruit curve", _CURVES, {10: "Beverton-Holt by alpha and beta"})
    curve, labels = _CURVES.get(kind, ("", ["SR_BH_steep_derived", "SR_BH_ln(alpha)", "SR_BH_ln(beta)"]))
    on_curve = bool(file.whole("the switch for steepness in the initial equilibrium", 0, 1))
    file.number("the unused feature of recruitment")
    labels = ["SR_LN(R0)", *labels, "SR_sigmaR", "SR_regime", "SR_autocorr"]
    log_R0, *shape, sigma, regime, correlation = lines.long("recruitment", labels)
    varying.read_changes([log_R0, *shape, regime])

    form = file.option("the kind of recruitment deviates", range(5), {})
    years = range(dims.years.start - dims.oldest, dims.years.stop + forecast.years)
    first = max(file.whole("the first year of the main deviates"), years.start)
    last = min(file.whole("the last year of the main deviates"), dims.last_fitted)
    if form and not max(first, dims.years.start - 1) <= last:
        file.fail(f"the main deviates, from {first} to {last}, must reach the model's years")
    if forecast.recruits[0] >= 4 and forecast.means[MEAN_RECRUITS][1] > last - dims.years.start:
        file.refuse("late recruits at the mean of years that reach beyond the main deviates")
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
    if n_cycle > 0:
        file.refuse("a cycle in recruitment", cycle_line)
        file.table(n_cycle, 14, "the line of a year of the cycle")

    earliest = max(early_start + first * (early_start < 0), years.start) if early_start else first
    early = Deviates("Early_RecrDev", range(earliest, first), early_phase if form else -1, bounds)
    main = Deviates("Main_RecrDev", range(first, last + 1) if form else range(0), phase, bounds)
    late_years = range(last + 1, years.stop) if form and forecast.years else range(0)
    late = Deviates("Late_RecrDev", late_years, late_phase or AFTER_ALL_OTHERS, bounds)
    given = _given_deviates(file, max(n_given, 0), [early, main, late])
    adjusted = [year for x in (early, main, late) for year in x.years if x.phase >= 0 or year in given]
    bias = _bias_ramp(np.array(years), ramp, dims.years[-1]) * np.isin(years, adjusted)
    bias *= bool(form) and curve != "constant"
    twice = dims.release.has("survival corrected twice", curve == "survival" and form)
    return Recruitment(
        curve, log_R0, shape, sigma, regime, correlation, on_curve, form, early, main, late, last, twice,
        late_weight, years, bias,
    )  # fmt: skip


def _given_deviates(file: Tokens, count: int, deviates: list[Deviates]) -> list[float]:
    rows = file.table(count, 2, "a year's recruitment deviate")
    for (year, value), line in zip(*rows, strict=True):
        if not (owners := [each for each in deviates if year in each.years]):
            file.note(f"{year:g} has no recruitment deviate, so as in SS3 this value is left out", line)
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
