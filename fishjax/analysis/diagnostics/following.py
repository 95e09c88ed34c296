"""Following each profile from point to point, where one search from the optimum was not enough.

Such a search can jump into another valley, or stall. A neighbouring point is then a better start.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Float

from fishjax.analysis.diagnostics.refits import Pulls, Refit, Refits
from fishjax.contract.settings.posed_model import Spring
from fishjax.inference.optimise.verdict import Status, is_answer

RISE_95 = 1.920729410347062  # half the 95% point of chi-squared with one degree of freedom
STIFFNESS = 10.0  # of a spring: a profile's unit, usually a standard error, over the spring's own sd
LOWER = 1e-3  # in negative log-likelihood
_FURTHER = (1.0, 1.5, 2.0, 2.5)  # strides beyond an end that is still open, in those units
_BENT, _BENT_IF_HELD = 0.05, 0.5  # in the root of the deviance. Held values are few, far apart and slow.
_MOST_ROUNDS = 30


@dataclass(eq=False)
class _Point:
    name: str
    pull: Spring | float
    refit: Refit

    @property
    def is_usable(self) -> bool:
        return bool(is_answer(self.refit.status))

    @property
    def place(self) -> float:
        """The value that it reached, on the spring's scale."""
        value = self.refit.values[self.name]
        return float(np.log(value) if getattr(self.pull, "logged", False) else value)

    @property
    def minimised(self) -> float:
        """With the spring, so that two searches for one point can be compared."""
        if not self.is_usable:
            return np.inf
        is_spring = isinstance(self.pull, Spring)
        stretch = self.pull.pull(self.refit.values[self.name], np)[0] if is_spring else 0.0  # type: ignore[union-attr]
        return float(self.refit.objective + stretch)


def followed(pulls: Pulls, refits: Refits) -> list[tuple[str, Refit]]:
    """The points of the profiles with the strays refitted, and more points beyond any end that is open."""
    if refits.pull_from is None:
        return []
    lines: dict[str, list[_Point]] = {}
    for (name, pull), (_, refit) in zip(pulls, refits.pulled, strict=True):
        lines.setdefault(name, []).append(_Point(name, pull, refit))
    tried: set[tuple[_Point, float]] = set()
    doubted: list[tuple[_Point, _Point]] = []
    strides = {(name, side): list(_FURTHER) for name in lines for side in (-1, 1)}
    for _ in range(_MOST_ROUNDS):
        doubted += [pair for line in lines.values() for pair in _doubted(line)]
        pairs = {(point, start.refit.objective): (point, start) for point, start in doubted}
        todo = [pair for key, pair in pairs.items() if key not in tried and pair[1].is_usable]
        tried |= pairs.keys()
        todo = todo or [pair for (name, side), x in strides.items() for pair in _beyond(lines[name], side, x)]
        if not todo:
            break
        found, doubted = refits.pull_from([(x.name, x.pull, start.refit.params) for x, start in todo]), []
        for (point, start), refit in zip(todo, found, strict=True):
            if replace(point, refit=refit).minimised < point.minimised - LOWER:
                # Its other neighbour may be in the same wrong valley.
                point.refit, line = refit, lines[point.name]
                doubted += [(x, point) for x in _beside(line, line.index(point)) if x is not start]
    return [(name, point.refit) for name, line in lines.items() for point in line]


def root_deviance(totals: Float[np.ndarray, " point"]) -> Float[np.ndarray, " point"]:
    """sqrt(2 rise), negative before the lowest point. Along a profile it is nearly a straight line."""
    return np.sign(np.arange(len(totals)) - totals.argmin()) * np.sqrt(2 * (totals - totals.min()))


def _beside(line: list[_Point], at: int) -> list[_Point]:
    return [*line[max(at - 1, 0) : at], *line[at + 1 : at + 2]]


def _doubted(line: list[_Point]) -> list[tuple[_Point, _Point]]:
    """Each point that did not converge or is out of line, with a neighbour to start it from."""
    pairs = [
        (point, neighbour)
        for at, point in enumerate(line)
        if point.refit.status != Status.CONVERGED
        for neighbour in _beside(line, at)
    ]
    if len(usable := [point for point in line if point.is_usable]) < 3:
        return pairs
    x, z = np.array([p.place for p in usable]), root_deviance(np.array([p.refit.objective for p in usable]))
    limit = _BENT if isinstance(line[0].pull, Spring) else _BENT_IF_HELD
    for at in range(1, len(usable) - 1):
        ends = [at - 1, at + 1]
        bend = (z[at] - np.interp(x[at], x[ends], z[ends])) * np.sign(z[at])
        if abs(bend) > limit:  # Either it is too high, or its neighbours are.
            pairs += [(usable[at], usable[i]) if bend > 0 else (usable[i], usable[at]) for i in ends]
    return pairs


def _beyond(line: list[_Point], side: int, strides: list[float]) -> list[tuple[_Point, _Point]]:
    """Add a point past an end that has not risen enough, unless a bound stopped it. Start it from the end."""
    end = line[-1 if side > 0 else 0]
    if not (strides and end.is_usable and isinstance(spring := end.pull, Spring)):
        return []
    unit, least = STIFFNESS / np.sqrt(spring.stiffness), min(x.refit.objective for x in line if x.is_usable)
    aim = np.log(spring.target) if spring.logged else spring.target
    if end.refit.objective - least >= RISE_95 or abs(end.place - aim) > unit / 4:
        return []
    aim = aim + side * strides.pop(0) * unit
    pull = replace(spring, target=np.asarray(np.exp(aim) if spring.logged else aim))
    point = _Point(end.name, pull, replace(end.refit, status=Status.UNSETTLED))
    line.insert(len(line) if side > 0 else 0, point)
    return [(point, end)]
