"""A small simulated Stock Synthesis folder, and its likelihood by plain loops, apart from fishjax.

To rewrite the example of `fishjax new ss3`:

    python tests/support/simulated_ss3.py fishjax/frontends/ss3/example
"""

import sys
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.optimize import brentq
from scipy.stats import norm

YEARS, AGES, EDGES = np.arange(2001, 2021), np.arange(13), np.arange(10, 71, 5)
LENGTHS = EDGES + 2.5
CATCH = np.round(np.interp(YEARS, [2001, 2010, 2020], [300, 1100, 500]))
M, LINF, K = np.array([[0.25], [0.3]]), np.array([[60], [54]]), 0.3
LOG_R0, STEEPNESS, Q, CONSTANT = 9.0, 0.7, 0.5, 1e-4
EQUILIBRIUM_CATCH = 400


def _logistic(x, half, width):
    return 1 / (1 + 19 ** ((half - x) / width))


def _key(time):
    """By sex, age and length. Fish grow along a line from the first edge to 20 cm at age 1."""
    age = AGES + time
    mean = np.where(age < 1, 10 + 10 * age, LINF + (20 - LINF) * np.exp(-K * (age - 1)))[..., None]
    return np.diff(norm.cdf(EDGES[1:], mean, 0.1 * mean), prepend=0, append=1)


def _row(*values):
    return " ".join(f"{value:.6g}" for value in np.hstack(values))


def _line(label, lower, value, upper, phase=-1, short=False):
    return f"{_row(lower, upper, value, 0, 0, 0, phase)}{'' if short else ' 0 0 0 0 0 0 0'}  # {label}"


