"""For a model with only one start: see whether its optimum stands alone, and if not, look for lower ones.

The host descends again from a few points scattered about the end. That is all, if they come back. Otherwise
the surface is rugged, and where a search ends is largely chance. So the search is repeated from near its
start, and hops from the best end go on until many in a row find nothing lower.
"""

from __future__ import annotations

from typing import Any

import jax
import numpy as np
from jaxtyping import PRNGKeyArray

from fishjax.contract.coordinates import Vector
from fishjax.inference.optimise.host import HostCoordinates
from fishjax.inference.optimise.linalg import roots
from fishjax.inference.optimise.line_search import Place
from fishjax.inference.optimise.newton import GUIDED_STEPS, SAME, inverse_at, newton
from fishjax.inference.optimise.point import Point
from fishjax.inference.optimise.quasi_newton import quasi_newton
from fishjax.inference.optimise.search_coordinates import SearchCoordinates
from fishjax.runtime.progress import stage

_HOPS = 1.0, 2.0, 3.0  # in standard errors
_LONGEST_HOP, _NUDGE = 1.0, 0.01  # on the search's scale
_LANDED, _ELSEWHERE = 1e-7, 1e-3  # the gain at which a hop ends; the gap that makes it another optimum
_NEAR_BOUND = 0.01  # as a share of the range
_PROBES, _RUGGED_RESTARTS, _RUGGED_HOPS = 3, 6, 24


def hopping(space: SearchCoordinates, start: Any, best: Point, key: PRNGKeyArray, steps: int) -> Point:
    """From the end of the search that began at `start`, to the lowest that is found."""
    if not (np.isfinite(best.value) and np.any(space.lower < space.upper)):
        return best
    rng = np.random.default_rng(np.asarray(jax.random.key_data(key)))

    def hop(size: float, back: Any = False) -> Place:
        inverse = inverse_at(best, space)
        away = np.clip(size * roots(inverse)[0] @ rng.normal(size=len(start)), -_LONGEST_HOP, _LONGEST_HOP)
        scattered = space.xp.clip(np.where(back, start, best.x + away), *space.box)
        return quasi_newton(space, scattered, None, inverse, GUIDED_STEPS, _LANDED)

    def searched(x: Vector) -> Point:
        return newton(space, x, steps, None, np.inf)

    def lower(end: Point) -> Point:
        return end if end.value < best.value - SAME and space.is_sound(end) else best

    # A parameter that has run to a bound may be trapped, as by a cliff in selectivity. One probe frees it.
    low, high = space.box
    stranded = np.minimum(best.x - low, high - best.x) < _NEAR_BOUND * np.nan_to_num(high - low, posinf=0)
    for probe in range(1, _PROBES + 1):
        end = hop(max(_HOPS), back := stranded & (probe == _PROBES))
        landed, gap = end.gain < _LANDED, end.value - best.value
        if gap < -_ELSEWHERE or (landed and gap > _ELSEWHERE and not back.any()):
            break
        if not landed:  # Hops that are too dear to finish can show nothing.
            return best
    else:
        return best

    with stage("Seeking the best of several optima"):
        space, first, repeats, idle = HostCoordinates(space.posed, tuned=True), best.value, True, 0
        best = lower(searched(end.x)) if gap < 0 else best
        for done in range(1, _RUGGED_RESTARTS + 1):
            again = searched(start + _NUDGE * rng.normal(size=len(start)))
            best, repeats = lower(again), repeats and bool(abs(again.value - first) < _ELSEWHERE)
            if repeats and done == 2:  # Nudged starts all end alike, so more would too.
                break
        while idle < _RUGGED_HOPS:
            end, last = hop(_HOPS[idle % len(_HOPS)]), best
            best = lower(searched(end.x)) if end.value < best.value - _ELSEWHERE else best
            idle = idle + 1 if best is last else 0
    return best
