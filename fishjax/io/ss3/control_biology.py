"""The control file's biology: mortality, growth, maturity and fecundity."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from fishjax.io.ss3.control_structure import Structure, read_structure
from fishjax.io.ss3.data_file import DataFile
from fishjax.io.ss3.observed import Dimensions
from fishjax.io.ss3.parameter_lines import Line, ParameterLines
from fishjax.io.ss3.tokens import Tokens
from fishjax.io.ss3.varying import Varying

_GROUP = "biology"
_MORTALITY = ("constant", "break points", "Lorenzen", "table", "table by season", "maturity", "mean Lorenzen")
_GROWTH = {
    1: ("von Bertalanffy", "VonBert_K"),
    2: ("Richards", "VonBert_K", "Richards"),
    3: ("K from the young", "VonBert_K_young"),
    4: ("K from the old", "VonBert_K_old"),
    5: ("K at each age", "VonBert_K_old"),
    8: ("cessation", "rmax", "Cessation"),
}
_SEASONAL = ("F-WL1", "F-WL2", "F-Mat1", "F-Mat2", "F-Fec1", "F-Fec2", "M-WL1", "M-WL2", "L1", "VBK")
_MATURITY = {
    1: "length",
    2: "age",
    3: "table by age",
    4: "fecundity by age",
    5: "weights",
    6: "table by length",
}
_FECUNDITY = {
    1: ("per weight", "Eggs/kg_inter", "Eggs/kg_slope_wt"),
    2: ("power of length", "Eggs_scalar", "Eggs_exp_len"),
    3: ("power of weight", "Eggs_scalar", "Eggs_exp_wt"),
    4: ("linear in length", "Eggs_intercept", "Eggs_slope_len"),
    5: ("linear in weight", "Eggs_intercept", "Eggs_slope_wt"),
}


class SexChange(NamedTuple):
    """Hermaphroditism. `season` is None for every season, and `male_share` of their weight spawns."""

    to_male: bool
    season: int | None
    first_age: int
    male_share: float


@dataclass(frozen=True)
class BiologyOptions:
    """The forms of a stock's life history.

    Attributes:
        reference_ages: Those of the two lengths that define growth. The second is None for L∞.
        plus_group: How its mean length allows for older fish: they are weighted by exp(-rate * years),
            by SS3 3.24's `"linear"` rule, or (None) not at all.
        spread: `"CV"`, `"SD"` or `"log SD"`, by `"length"` or `"age"`.
        offsets: 1 for none, 2 for log offsets from the first females, 3 for offsets from the young too.
        M_ages: Those of the break points, or those that Lorenzen's M is scaled to.
        K_ages: Those at which K changes.
        plus_group_follows: Where growth changes, the plus group's length does too.
        earlier_growth: It then follows the rules of the releases before 3.30.25.
    """

    growth: str
    reference_ages: tuple[float, float | None]
    plus_group: float | str | None
    added_sd: float
    spread: tuple[str, str]
    maturity: str
    first_mature_age: int
    fecundity: str
    offsets: int
    mortality: str = "constant"
    M_ages: tuple[float, ...] = ()
    K_ages: tuple[int, ...] = ()
    plus_group_follows: bool = True
    earlier_growth: bool = False
    sex_change: SexChange | None = None


@dataclass(frozen=True)
class Biology:
    """A `kind` is a sex and a growth pattern, females first. `M`, `growth` and `weight` have a row for each.

    Attributes:
        growth: The parameters of the curve, and then the spreads of young and old.
        spawning: For each pattern, the two parameters of maturity, and then the two of fecundity.
        shares: The parameters that divide the recruits, factor by factor.
        seasonal: By SS3's name for a parameter, the log of its multiplier in each season.
    """

    reads_weights: bool
    options: BiologyOptions
    structure: Structure
    M_table: Float[np.ndarray, "kind age"]
    maturity_table: Float[np.ndarray, "pattern class"]
    M: list[list[Line]]
    growth: list[list[Line]]
    weight: list[list[Line]]
    spawning: list[list[Line]]
    sex_change: list[Line]
    shares: list[list[Line]]
    cohort_growth: Line
    moves: list[Line]
    platoon_ratio: list[Line]
    ageing: list[Line]
    catch_multipliers: dict[int, Line]
    female_share: list[Line]
    seasonal: dict[str, list[Line]]


def read_biology(
    file: Tokens, data: DataFile, lines: ParameterLines, forecast_years: int
) -> tuple[Biology, Varying]:
    dims, reads_weights = data.dims, file.switch("the switch for wtatage.ss")
    structure = read_structure(file, dims)
    varying, patterns = Varying.read(lines, data, forecast_years), range(1, structure.n_patterns + 1)
    mortality, M_labels, M_table = _mortality(file, dims.n_sexes * len(patterns), dims.oldest)
    growth, growth_labels = _growth(file, dims)
    maturity, spawning_labels, maturity_table = _maturity(file, data, len(patterns), reads_weights)
    offsets = file.whole("the method of offsets between the sexes", 1, 3)
    options = BiologyOptions(**mortality, **growth, **maturity, offsets=offsets)

    def read(labels: Iterable[str], own: str = "") -> list[Line]:
        return lines.long(_GROUP, [label + own for label in labels])

    M, curves, weight, spawning = [], [], [], []
    for sex, pattern in product(("Fem", "Mal")[: dims.n_sexes], patterns):
        M.append(read(M_labels, f"{sex}_GP_{pattern}"))
        curves.append(read(growth_labels, own := f"_{sex}_GP_{pattern}"))
        weight.append(read(["Wtlen_1", "Wtlen_2"], own))
        spawning += [read(spawning_labels, own)] if sex == "Fem" else []
    sex_change = read(["Herm_Infl_age", "Herm_stdev", "Herm_asymptote"] * bool(options.sex_change))
    shares = [read(factor) for factor in structure.share_labels(dims.n_areas)]
    (cohort,), moves = read(["CohortGrowDev"]), read(structure.move_labels())
    if cohort.value == 0 or cohort.lower == cohort.upper:  # SS3 puts this line right.
        cohort.lower, cohort.upper, cohort.value, cohort.prior, cohort.phase = 0.1, 10.0, 1.0, 0, -1
    ratio = read(["Platoon_SD_Ratio"] * (structure.platoon_ratio is None))
    ageing = read(f"AgeKeyParm{n + 1}" for n in range(7 * np.any(data.ageing_errors[:, 1, 0] < 0)))
    multipliers = {
        position: read([f"Catch_Mult:_{position + 1}_{fleet.name}"])[0]
        for position, fleet in enumerate(dims.fleets)
        if fleet.has_multiplier
    }
    female_share = read(f"FracFemale_GP_{n}" for n in patterns)
    read(f"M2_pred{n + 1}" for n in range(dims.n_predators * (1 + dims.n_seasons * (dims.n_seasons > 1))))
    varying.read_changes(lines.lines)
    seasonal = {
        name: [lines.read(_GROUP, f"{name}_seas_{season + 1}") for season in range(dims.n_seasons)]
        for name, used in zip(_SEASONAL, file.row(10, "the seasonal effects on biology"), strict=True)
        if used > 0
    }
    changes = any(line.varies for line in [cohort, *(line for own in curves for line in own)])
    waits = options.reference_ages[0] < 0 and any(each.month > 1 for each in structure.settlements)
    options = replace(options, earlier_growth=dims.release.has("earlier growth", changes or waits))
    biology = Biology(
        reads_weights, options, structure, M_table, maturity_table, M, curves, weight, spawning, sex_change,
        shares, cohort, moves, ratio, ageing, multipliers, female_share, seasonal,
    )  # fmt: skip
    return biology, varying


def _mortality(file: Tokens, n_kinds: int, oldest: int) -> tuple[dict[str, Any], list[str], np.ndarray]:
    form, table = _MORTALITY[file.option("the type of natural mortality", range(7), {})], np.zeros((0, 0))
    ages: list[float] = []
    if form == "break points":
        ages = file.numbers(file.count("the number of break points", 1), "their ages").tolist()
        labels = [f"break_{n + 1}_" for n in range(len(ages))]
    elif form.startswith("table"):
        rows = file.table(n_kinds, oldest + 1, "a row of M at age")
        file.require(rows, (rows.values > 0).all(axis=1), "M must be above 0 at every age")
        labels, table = [], rows.values
    elif form == "maturity":
        count = 6 if file.whole("the option of M by maturity", 1, 3) == 3 else 4
        labels = ["juv_", "power_", "infl_", "mature_", "L50_", "slope_"][:count]
    elif form == "constant":
        labels = ["uniform_"]
    else:
        count, labels = (1, ["Lorenzen_"]) if form == "Lorenzen" else (2, ["Lorenzen_average"])
        ages = [
            file.whole("a reference age of Lorenzen's M", 0, oldest if n == 0 else 999) for n in range(count)
        ]
        if ages[-1] > oldest:
            file.refuse("Lorenzen's M averaged to an age beyond the oldest")
    if np.any(np.diff(ages) < 0):
        file.fail("the ages of natural mortality must rise")
    return {"mortality": form, "M_ages": tuple(ages)}, [f"NatM_{label}" for label in labels], table


def _growth(file: Tokens, dims: Dimensions) -> tuple[dict[str, Any], list[str]]:
    kind = file.option("the growth model", _GROWTH, {})
    curve, *rates = _GROWTH[kind]
    young, old = file.number("the age of the first length"), file.number("the age of the second length")
    young, old = (0.0, 999.0) if curve == "cessation" else (young, old)
    if not young < old:
        file.fail(f"the ages of the two lengths must rise, but are {young:g} and {old:g}")
    decay = file.number("the decay of the plus group")
    decays = decay > 1e-4 or dims.release.has("plus group of no decay", decay > -997)
    file.number("the unused feature of growth")
    count = file.count("the number of ages at which K changes") if curve.startswith("K") else 0
    K_ages = tuple(file.whole("an age at which K changes", 0, dims.oldest) for _ in range(count))
    added_sd = file.number("the sd that is added to length at age")
    spread = file.option("the pattern of the spread of length", range(5), {})
    measure, by = ("CV", "SD", "log SD")[spread // 2], "length" if spread in (0, 2) else "age"
    options = {
        "growth": curve,
        "reference_ages": (young, None if old == 999 else old),
        "plus_group": "linear" if decay == -999 else decay if decays else None,
        "plus_group_follows": decay != -998,
        "K_ages": K_ages,
        "added_sd": added_sd,
        "spread": (measure, by),
    }
    lengths = ["L_at_Age0", "Linf"] if curve == "cessation" else ["L_at_Amin", "L_at_Amax"]
    factors = [f"Age_K_{'each' if kind == 5 else 'mult'}_a_{age}" for age in K_ages]
    spreads = ["lnSD_young", "LnSD_old"] if spread == 4 else [f"{measure}_young", f"{measure}_old"]
    return options, [*lengths, *rates, *factors, *spreads]


def _maturity(
    file: Tokens, data: DataFile, n_patterns: int, reads_weights: bool
) -> tuple[dict[str, Any], list[str], np.ndarray]:
    dims, maturity = data.dims, file.option("the maturity option", _MATURITY, {})
    if maturity == 5 and not reads_weights:
        file.fail("maturity option 5 needs the switch for wtatage.ss")
    classes = {3: dims.oldest + 1, 4: dims.oldest + 1, 6: len(data.length_edges)}.get(maturity, 0)
    table = file.numbers(classes * n_patterns, "the table of maturity").reshape(n_patterns, classes)
    first_mature = file.whole("the first mature age", 0, dims.oldest)
    fecundity, *egg_labels = _FECUNDITY[file.option("the fecundity option", _FECUNDITY, {})]
    options: dict[str, Any] = {
        "maturity": _MATURITY[maturity],
        "first_mature_age": first_mature,
        "fecundity": fecundity,
    }
    if direction := file.option("hermaphroditism", (-1, 0, 1), {}):
        when, male_share = file.numbers(2, "the settings of hermaphroditism").tolist()
        if dims.n_sexes == 1 or not (int(when) == -1 or 1 <= int(when) <= dims.n_seasons):
            file.fail("hermaphroditism needs two sexes, and a season or -1 for all")
        first_age = int(abs(when) % 1 * 10 + 1e-6)  # It is written as the season's first decimal.
        options["sex_change"] = SexChange(
            direction > 0, int(when) - 1 if when > 0 else None, first_age, male_share
        )
    return options, ["Mat50%", "Mat_slope", *egg_labels], table
