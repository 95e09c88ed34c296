"""The control file's fleets: fishing mortality, catchability, selectivity and retention."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from fishjax.io.ss3.data_file import DEPLETION, DataFile
from fishjax.io.ss3.parameter_lines import NO_PRIOR, Line, ParameterLines
from fishjax.io.ss3.samples import DIRICHLET_LINEAR
from fishjax.io.ss3.tokens import Tokens

_NEVER = 99  # The phase at which a fleet's hybrid F would become parameters.
_DETAILS_FOLLOW, _UNCHANGED = -9998, -999
_LOGIT_BOUND = 10.0
_OTHER_LINKS = {2: "mirror", 3: "power", 4: "scaled mirror", 5: "offset", 6: "offset and power"}
_DOUBLE_NORMAL = ["peak", "top_logit", "ascend_se", "descend_se", "start_logit", "end_logit"]
_RETENTION = [f"Retain_L_{part}" for part in ("infl", "width", "asymptote_logit", "maleoffset")]
_MORTALITY = [f"DiscMort_L_{part}" for part in ("infl", "width", "level_old", "male_offset")]
_OFFSETS = {
    "logistic": ["Infl", "Slope", "Scale"],
    "double-normal": ["Peak", "Ascend", "Descend", "Final", "Scale"],
}
_SHAPES = {
    "length": {
        0: ("flat", []),
        1: ("logistic", ["Size_inflection", "Size_95%width"]),
        5: ("mirror", ["SizeSel_P1", "SizeSel_P2"]),
        15: ("mirror", []),
        24: ("double-normal", [f"Size_DblN_{part}" for part in _DOUBLE_NORMAL]),
    },
    "age": {
        0: ("flat", []),
        10: ("from age 1", []),
        11: ("range", ["minage@sel=1", "maxage@sel=1"]),
        12: ("logistic", ["Age_inflection", "Age_95%width"]),
        15: ("mirror", []),
        17: ("random walk", []),
    },
}
# Each with its name, its parameters, and how many more each unit of the "special" column brings.
_SPLINES = {27: ("cubic spline", 3, 2), 42: ("scaled cubic spline", 5, 2)}
_OTHER_SHAPES = {
    "length": _SPLINES | {
        2: ("the old double normal", 6, 0), 6: ("non-parametric", 2, 1), 8: ("double logistic", 8, 0),
        9: ("simple double logistic", 6, 0), 11: ("a range of lengths", 2, 0), 21: ("non-parametric", 0, 2),
        22: ("CASAL's double normal", 4, 0), 23: ("double normal above 1", 6, 0),
        25: ("exponential-logistic", 3, 0), 43: ("scaled non-parametric", 4, 1),
    },
    "age": _SPLINES | {
        13: ("double logistic", 8, 0), 14: ("a value for each age", 0, 0), 16: ("Gaussian", 2, 0),
        18: ("double logistic", 8, 0), 19: ("simple double logistic", 6, 0), 20: ("double normal", 6, 0),
        26: ("exponential-logistic", 3, 0), 41: ("scaled random walk", 2, 0),
        44: ("random walk by sex", 4, 2), 45: ("values by age and sex", 4, 2),
    },
}  # fmt: skip


@dataclass(frozen=True)
class Fishing:
    """How the catch is taken.

    Attributes:
        steps: The iterations of the hybrid F, or None under Pope's equation.
        catch_sd: The data file's, except where the control file gives another.
        n_idle_rates: F method 4 has a parameter for each catch, which the hybrid F leaves unused.
    """

    highest: float
    steps: int | None
    initial: dict[int, Line]
    catch_sd: Float[np.ndarray, "year+1 fleet"]
    n_idle_rates: int


@dataclass(frozen=True)
class Catchability:
    """`leads` marks an index of depletion for which SS3 adds a first phase that estimates only R0."""

    log_q: Line
    extra_sd: Line | None
    floats: bool
    corrects_bias: bool
    leads: bool


@dataclass
class Selectivity:
    """One fleet's curve by length or by age.

    Attributes:
        special: The fleet that is mirrored, counted from 1, or the last age of a random walk.
        offset_sex: The sex whose curve differs by the `offsets`, if any.
        lines: The parameters of its `shape`, `retention`, discard `mortality` and `offsets`.
    """

    shape: str
    special: int
    place: str
    offset_sex: int | None
    lines: dict[str, list[Line]]

    @property
    def may_be_codes(self) -> list[Line]:
        """The parameters for which SS3 takes a value of -999 or below as a code."""
        own = self.lines["shape"]
        return {"double-normal": own[4:], "random walk": own}.get(self.shape, [])


def read_fishing(file: Tokens, data: DataFile, lines: ParameterLines, last_phase: int) -> Fishing:
    file.number("the ballpark F")
    if file.whole("the year of the ballpark F") >= data.dims.years.start:
        file.refuse("a ballpark F (a negative year switches it off)")
    method = file.option("the F method", (1, 3, 4), {2: "F as parameters"})
    highest, steps, catch_sd = file.number("the highest F"), None, data.catch_sd
    if not 0 < highest < (1 if method == 1 else np.inf):
        file.fail("the highest F must be above 0, and below 1 under Pope's equation")
    if method == 2:
        file.numbers(2, "the start and phase of F")
        file.table(max(file.whole("the number of detailed F"), 0), 6, "a detailed F")
    if method == 3:
        steps = file.whole("the number of iterations of the hybrid F", 1, 50)
    if method == 4:
        steps, catch_sd = _by_fleet(file, data, last_phase)
    initial = {
        int(fleet): lines.read("initial F", f"InitF_seas_1_flt_{fleet + 1}{data.dims.fleets[fleet].name}")
        for fleet in np.flatnonzero(data.catch[0])
    }
    if initial and method == 1:
        file.note("under Pope's F the equilibrium catch is not fitted, as in SS3. Only the initial F counts")
    return Fishing(highest, steps, initial, catch_sd, (method == 4) * int(np.count_nonzero(data.catch[1:])))


def _by_fleet(file: Tokens, data: DataFile, last_phase: int) -> tuple[int, np.ndarray]:
    """The iterations of F method 4, and the sd of each catch, which its detailed rows may change."""
    option, years = f"F as parameters (a phase other than {_NEVER})", data.dims.years
    rows = file.rows(3, "a fleet's F method", signed=False)
    file.refuse_rows(rows.lines[rows.values[:, 2] != _NEVER], option)
    if last_phase >= _NEVER:
        file.note(f"the last phase is {last_phase}, so SS3 may end with F as parameters. Here F stays hybrid")
    steps, catch_sd = file.whole("the number of iterations of the hybrid F", 1, 50), data.catch_sd.copy()
    if file.list_ended_by != _DETAILS_FOLLOW:
        return steps, catch_sd
    rows = file.rows(6, "a detailed F", signed=False)
    fleets = file.column(rows, 0, "the fleet of a detailed F", 1, len(data.dims.fleets)) - 1
    given = file.column(rows, 1, "the year of a detailed F", -9999, 9999)
    sds, phases = rows.values[:, 4:].T
    file.require(rows, np.isin(np.abs(given), years), "a detailed F must lie within the model's years")
    file.require(rows, (sds > 0) | (sds == _UNCHANGED), f"a catch needs an sd above 0, or {_UNCHANGED}")
    file.refuse_rows(rows.lines[~np.isin(phases, [_NEVER, _UNCHANGED])], option)
    for fleet, year, sd in zip(fleets, given, sds, strict=True):
        if sd != _UNCHANGED:  # A negative year stands for all from it onwards.
            first = abs(year) - years.start + 1
            catch_sd[first : None if year < 0 else first + 1, fleet] = sd
    return steps, catch_sd


def read_catchability(file: Tokens, data: DataFile, lines: ParameterLines) -> dict[int, Catchability]:
    fleets, rows = data.dims.fleets, file.rows(6, "a fleet's setup of catchability", signed=False)
    numbers = file.column(rows, 0, "the fleet", 1, len(fleets)) - 1
    switches = np.stack([file.column(rows, n, "a switch of catchability", 0, 1) for n in (3, 4, 5)], axis=1)
    if missing := sorted({*data.indices.fleet.tolist()} - {*numbers.tolist()}):
        file.fail(f"{fleets[missing[0]].name} has an index, but no setup of catchability")
    found = {}
    for fleet, row in sorted({int(fleet): row for row, fleet in enumerate(numbers)}.items()):
        name, line = f"{fleets[fleet].name}({fleet + 1})", rows.lines[row]
        link = file.chosen(rows.values[row, 1], f"the catchability link of {name}", (1,), _OTHER_LINKS, line)
        of_depletion, option = data.index_kinds[fleet, 0] == DEPLETION, rows.values[row, 2]
        if of_depletion and option == 1:
            file.refuse(f"a depletion index ({name}) that leaves only R0 to estimate", line)
        has_sd, corrects_bias, floats = map(bool, switches[row])
        n_more = {1: 0, 2: 0, 6: 2}.get(link, 1)
        log_q, *_ = lines.long("catchability", [f"LnQ_base_{name}", *[f"Q_link_{name}"] * n_more])
        extra_sd = lines.long("catchability", [f"Q_extraSD_{name}"])[0] if has_sd else None
        if of_depletion and (floats or log_q.phase >= 0):
            file.note(f"{name} is an index of depletion, so its q is fixed, as in SS3", line)
            floats, log_q.phase = False, -1
        for each in (extra_sd, log_q if floats else None):
            if each and each.varies:
                lines.refuse(each, f"{each.label} varies in time, but floats or is an extra sd")
        if floats:
            log_q.fixed_by = "floats, so it is found in closed form"
        found[fleet] = Catchability(log_q, extra_sd, floats, corrects_bias, of_depletion and option < 2)
    lines.read_variation("catchability", supported=True)
    return found


def read_selectivity(
    file: Tokens, data: DataFile, lines: ParameterLines
) -> tuple[dict[str, list[Selectivity]], dict[int, Line]]:
    """Each fleet's curves by length and by age, and the Dirichlet parameters by their numbers."""
    fleets = data.dims.fleets
    patterns = {by: [_pattern(file, data, by, fleet) for fleet in range(len(fleets))] for by in _SHAPES}
    for own in patterns.values():
        for number, ((curve, parts), fleet) in enumerate(zip(own, fleets, strict=True), 1):
            for part, labels in parts.items():
                curve.lines[part] = lines.long("selectivity", [f"{x}_{fleet.name}({number})" for x in labels])
            _mark_switches(curve, lines)
            for line in curve.lines["retention"][2:3]:
                _as_logit(line, file)
    dirichlet: dict[int, Line] = {}
    for kind, samples in (("Len", data.lengths), ("Age", data.ages)):
        for each in samples.declared if samples else []:
            if each.error and each.parameter not in dirichlet:
                name = "theta" if each.error == DIRICHLET_LINEAR else "Beta"
                (line,) = lines.long("selectivity", [f"ln(DM_{name})_{kind}_P{each.parameter}"])
                dirichlet[each.parameter] = line
                if line.varies:
                    lines.refuse(line, f"{line.label} varies in time")
    lines.read_variation("selectivity", supported=True)
    if file.option("the switch for 2D-AR1 selectivity", (0,), {1: "on"}):
        while (row := file.row(11, "a fleet's 2D-AR1 selectivity"))[0] > 0:
            count = 1 + max(min(row[5], row[4]) - row[3], 0) + 2 * (row[6] == 1)
            file.table(file.checked(count, "the number of its parameters", 1), 7, "a 2D-AR1 parameter")
    return {by: [curve for curve, _ in own] for by, own in patterns.items()}, dirichlet


