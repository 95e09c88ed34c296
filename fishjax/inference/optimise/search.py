"""The one search: Newton's method from each start, and the best end.

    for each start:        the caller's or the default, then the model's own
        repeat:            quasi-Newton steps, where Hessians are dear; a Hessian; a damped Newton step
        stop early         where `enough` starts agree on an answer
    or hop about the end,  where the model has only one start
    judge the best end

A refit that starts near its optimum climbs a `ladder` of two such searches. The same code is compiled whole
for a small model or a big batch, and is otherwise driven from the host, around one compiled gradient.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from fishjax.contract.coordinates import Vector
from fishjax.contract.settings.posed_model import Problem
from fishjax.inference.optimise.banded import KnowsCurvature
from fishjax.inference.optimise.hopping import hopping
from fishjax.inference.optimise.host import HostCoordinates
from fishjax.inference.optimise.newton import SAME, newton
from fishjax.inference.optimise.optimum import Optimum
from fishjax.inference.optimise.point import Point
from fishjax.inference.optimise.random_effects.laplace import search_space
from fishjax.inference.optimise.search_coordinates import SearchCoordinates
from fishjax.inference.optimise.tuning import blank, settling
from fishjax.inference.optimise.verdict import is_answer

FEW_STARTS = 4  # for a model whose Hessians are dear
_FIRST_VARIANCE = 0.1


@dataclass(frozen=True)
class Search:
    """How hard to look. Its repr is in a checkpoint's fingerprint, so newer fields are left out of that."""

    starts: int | None = None
    use_floors: bool = True
    steps: int = field(default=200, repr=False)
    warm: bool = field(default=False, repr=False)
    """Try the caller's start first. Only if that fails, try the model's own, or `starts` of them."""
    enough: int | None = field(default=None, repr=False)
    """So many starts suffice if they agree on an answer. Only a model whose Hessians are dear stops there."""
    driver: Literal["compiled", "host", "tuned host"] = field(default="compiled", repr=False)

    def space(self, problem: Problem) -> SearchCoordinates:
        if self.driver == "compiled":
            return search_space(problem, use_floors=self.use_floors)
        return HostCoordinates(problem, tuned=self.driver == "tuned host")


def ladder(*, integrates: bool) -> tuple[Search, Search]:
    """For a refit: a quick search, and a careful one for when that gives no answer.

    Measuring K from its floor is dear, and seldom needed. So are many steps with random effects. Without
    them a step costs next to nothing, and a search may need hundreds to creep round a curved ridge.
    """
    return Search(starts=1, use_floors=False, steps=30 if integrates else 400), Search(warm=True)


def find_optimum(problem: Problem, key: PRNGKeyArray, search: Search) -> Optimum:
    space = search.space(problem)
    starts = starts_of(space, key, search)
    guide = problem.inverse_hessian if len(starts) == 1 and not search.warm else None
    if guide is None and space.integrates and isinstance(problem.model, KnowsCurvature):
        guide = _FIRST_VARIANCE * space.xp.eye(len(space.labels))  # Far out, its Hessian is no guide.

    def descend(start: Vector, rival: Any = np.inf) -> Point:
        return settling(
            space, start, lambda at, x: newton(at, x, search.steps, guide, rival if at is space else np.inf)
        )

    if len(starts) == 1:
        end = descend(starts[0])
        may_hop = search.starts is None and isinstance(space, HostCoordinates) and end.tuning is None
        return Optimum.at(space, hopping(space, starts[0], end, key, search.steps) if may_hop else end)
    if search.warm or space.is_dear:
        enough = 1 if search.warm else search.enough or len(starts)
        return Optimum.at(space, _best_in_turn(space, descend, starts, enough))
    ends = space.driver.each(descend, starts)  # side by side in lanes, or on a GPU
    sound = space.xp.where(space.driver.together(space.is_sound, ends), ends.value, np.inf)
    best = space.xp.argmin(space.xp.where(space.xp.isfinite(sound).any(), sound, ends.value))
    return Optimum.at(space, jax.tree.map(lambda each: each[best], ends))


def starts_of(space: SearchCoordinates, key: PRNGKeyArray, search: Search) -> Float[Array, "start n"]:
    usual = FEW_STARTS if space.is_dear else 8
    if not search.warm:
        return space.starts(key, search.starts, usual)
    own = search.space(replace(space.posed, start={})).starts(key, None, search.starts or usual)
    chosen = np.linspace(0, len(own), min(search.starts or len(own), len(own)), endpoint=False).astype(int)
    return space.xp.stack([space.starts(key, 1, usual)[0], *(own[i] for i in chosen)])


class _Best(NamedTuple):
    point: Point
    is_sound: Any
    is_answer: Any


def _best_in_turn(
    space: SearchCoordinates,
    descend: Callable[[Vector, Any], Point],
    starts: Float[Array, "start n"],
    enough: int,
) -> Point:
    """The lowest end, among the sound ones if there is any."""
    driver, xp = space.driver, space.xp

    def next_start(state: tuple[_Best, Any, Any]) -> tuple[_Best, Any, Any]:
        best, tried, agree = state
        end = descend(starts[tried], xp.where(best.is_answer, best.point.value, np.inf))
        lower = end.value < best.point.value - SAME * best.is_answer

        def better() -> _Best:
            sound = space.is_sound(end)
            wins = (tried == 0) | (sound & ~best.is_sound) | (lower & (sound | ~best.is_sound))
            return driver.either(
                wins, lambda: _Best(end, sound, is_answer(Optimum.at(space, end).verdict.status)), best
            )

        agree &= (tried == 0) | (xp.abs(end.value - best.point.value) < SAME)
        return driver.either(lower | ~best.is_answer, better, best), tried + 1, agree

    def goes_on(state: tuple[_Best, Any, Any]) -> Any:
        best, tried, agree = state
        return (tried < len(starts)) & ~((tried == enough) & agree & best.is_answer)

    no = xp.zeros((), bool)[()]
    untried = _Best(blank(space, starts[0]), no, no), xp.zeros((), int), ~no
    return driver.repeat(goes_on, next_start, untried)[0].point
