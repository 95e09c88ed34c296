"""The control file's first part: structure, mortality, growth, maturity and fecundity."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from fishjax.io.ss3.data_file import DataFile
from fishjax.io.ss3.parameter_lines import Line, ParameterLines
from fishjax.io.ss3.tokens import Tokens

_GROUP = "biology"
_OTHER_M = {
    1: "break points",
    2: "Lorenzen",
    3: "by age",
    4: "by age and season",
    5: "linked to maturity",
    6: "Lorenzen over a range of ages",
}
_OTHER_GROWTH = {2: "Richards", 3: "K by age", 4: "K by age", 5: "K by age"}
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


@dataclass(frozen=True)
class BiologyOptions:
    """The forms of a stock's life history.

    Attributes:
        reference_ages: Those of the two lengths that define growth. The second is None for L∞.
        plus_group: How its mean length allows for older fish: they are weighted by exp(-rate * years),
            by SS3 3.24's `"linear"` rule, or (None) not at all.
        spread: `"CV"` or `"SD"`, by `"length"` or `"age"`.
        offsets: 1 for none, 2 for males as log offsets from females, 3 for the old fish's spread too.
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


@dataclass(frozen=True)
class Biology:
    """`life` holds each sex's M, growth parameters, and the spreads of young and old."""

    reads_weights: bool
    options: BiologyOptions
    maturity_table: Float[np.ndarray, " class"]
    life: list[list[Line]]
    weight: list[list[Line]]
    spawning: list[Line]
    catch_multipliers: dict[int, Line]
    female_share: Line


def read_biology(file: Tokens, data: DataFile, lines: ParameterLines) -> Biology:
    dims = data.dims
    reads_weights = bool(file.whole("the switch for wtatage.ss", 0, 1))
    n_patterns, structure = _structure(file, data)
    lines.read_patterns()
    mortality = _mortality(file, dims.n_sexes * n_patterns * (dims.oldest + 1))
    growth, growth_labels, ages, plus_group = _growth(file)
    added_sd = file.number("the sd that is added to length at age")
    spread = file.option("the pattern of the spread of length", range(4), {4: "lognormal"})
    maturity = file.option("the maturity option", _MATURITY, {})
    if maturity == 5 and not reads_weights:
        file.refuse("maturity option 5 without the switch for wtatage.ss")
    classes = {3: dims.oldest + 1, 4: dims.oldest + 1, 6: len(data.length_edges)}.get(maturity, 0)
    table = file.numbers(classes * n_patterns, "the table of maturity")
    first_mature = file.whole("the first mature age", 0, dims.oldest)
    fecundity, *egg_labels = _FECUNDITY[file.option("the fecundity option", _FECUNDITY, {})]
    if changes_sex := file.option("hermaphroditism", (0,), {1: "female first", -1: "male first"}):
        file.numbers(2, "the settings of hermaphroditism")
    offsets = file.whole("the method of offsets between the sexes", 1, 3)

    measure, by = "CV" if spread < 2 else "SD", "age" if spread % 2 else "length"
    life_labels = [*mortality, *growth_labels, f"{measure}_young", f"{measure}_old"]
    life, weight, spawning = [], [], []
    for sex in ("Fem", "Mal")[: dims.n_sexes]:
        for pattern in range(1, n_patterns + 1):
            own = f"{{}}_{sex}_GP_{pattern}".format
            life.append(lines.long(_GROUP, map(own, life_labels)))
            weight.append(lines.long(_GROUP, map(own, ["Wtlen_1", "Wtlen_2"])))
            if sex == "Fem":
                spawning = lines.long(_GROUP, map(own, ["Mat50%", "Mat_slope", *egg_labels]))
    lines.long(_GROUP, ["Herm_Infl_age", "Herm_stdev", "Herm_asymptote"] if changes_sex else [])
    for line in lines.long(_GROUP, structure):
        line.mark_idle("on a stock of one area, season and growth pattern")
    lines.long(_GROUP, [f"AgeKeyParm{n + 1}" for n in range(7 * np.any(data.ageing_errors[:, 1, 0] < 0))])
    multipliers = {
        position: lines.long(_GROUP, [f"Catch_Mult:_{position + 1}_{fleet.name}"])[0]
        for position, fleet in enumerate(dims.fleets)
        if fleet.has_multiplier
    }
    female_share = lines.long(_GROUP, [f"FracFemale_GP_{n + 1}" for n in range(n_patterns)])[0]
    per_predator = 1 + dims.n_seasons if dims.n_seasons > 1 else 1
    lines.long(_GROUP, [f"M2_pred{n + 1}" for n in range(dims.n_predators * per_predator)])
    lines.read_variation(_GROUP, supported=False)
    if effects := int(np.count_nonzero(file.row(10, "the seasonal effects on biology"))):
        file.refuse("seasonal effects on biology")
        file.table(effects * dims.n_seasons, 7, "the line of a seasonal effect")

    options = BiologyOptions(
        growth,
        ages,
        plus_group,
        added_sd,
        (measure, by),
        _MATURITY[maturity],
        first_mature,
        fecundity,
        offsets,
    )
    return Biology(reads_weights, options, table, life, weight, spawning, multipliers, female_share)