def _pattern(file: Tokens, data: DataFile, by: str, fleet: int) -> tuple[Selectivity, dict[str, list[str]]]:
    """A fleet's curve, and the labels of its parameters, whose lines come later in the file."""
    of, oldest = f"of {data.dims.fleets[fleet].name} by {by}", data.dims.oldest
    pattern, discards, male, special = (
        file.checked(value, f"a code of the selectivity {of}")
        for value in file.row(4, f"the selectivity {of}")
    )
    if by == "age" and pattern > 100:
        file.refuse(f"a youngest selected age in the selectivity pattern {of} ({pattern})")
        pattern %= 100
    others = _OTHER_SHAPES[by]
    file.chosen(pattern, f"the selectivity pattern {of}", _SHAPES[by], {n: x[0] for n, x in others.items()})
    shape, labels = _SHAPES[by].get(pattern, ("", []))
    _, base, each = others.get(pattern, ("", 0, 0))
    if by == "age" and pattern in (14, 17, 41):
        base += 1 + (file.checked(abs(special), "its last age", 0, oldest) * (pattern != 14) or oldest)
    count = min(base + each * abs(special), file.remaining)
    labels = labels or [f"{'Age' if by == 'age' else 'Size'}Sel_P{n + 1}" for n in range(count)]
    if shape == "mirror":
        file.checked(special, f"the earlier fleet that the selectivity {of} mirrors", 1, fleet)

    kinds = {1: "retention", 2: "retention and mortality", 3: "all discarded", 4: "dome-shaped retention"}
    if discards < 0:
        file.refuse(f"mirrored retention {of}")
    else:
        refused = {code: kind for code, kind in kinds.items() if by == "age" or code > 2}
        file.chosen(discards, f"the discard option {of}", range(3), refused)
    offsets = _OFFSETS.get(shape, []) if by == "length" else []
    refused = {
        code: "a dog-leg offset" if code < 3 else "an offset" for code in range(1, 3 if offsets else 5)
    }
    file.chosen(male, f"the option for the sexes in the selectivity {of}", range(5), refused)
    if male and data.dims.n_sexes == 1:
        file.fail(f"the selectivity {of} differs between the sexes, but the model has one sex")
    offsets = [] if not male else ["Dogleg"] * 4 if male < 3 else offsets or _OFFSETS["double-normal"]
    parts = {
        "shape": labels,
        "retention": {1: _RETENTION, 2: _RETENTION, 4: (_RETENTION * 2)[:7]}.get(discards, []),
        "mortality": _MORTALITY if discards in (2, 4) else [],
        "offsets": [f"SzSel_{'Fem' if male == 4 else 'Male'}_{part}" for part in offsets],
    }
    return Selectivity(shape, special, file.place(), {3: 1, 4: 0}.get(male), {}), parts


