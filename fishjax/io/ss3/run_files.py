"""The starter and forecast files, of which only a few values bear on the likelihood."""

from __future__ import annotations

from dataclasses import dataclass

from fishjax.io.limits import MAX_YEARS
from fishjax.io.ss3.tokens import Tokens

_YEARS_AS_LIST = -12345


@dataclass(frozen=True)
class Starter:
    data_file: str
    control_file: str
    starts_at_par: bool
    priors_on_fixed: bool
    soft_bounds: bool
    last_phase: int


@dataclass(frozen=True)
class Forecast:
    """`years` is 0 without a forecast, and there are then no late deviates either."""

    years: int
    other_recruitment: str | None = None
    """The place of an option that takes recruits after the main deviates off the stock-recruit curve."""


def read_starter(file: Tokens) -> Starter:
    data, control = file.word("the data file's name"), file.word("the control file's name")
    starts_at_par = file.whole("the source of the starting values", 0, 1)
    file.number("the detail on screen")
    if file.whole("the detail of the report", 0, 3) == 3:
        while file.number("the list of reports") != -999:
            pass
    file.numbers(3, "the switches for extra output")
    priors_on_fixed = file.whole("the switch for priors on fixed parameters", 0, 1)
    soft_bounds = file.whole("the switch for soft bounds", 0, 1)
    file.number("the number of data files to write")
    last_phase = file.whole("the last phase of estimation")
    if last_phase <= 0:
        file.note(f"the last phase is {last_phase}, so none of the control file's parameters is estimated")
    file.numbers(2, "the settings of MCMC")
    if file.number("the jitter") > 0:
        file.note("the jitter is not applied. The diagnostics try one")
    file.numbers(2, "the years with standard errors")
    file.numbers(file.count("the number of extra years with standard errors"), "those years")
    file.number("the criterion of convergence")
    if file.whole("the retrospective year") != 0:
        file.refuse("a retrospective year (set it to 0: the diagnostics peel the years)")
    while (last := file.number("the closing 3.30")) not in (3.3, 999):
        pass
    if last == 999:
        file.fail("the file closes with 999, as those of version 3.24 do. Convert the folder to 3.30 first")
    return Starter(data, control, bool(starts_at_par), bool(priors_on_fixed), bool(soft_bounds), last_phase)


def read_forecast(file: Tokens) -> Forecast:
    has_limit = file.number("the switch for benchmarks") == 3
    if file.whole("the MSY method", 0, 5) == 5:
        file.number("the units of MEY")
        file.rows(4, "a fleet's costs and prices")
    file.numbers(2 + has_limit, "the SPR and biomass targets" + has_limit * ", and the biomass limit")
    file.numbers(11, "the benchmark years and their basis")
    kind = file.whole("the kind of forecast", -1, 5)
    if kind <= 0:
        return Forecast(years=kind + 1)
    years = file.whole("the number of forecast years", 0, MAX_YEARS)
    file.number("the F multiplier")
    if file.number("the forecast's reference years") == _YEARS_AS_LIST:
        file.rows(4, "a row of the forecast's reference years")
    else:
        file.numbers(6, "the forecast's reference years and selectivity")
    if file.numbers(3, "the control rule")[-1] < 0:
        file.number("the control rule's level of protection")
    if file.number("the control rule's buffer") < 0:
        file.rows(2, "a year's buffer", signed=False)
    file.numbers(2, "the forecast's loops")
    basis, place = file.whole("the basis of forecast recruitment", -1, 5), file.place()
    multiplier = file.number("the multiplier of forecast recruitment")
    on_curve = basis <= 0 or (basis, multiplier) == (1, 1)
    return Forecast(max(years, 1), None if on_curve else place)
