"""The one line search: take the step that a method proposes, and shorten it until the objective falls."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from jaxtyping import Array, ArrayLike, Scalar

from fishjax.runtime.drivers import driver_of

NEARBY = 1e-6  # the gain below which rounding may hide a fall
_ENOUGH, _SHRINK = 1e-4, 0.3


class Place(NamedTuple):
    """Where a descent stands, and the `step` that its method proposes, of which it will take `length`."""

    x: Array
    value: Scalar
    gradient: Array
    step: Array
    gain: Scalar
    """Twice the fall that the step should bring."""
    length: Scalar
    memory: Any
    """Whatever the method carries from step to step."""


def descend(
    look: Callable[[Array, Place], Place],
    start: Array,
    memory: Any,
    *,
    settled: ArrayLike,
    most_steps: ArrayLike,
    shortest: float,
    box: tuple[Array, Array] | None = None,
) -> Place:
    """Step downhill until the gain is below `settled`. `look(x, last)` evaluates x and proposes a step.

    A step s is kept if f(x + s) <= f(x) + 1e-4 gradient . s (Armijo's rule), and is otherwise shortened.
    Either way a pass calls `look` once, so that runs in lanes keep together.
    """
    driver = driver_of(start)
    xp = driver.xp

    def advance(state: tuple[Place, Any]) -> tuple[Place, Any]:
        last, steps = state
        x = last.x + last.length * last.step
        new = look(x if box is None else xp.clip(x, *box), last)
        step = new.x - last.x
        fell = new.value <= last.value + _ENOUGH * xp.sum(last.gradient * step)
        sloped_down = (last.gain < NEARBY) & (xp.sum((new.gradient + last.gradient) * step) <= 0)
        better = xp.isfinite(new.value + new.gain) & (fell | sloped_down)
        shorter = last._replace(length=_SHRINK * last.length * (steps > 0))  # An impossible start is the end.
        return driver.either(better, lambda: new, shorter), steps + 1

    def goes_on(state: tuple[Place, Any]) -> Any:
        return (state[0].gain >= settled) & (state[0].length > shortest) & (state[1] < most_steps)

    unknown, zeros = xp.asarray(xp.inf), xp.zeros_like(start)
    first = Place(start, unknown, zeros, zeros, unknown, xp.ones(()), memory)
    return driver.repeat(goes_on, advance, (first, xp.zeros((), int)))[0]