def _as_logit(line: Line, file: Tokens) -> None:
    """Turn the highest retention from a share p into log(p / (1 - p)).

    SS3 does so if its lower bound is not negative, because version 3.24 gave it as a share.
    """

    def logit(share: float) -> float:
        if not line.lower < share < line.upper:
            return -_LOGIT_BOUND if share <= line.lower else _LOGIT_BOUND
        return math.log(share / (1 - share)) if share < 1 else 999.0

    if line.lower >= 0:
        line.value, line.prior_mean = logit(line.value), logit(line.prior_mean)
        line.lower, line.upper = -_LOGIT_BOUND, _LOGIT_BOUND
        remark = f"the lower bound of {line.label} is not negative, so as in SS3 its value is read as a share"
        file.findings.note(line.place, f"{remark}, and becomes the logit {line.value:g}")


def is_switch(line: Line) -> bool:
    """Whether a value of selectivity is a code, such as -999 for an end that follows the curve."""
    return line.value <= -999


def _mark_switches(curve: Selectivity, lines: ParameterLines) -> None:
    if curve.shape in ("mirror", "range"):
        for line in curve.lines["shape"]:
            line.prior, line.phase = NO_PRIOR, -1  # SS3 overrides whatever the line says.
            lines.as_switch(line, "sets a range of bins")
    for line in filter(is_switch, curve.may_be_codes):
        lines.as_switch(line, "is a code")
        if curve.shape == "double-normal" and line.value < -1000:
            lines.refuse(line, f"{line.label} is {line.value:g} (selectivity cut off at a bin)")
