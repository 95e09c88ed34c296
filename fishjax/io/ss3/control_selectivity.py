"""The control file's selectivity, retention and discard mortality, by length and by age."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from fishjax.io.ss3.data_file import DataFile
from fishjax.io.ss3.parameter_lines import NO_PRIOR, Line, ParameterLines
from fishjax.io.ss3.samples import DIRICHLET_LINEAR
from fishjax.io.ss3.selectivity_labels import labels_of
from fishjax.io.ss3.tokens import Tokens
from fishjax.io.ss3.varying import Varying

ALL_DISCARDED, _DOMED = 3, 4
_FROM_YOUNGEST = 12, 13, 14, 16, 18, 20, 26, 27, 42  # The patterns by age that heed a first selected age.
_LOGIT_BOUND = 10.0
_EITHER = {0: "flat", 15: "mirror", 27: "spline", 42: "scaled spline"}
_SHAPES = {
    "length": _EITHER | {
        1: "logistic", 2: "old double normal", 5: "mirrored range", 6: "waypoints", 8: "double logistic",
        9: "simple double logistic", 11: "range", 22: "plain double normal", 23: "open double normal",
        24: "double-normal", 25: "exponential-logistic", 43: "scaled waypoints",
    },
    "age": _EITHER | {
        10: "from age 1", 11: "range", 12: "logistic", 14: "each age", 16: "half-Gaussian", 17: "random walk",
        18: "double logistic", 19: "simple double logistic", 20: "double-normal", 26: "exponential-logistic",
        41: "scaled random walk",
    },
}  # fmt: skip
_OTHER_SHAPES = {
    "length": {21: "segments"},
    "age": {13: "double logistic with hard joins", 44: "random walk by sex", 45: "values by age and sex"},
}
DOUBLE_NORMALS = "double-normal", "old double normal", "open double normal"


@dataclass
class Selectivity:
    """One fleet's curve by length or by age.

    Attributes:
        discards: SS3's code. If it is negative, the retention is that fleet's.
        sexes: SS3's code: 1 and 2 for a dog-leg on males or females, and 3 and 4 for their own parameters.
        special: The fleet that is mirrored, counted from 1, the last age of a random walk, or a count.
        youngest: The first age that is selected at all.
        lines: The parameters of its `shape`, `retention`, discard `mortality` and `offsets`.
    """

    shape: str
    discards: int
    sexes: int
    special: int
    youngest: int
    place: str
    lines: dict[str, list[Line]] = field(default_factory=dict)

    @property
    def mirrors(self) -> bool:
        return self.shape.startswith("mirror")

    @property
    def may_be_codes(self) -> list[Line]:
        """The parameters for which SS3 takes a value of -999 or below as a code."""
        own = self.lines["shape"]
        if self.shape in DOUBLE_NORMALS:
            return own[4:]
        return own if self.shape.endswith(("random walk", "each age")) else []

    @property
    def settings(self) -> list[Line]:
        """The parameters that SS3 reads as plain numbers, so that no search can move them."""
        own, n_scaling = self.lines["shape"], 2 * self.shape.startswith("scaled")
        scaling, own = own[:n_scaling], own[n_scaling:]
        if self.shape.endswith("spline"):
            return [*scaling, own[0], *own[3 : 3 + self.special]]
        if self.shape.endswith(("range", "waypoints")):
            return scaling + own[:2]
        return scaling + own[4:5] * (self.shape == "simple double logistic")


def read_selectivity(file: Tokens, varying: Varying) -> tuple[dict[str, list[Selectivity]], dict[int, Line]]:
    """Each fleet's curves by length and by age, and the Dirichlet parameters by their numbers."""
    data, lines, first = varying.data, varying.lines, len(varying.lines.lines)
    fleets = range(len(data.dims.fleets))
    patterns = {by: [_pattern(file, data, by, fleet) for fleet in fleets] for by in _SHAPES}
    for own in patterns.values():
        for curve, parts in own:
            curve.lines = {part: lines.long("selectivity", labels) for part, labels in parts.items()}
            _mark_switches(curve, lines)
    varies, dirichlet = lines.lines[first:], dict[int, Line]()
    curves = {by: [curve for curve, _ in own] for by, own in patterns.items()}
    _retention_as_logits(curves, varies, file)
    kinds = [("Len", data.lengths), ("Age", data.ages), *(("Sz", each.samples) for each in data.size_methods)]
    for kind, samples in kinds:
        for each in samples.declared if samples else []:
            if each.error and each.parameter not in dirichlet:
                name = "theta" if each.error == DIRICHLET_LINEAR else "Beta"
                (line,) = lines.long("selectivity", [f"ln(DM_{name})_{kind}_P{each.parameter}"])
                dirichlet[each.parameter] = line
                if line.varies:
                    lines.refuse(line, f"{line.label} varies in time")
    varying.read_changes([*varies, *dirichlet.values()])
    if file.option("the switch for 2D-AR1 selectivity", (0,), {1: "on"}):
        while (row := file.row(11, "a fleet's 2D-AR1 selectivity"))[0] > 0:
            count = 1 + max(min(row[5], row[4]) - row[3], 0) + 2 * (row[6] == 1)
            file.table(file.checked(count, "the number of its parameters", 1), 7, "a 2D-AR1 parameter")
    return curves, dirichlet


