"""The starter file: where the other files are, how far to estimate, and on what basis to report."""

from __future__ import annotations

from dataclasses import dataclass

from fishjax.io.ss3.releases import Release
from fishjax.io.ss3.tokens import Tokens

_CONVERT = (
    "this folder is of SS3 3.24, whose starter file closes with 999. To convert it, run NOAA's ss_trans "
    "(3.30.17 is the last) in a copy of the folder, and drop the _new from the names of the files it writes"
)


@dataclass(frozen=True)
class Basis:
    """What a ratio is relative to. It may be logged, and then averaged over several years."""

    code: int
    logged: bool = False
    n_years: int = 0

    @staticmethod
    def of(number: float) -> Basis:
        """The units give the code, the tens the years, and a fraction asks for the log."""
        n_years, code = divmod(int(number), 10) if number > 10 else (0, int(number))
        return Basis(code, number > int(number), n_years)


@dataclass(frozen=True)
class Reporting:
    """SS3's codes for `Bratio`, `SPRratio` and `F`. Summary biomass is that from `summary_age`."""

    summary_age: int
    depletion: Basis
    depletion_level: float
    SPR: int
    F_units: int
    F_ages: tuple[int, int] | None
    F: Basis


@dataclass(frozen=True)
class Starter:
    """What the starter file sets, and the `release` of SS3 whose rules are followed.

    Attributes:
        retrospective: The last year that is fitted, counted back from the model's last.
        keeps_curve: Benchmarks use the unfished stock's recruitment curve, even where biology has changed.
    """

    data_file: str
    control_file: str
    starts_at_par: bool
    priors_on_fixed: bool
    soft_bounds: bool
    last_phase: int
    retrospective: int
    reporting: Reporting
    keeps_curve: bool
    release: Release


def read_starter(file: Tokens, release: Release) -> Starter:
    words = [file.peek(ahead) for ahead in range(file.remaining)]
    if words[-1:] == ["999"] and not any(word.rstrip("0") == "3.3" for word in words):
        file.fail(_CONVERT, file.last_line)
    data, control = file.word("the data file's name"), file.word("the control file's name")
    starts_at_par = file.whole("the source of the starting values", 0, 1)
    file.number("the detail on screen")
    if file.whole("the detail of the report") == 3:
        while file.number("the list of reports") != -999:
            pass
    file.numbers(3, "the switches for extra output")
    priors_on_fixed = file.switch("the switch for priors on fixed parameters")
    soft_bounds = file.switch("the switch for soft bounds")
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
    if (retrospective := file.whole("the retrospective year")) < 0:
        file.note(
            f"this is a retrospective run: as in SS3, the last {-retrospective} years' data are not fitted"
        )
    reporting, rest = _reporting(file), []
    while (last := file.number("the closing 3.30")) != 3.3:
        rest.append(last)  # The detail of MCMC, the key's tolerance, the seed, and then `keeps_curve`.
    if any(rest[1:2]) and release.number < 21:
        file.note(
            "fishjax takes the whole age-length key, where this release cut off its tails at the tolerance"
        )
    switches = bool(starts_at_par), priors_on_fixed, soft_bounds
    return Starter(data, control, *switches, last_phase, retrospective, reporting, any(rest[3:4]), release)


def _reporting(file: Tokens) -> Reporting:
    summary_age = file.whole("the first age of summary biomass")
    depletion, level = (
        Basis.of(file.number("the basis of depletion")),
        file.number("the fraction for depletion"),
    )
    SPR, units = file.whole("the basis of SPR"), file.whole("the units of F")
    ages = (file.whole("the first age of F"), file.whole("the last age of F")) if units in (4, 5) else None
    return Reporting(summary_age, depletion, level, SPR, units, ages, Basis.of(file.number("the basis of F")))