def _structure(file: Tokens, data: DataFile) -> tuple[int, list[str]]:
    """The number of growth patterns, and the labels of the parameters that divide and move the stock."""
    if (n_patterns := file.whole("the number of growth patterns", 1, 100)) > 1:
        file.refuse(f"{n_patterns} growth patterns")
    last = []
    if (n_platoons := file.whole("the number of platoons", 1, 5)) > 1:
        file.refuse(f"{n_platoons} platoons")
        last = ["Platoon_SD_Ratio"] * int(file.numbers(1 + n_platoons, "the platoons' settings")[0] < 0)
    method = file.whole("the method of distributing recruits", 2, 4)
    file.number("the unused switch for recruitment by area")
    if (n_settlements := file.count("the number of settlements")) > 1:
        file.refuse(f"{n_settlements} settlements of recruits")
    file.option("the interaction of recruitment's distribution", (0,), {1: "on"})
    rows = file.table(n_settlements, 4, "a settlement")
    late = (rows.values[:, 1] != 1) | (rows.values[:, 3] != 0)
    file.refuse_rows(rows.lines[late], "recruits that settle later than month 1 of age 0")
    shares = {
        2: [
            *(f"GP_{n + 1}" for n in range(n_patterns)),
            *(f"Area_{n + 1}" for n in range(data.dims.n_areas)),
            *(f"month_{month:g}" for month, _ in np.unique(rows.values[:, [1, 3]], axis=0)),
        ],
        3: [f"GP_{pattern:g}_area_{area:g}_month_{month:g}" for pattern, month, area, _ in rows.values],
        4: [],
    }[method]
    if n_moves := data.dims.n_areas > 1 and file.count("the number of movements"):
        file.refuse("movement between areas")
        file.numbers(1 + 6 * n_moves, "the movements")
    moves = [f"MoveParm_{n + 1}" for n in range(2 * n_moves)]
    return n_patterns, [*(f"RecrDist_{share}" for share in shares), "CohortGrowDev", *moves, *last]


def _mortality(file: Tokens, n_cells: int) -> list[str]:
    kind = file.option("the type of natural mortality", (0,), _OTHER_M)
    if kind == 1:
        count = len(file.numbers(file.count("the number of break points"), "their ages"))
    elif kind == 5:
        count = 6 if file.whole("the option of M by maturity", 1, 3) == 3 else 4
    else:
        file.numbers({0: 0, 2: 1, 6: 2}.get(kind, n_cells), "the settings of natural mortality")
        count = int(kind not in (3, 4))
    return [f"NatM_p_{n + 1}" for n in range(count)] if kind else ["NatM_uniform"]


def _growth(file: Tokens) -> tuple[str, list[str], tuple[float, float | None], float | str | None]:
    kind = file.option("the growth model", (1, 8), _OTHER_GROWTH)
    young = file.number("the age of the first length")
    if kind == 8 and young != 0:
        file.refuse("growth cessation from an age other than 0")
    old = file.number("the age of the second length")
    if not 0 <= young < old:
        file.fail(f"the ages of the two lengths must rise from 0 or more, but are {young:g} and {old:g}")
    decay = file.number("the decay of the plus group")
    if decay not in (-999, -998, -997) and (decay <= 0 or kind == 8):
        file.refuse(f"a decay of {decay:g} in the plus group's growth")
    file.number("the unused feature of growth")
    labels = ["L_at_Amin", "L_at_Amax", "VonBert_K", *["Richards"] * (kind == 2)]
    if kind == 8:
        labels = ["L_at_Age0", "Linf", "rmax", "Cessation"]
    elif kind > 2:
        labels += [f"Age_K_{age:g}" for age in file.numbers(file.count("the number of K"), "their ages")]
    plus_group = "linear" if decay == -999 else decay if decay > 0 else None
    curve = "cessation" if kind == 8 else "von Bertalanffy"
    return curve, labels, (young, None if old == 999 or kind == 8 else old), plus_group