def _pattern(file: Tokens, data: DataFile, by: str, fleet: int) -> tuple[Selectivity, dict[str, list[str]]]:
    """A fleet's curve, and the labels of its parameters, whose lines come later in the file."""
    dims, name = data.dims, data.dims.fleets[fleet].name
    of = f"of {name} by {by}"
    pattern, discards, sexes, special = (
        file.checked(value, f"a code of the selectivity {of}")
        for value in file.row(4, f"the selectivity {of}")
    )
    youngest, pattern = divmod(pattern, 100) if pattern > 100 else (0, pattern)
    file.chosen(pattern, f"the selectivity pattern {of}", _SHAPES[by], _OTHER_SHAPES[by])
    shape = _SHAPES[by].get(pattern, "")
    shape = "old double normal" if dims.release.has("unscaled end", pattern == 24 and sexes > 2) else shape
    if youngest and pattern not in _FROM_YOUNGEST and by == "age":
        if sexes in (1, 2):
            file.refuse(f"a first selected age with a dog-leg on pattern {pattern} {of}")
        file.note(f"pattern {pattern} {of} takes no first selected age, so as in SS3 it is ignored")
    youngest *= by == "age" and pattern in _FROM_YOUNGEST
    curve = Selectivity(shape, discards, sexes, special, youngest, file.place())
    if shape == "double logistic" and by == "length" and special:
        file.refuse(f"a double logistic that ends at the oldest fish's length (special {special} {of})")
    if discards == _DOMED and by == "age":
        file.refuse(f"domed retention {of}, for which SS3 works out no catch")
    if curve.mirrors:
        file.checked(special, f"the earlier fleet that the selectivity {of} mirrors", 1, fleet)
    elif shape.endswith("random walk"):
        file.checked(special, f"the last age of the selectivity {of}", -dims.oldest, dims.oldest)
    elif shape.endswith(("spline", "waypoints")) or not shape:
        file.checked(
            special, f"the number of points in the selectivity {of}", 2 * bool(shape), file.remaining
        )
    file.checked(discards, f"the discard option {of}", -fleet, 4)
    file.checked(sexes, f"the option for the sexes in the selectivity {of}", 0, 4)
    if sexes and dims.n_sexes == 1:
        file.fail(f"the selectivity {of} differs between the sexes, but the model has one sex")
    if sexes > 2 and pattern not in ((1, 2, 24) if by == "length" else (20,)):
        file.fail(f"pattern {pattern} {of} cannot have parameters for each sex (option {sexes})")
    return curve, labels_of(by, pattern, discards, sexes, special, fleet + 1, name, dims)


def _retention_as_logits(curves: dict[str, list[Selectivity]], lines: list[Line], file: Tokens) -> None:
    """SS3 looks for the highest retention among a fleet's lines by length, even if it retains by age."""
    start = 0
    for by_length, by_age in zip(curves["length"], curves["age"], strict=True):
        for curve in [each for each in (by_length, by_age) if each.lines["retention"]][:1]:
            _as_logit(lines[start + len(curve.lines["shape"]) + 2], file)
        start += sum(map(len, by_length.lines.values()))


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
    for line in curve.settings:
        if curve.shape.endswith("range"):
            line.prior, line.phase = NO_PRIOR, -1  # SS3 overrides whatever the line says.
        lines.as_switch(line, "sets the bins or the points of a curve")
    for line in filter(is_switch, curve.may_be_codes):
        line.fixed_by = "is a code"
    if curve.shape.endswith("spline"):
        code = curve.settings[-1 - curve.special]
        first = curve.settings[0]  # SS3 takes a scaled spline's first bin for such a code too.
        code = first if int(first.value) in (1, 2, 11, 12) else code
        if code.value % 10:
            lines.refuse(
                code,
                f"knots that SS3 places itself ({code.label} is {code.value:g}; control.ss_new has them)",
            )