@dataclass
class Case:
    pope: bool = False
    initial_F: float = 0.0
    starts_on_curve: bool = False
    maturity_by_age: bool = False
    fecundity_by_length: bool = False
    added_discard_sd: float = 0.0
    weights_at_age: bool = False
    """With wtatage.ss, selectivity is by age and nothing is discarded."""
    rows_switched_off: bool = False
    q_floats: bool = False
    catch_multiplier: float = 0.0
    """The file's catches are this many times the true ones, except that of the equilibrium."""

    # The stock

    def weights(self, year, fleet):
        """For wtatage.ss. From 2011 the rows are those of that year, filled forward."""
        return np.round(np.outer([1, 0.8], 0.2 * AGES + 0.05) * (1 + min(year, 10) / 50 + fleet / 20), 4)

    def fecundity(self, year):
        if self.weights_at_age:
            return self.weights(year, -2)[0] * (AGES > 2)
        eggs = 1e-4 * LENGTHS**2.5 if self.fecundity_by_length else 1e-5 * LENGTHS**3
        by_age = 1 / (1 + np.exp(-1.5 * (AGES[:, None] - 4)))
        mature = by_age if self.maturity_by_age else 1 / (1 + np.exp(-0.3 * (LENGTHS - 40)))
        return np.sum(_key(0)[0] * mature * eggs, axis=1) * (AGES >= 1)

    def gear(self, fleet, year):
        """By sex, age and length: the share that is caught, that which is kept, and a fish's weight."""
        if self.weights_at_age:
            caught = _key(0.5) * _logistic(AGES, (3, 2)[fleet - 1], 2)[:, None]
            return caught, caught, self.weights(year, fleet)[..., None]
        caught = _key(0.5) * _logistic(LENGTHS, (35, 25)[fleet - 1], 8)
        kept = 1 / (1 + np.exp(-2.0)) / (1 + np.exp((33 - LENGTHS) / 3)) if fleet == 1 else 1
        return caught, caught * kept, 1e-5 * LENGTHS**3

    def fished(self, rate, year):
        """Survival through the year, and the share of the fish that the fleet selects from."""
        pressure = rate * self.gear(1, year)[0].sum(axis=2)
        if self.pope:
            return np.exp(-M) * (1 - pressure), np.exp(-M / 2) + 0 * pressure
        return np.exp(-M - pressure), (1 - np.exp(-M - pressure)) / (M + pressure)

    def per_recruit(self, rate):
        survival, numbers = self.fished(rate, 0)[0], np.full((2, len(AGES)), 0.5)
        for age in AGES[1:]:
            numbers[:, age] = numbers[:, age - 1] * survival[:, age - 1]
        numbers[:, -1] /= 1 - survival[:, -1]
        return numbers

    def taken(self, numbers, rate, year, part):
        """The weight that is caught (0) or kept (1)."""
        gear = self.gear(1, year)
        return rate * np.sum((numbers * self.fished(rate, year)[1])[..., None] * gear[part] * gear[2])

    @cached_property
    def truth(self):
        R0, h, found = np.exp(LOG_R0), STEEPNESS, {}
        SSB0 = R0 * self.per_recruit(0)[0] @ self.fecundity(0)
        numbers = self.per_recruit(self.initial_F)
        each = numbers[0] @ self.fecundity(0)
        numbers *= (4 * h * R0 * each - SSB0 * (1 - h)) / ((5 * h - 1) * each) if self.starts_on_curve else R0
        found["equilibrium catch"] = self.taken(numbers, self.initial_F, 0, 1)
        for year, catch in enumerate(CATCH):
            SSB = numbers[0, 1:] @ self.fecundity(year)[1:]
            recruits = 4 * h * R0 * (SSB + 0.1) / (SSB0 * (1 - h) + (5 * h - 1) * (SSB + 0.1))
            numbers[:, 0] = recruits / 2
            rate = brentq(
                lambda x, *at: self.taken(at[0], x, at[1], 1) - at[2], 0, 0.9, (numbers, year, catch)
            )
            survival, met = self.fished(rate, year)
            caught, _, weight = self.gear(2, year)
            surveyed = (numbers * np.sqrt(survival))[..., None] * caught
            now = {
                "SSB": SSB,
                "recruits": recruits,
                "index": Q * np.sum(surveyed * weight),
                "discards": self.taken(numbers, rate, year, 0) - catch,
                "lengths": np.sum((numbers * met)[..., None] * self.gear(1, year)[1], axis=1),
                "ages": surveyed.sum(axis=2),
            }
            found |= {name: [*found.get(name, []), value] for name, value in now.items()}
            survivors = numbers * survival
            numbers = np.roll(survivors, 1, axis=1)
            numbers[:, -1] += survivors[:, -1]
        return {name: np.array(values) for name, values in found.items()} | {"SSB0": SSB0}

    # The data

    @cached_property
    def data(self):
        """By kind and the position of the year."""
        rng, truth = np.random.default_rng(0), self.truth

        def sample(shares):
            return rng.multinomial(100, shares.ravel() / shares.sum())

        def measured(name, sd, years):
            return {t: round(truth[name][t] * np.exp(rng.normal(0, sd)), 1) for t in years}

        return {
            "index": measured("index", 0.1, range(1, 20, 2)),
            "discards": measured("discards", 0.2, [] if self.weights_at_age else [5, 10, 15]),
            **{name: {t: sample(truth[name][t]) for t in (1, 7, 13, 19)} for name in ("lengths", "ages")},
        }

    @property
    def log_q(self):
        residuals = [np.log(seen / self.truth["index"][t]) for t, seen in self.data["index"].items()]
        return np.log(Q) + self.q_floats * np.mean(residuals)

    def likelihood(self):
        def normal(error, sd):
            return 0.5 * (error / sd) ** 2 + np.log(sd)

        def multinomial(*pair):
            seen, expected = ((x.ravel() / x.sum() + CONSTANT) / (1 + CONSTANT * x.size) for x in pair)
            return 100 * np.sum(seen * np.log(seen / expected))

        forms = {
            "survey": ("index", lambda seen, true: normal(np.log(seen / true * Q) - self.log_q, 0.1)),
            "discard": (
                "discards",
                lambda seen, true: normal(seen - true, 0.2 * seen + self.added_discard_sd),
            ),
            "length_comp": ("lengths", multinomial),
            "age_comp": ("ages", multinomial),
        }
        parts = {
            part: sum(misfit(seen, self.truth[name][t]) for t, seen in self.data[name].items())
            for part, (name, misfit) in forms.items()
        }
        ratio = (self.truth["equilibrium catch"] / EQUILIBRIUM_CATCH + 0.1) / 1.1
        is_fitted = self.initial_F and not self.pope
        return parts | {"equil_catch": 0.5 * (np.log(ratio) / 0.05) ** 2 if is_fitted else 0}

    # The files

    def write(self, folder):
        files = {"starter.ss": _STARTER, "forecast.ss": _FORECAST}
        files |= {"simulated_data.ss": self.data_file(), "control.ss": self.control_file()}
        files |= {"wtatage.ss": self.weights_file()} if self.weights_at_age else {}
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (folder / name).write_text("".join(f"{line}\n" for line in text.splitlines() if line))
        return folder

    def rows(self, name, fleet, columns):
        rows = [_row(YEARS[t], 7, fleet, *columns(value)) for t, value in self.data[name].items()]
        odd = columns(3 * next(iter(self.data[name].values())))
        if self.rows_switched_off:
            rows += [_row(2003, 7, -fleet, *odd), _row(-2005, 7, fleet, *odd), _row(2030, 7, fleet, *odd)]
        return "\n".join([*rows, _row(-9999, 0, 0, 0 * np.hstack(odd))])

    def data_file(self):
        reported = zip(YEARS, CATCH * (self.catch_multiplier or 1), strict=True)
        catches = "\n".join(_row(year, 1, 1, catch, 0.01) for year, catch in reported)
        discards = "0  # fleets with discards"
        if not self.weights_at_age:
            discards = "1  # fleet with discards\n1 1 0  # fleet, units, error\n"
            discards += "# year, month, fleet, value, cv\n"
            discards += self.rows("discards", 1, lambda value: (value, 0.2))
        settings = f"-1 {CONSTANT} 0 0 0 0 1  # tail, constant, pooling (2), error (2), least size\n"
        return f"""
# A simulated stock.
2001 2020  # years
1 12 2 1  # seasons, their months, subseasons, month of spawning
2 {AGES[-1]} 1 2  # sexes, oldest age, areas, fleets
1 -1 1 1 {bool(self.catch_multiplier):d} Trawl
3 1 1 1 0 Survey
# year, season, fleet, catch, sd
{_row(-999, 1, 1, EQUILIBRIUM_CATCH * bool(self.initial_F), 0.05)}
{catches}
-9999 0 0 0 0
1 1 0 0  # fleet, units and error of its index, report
2 1 0 0
# year, month, fleet, index, sd
{self.rows("index", 2, lambda value: (value, 0.1))}
{discards}
0  # mean body sizes
1 1  # the population's length bins are the data's; there are length compositions
{settings * 2}
{len(EDGES)}  # length bins
{_row(EDGES)}
# year, month, fleet, sex, partition, sample size, females, males
{self.rows("lengths", 1, lambda counts: (3, 2, 100, counts))}
{len(AGES)}  # age bins
{_row(AGES)}
1  # ageing error: the mean and sd by age
{_row(AGES + 0.5)}
{_row(0.001 + 0 * AGES)}
{settings * 2}
1  # ranges of length are bins
# year, month, fleet, sex, partition, ageing error, range of length, sample size, females, males
{self.rows("ages", 2, lambda counts: (3, 0, 1, -1, -1, 100, counts))}
0 0 0 0 0 0  # sizes at age, environment, generalised sizes, tags, morphs, priors of selectivity
999"""

    def control_file(self):
        def life(sex):
            growth = {"NatM": M[sex, 0], "L_at_Amin": 20, "L_at_Amax": LINF[sex, 0], "VonBert_K": K}
            return growth | {"CV_young": 0.1, "CV_old": 0.1, "Wtlen_1": 1e-5, "Wtlen_2": 3}

        def lines(values, phase=-1):
            ends = {name: sorted([x / 4, 2 * x]) if x else [-1, 1] for name, x in values.items()}
            return "\n".join(
                _line(name, ends[name][0], x, ends[name][1], phase) for name, x in values.items()
            )

        spawning = dict(
            zip(["Mat50%", "Mat_slope"], (4, -1.5) if self.maturity_by_age else (40, -0.3), strict=True)
        )
        spawning |= dict(
            zip(["Eggs_a", "Eggs_b"], (1e-4, 2.5) if self.fecundity_by_length else (1, 0), strict=True)
        )
        if self.weights_at_age:
            patterns = "0 0 0 0\n0 0 0 0\n12 0 0 0\n12 0 0 0"
            curves = [lines({"inflection": half, "width": 2}, 2) for half in (3, 2)]
        else:
            patterns = "1 1 0 0\n1 0 0 0\n0 0 0 0\n0 0 0 0"
            curves = [
                lines({"Trawl's inflection": 35, "Trawl's width": 8}, 2),
                lines({"retention's inflection": 33, "its width": 3}),
                _line("its logit", -10, 2, 10),
                lines({"males' offset": 0}),
                lines({"Survey's inflection": 25, "Survey's width": 8}, 2),
            ]
        curves = "\n".join(curves)
        return f"""
# The starting values are those from which the data were simulated.
{self.weights_at_age:d}  # wtatage.ss
1 1  # growth patterns, platoons
4 1 1 0  # one settlement of recruits
1 1 1 0
0  # block patterns
1 1 1 1 1 1  # parameters that vary are not generated
0  # one M for each sex
1 1 999 -998 0  # von Bertalanffy growth, from age 1 to Linf, with none in the plus group
0 0  # added sd of length, pattern of its CV
{1 + self.maturity_by_age} 1 {1 + self.fecundity_by_length}  # maturity, first mature age, fecundity
0 1  # hermaphroditism, offsets between the sexes
# lower, upper, value, prior's mean, sd and type, phase, seven links. Females first.
{lines(life(0))}
{lines(spawning)}
{lines(life(1))}
{lines({"CohortGrowDev": 1})}
{lines({"Catch_Mult": self.catch_multiplier}) if self.catch_multiplier else ""}
{lines({"FracFemale": 0.5})}
0 0 0 0 0 0 0 0 0 0  # seasonal effects
3 {self.starts_on_curve:d} 0  # Beverton-Holt, steepness in the initial equilibrium, unused
{_line("SR_LN(R0)", 6, LOG_R0, 12, 1)}
{_line("SR_BH_steep", 0.2, STEEPNESS, 1)}
{lines({"SR_sigmaR": 0.5, "SR_regime": 0, "SR_autocorr": 0})}
0 2001 2020 -1 0  # no recruitment deviates; their years, phase and advanced options
0.1 -2001  # no ballpark F
{"1 0.9  # Pope's F, and its highest" if self.pope else "3 4 5  # the hybrid F, its highest, its iterations"}
{_line("InitF", 0, self.initial_F, 1, 1, short=True) if self.initial_F else ""}
2 1 0 0 0 {self.q_floats:d}  # fleet, link, its option, extra sd, bias correction, float
-9999 0 0 0 0 0
{_line("LnQ_base_Survey", -5, np.log(Q), 3, 1)}
# Each fleet's selectivity by length, then by age: pattern, discards, males, special
{patterns}
{curves}
0 0  # 2D-AR1 selectivity, tags
{f"2 1 {self.added_discard_sd}" if self.added_discard_sd else ""}
-9999 0 0  # variance adjustments
1 1  # last phase with lambdas, log(sd) counts
-9999 0 0 0 0  # lambdas
0  # extra standard errors
999"""

    def weights_file(self):
        rows = [
            _row(
                YEARS[t] * (-1 if t == 10 else 1), 1, sex + 1, 1, 1, fleet, weights * (fleet > -2 or AGES > 2)
            )
            for t in range(11)
            for fleet in range(-2, 3)
            for sex, weights in enumerate(self.weights(t, fleet))
        ]
        return "\n".join([str(AGES[-1]), *rows, _row(-9999, np.zeros(5 + len(AGES)))])


_STARTER = """
simulated_data.ss
control.ss
0  # start from the control file
0 1 0 0 0  # what SS3 prints
1 0  # priors on fixed parameters count; no soft bounds
1 10  # data files to write, last phase
0 1 0  # MCMC's burn-in and thinning, jitter
-1 -1 0  # years with standard errors
0.0001 0  # convergence, retrospective year
1 1 1 4 3 0 0 0 -1  # what SS3 reports
3.30"""
_FORECAST = """
0 2 0.4 0.4  # no benchmarks; MSY, SPR and biomass targets
0 0 0 0 0 0 0 0 0 0 1  # their years
-1  # no forecast"""

if __name__ == "__main__":
    Case().write(Path(sys.argv[1]))
