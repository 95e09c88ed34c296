"""Two ways to drive one piece of code: inside a compiled program, or from Python with NumPy.

Code that takes its arrays from `driver.xp` and its loops from `driver` runs either way.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from fishjax.runtime.compiling import bound
from fishjax.runtime.xla import on_cpu

State = TypeVar("State")


def choose(condition: Any, this: State, that: State) -> State:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), this, that)


class Driver:
    """Inside a compiled program."""

    xp: Any = jnp

    def repeat(self, goes_on: Callable[[State], Any], step: Callable[[State], State], state: State) -> State:
        return jax.lax.while_loop(goes_on, step, state)

    def scan(self, step: Callable[[Any, Any], tuple[Any, Any]], state: Any, rows: Any) -> Any:
        """What each step gives beside the next state, stacked."""
        return jax.lax.scan(step, state, rows)[1]

    def together(self, function: Callable[[Any], Any], rows: Any) -> Any:
        return jax.vmap(function)(rows)

    def each(self, search: Callable[[Any], Any], rows: Any) -> Any:
        """On a core, searches that went together would all wait for the slowest."""
        return jax.lax.map(search, rows) if on_cpu() else self.together(search, rows)

    def either(self, condition: Any, one: Callable[[], State], other: State) -> State:
        """`one()` if the condition holds, and else `other`. Only the host can then skip the call."""
        return choose(condition, one(), other)

    def product(self, left: Any, right: Any) -> Any:
        """Of matrices, in the form that lanes run best."""
        return jnp.sum(left[..., None] * right, axis=-2)

    def constant(self, value: Any) -> Any:
        return jax.lax.stop_gradient(value)

    def callable(self, function: Callable[..., State]) -> Callable[..., State]:
        """A JAX function, as this driver can call it many times with arguments of the same shapes."""
        return function


class _Host(Driver):
    xp = np

    def repeat(self, goes_on: Callable[[State], Any], step: Callable[[State], State], state: State) -> State:
        while goes_on(state):
            state = step(state)
        return state

    def scan(self, step: Callable[[Any, Any], tuple[Any, Any]], state: Any, rows: Any) -> Any:
        results = []
        for position in range(len(jax.tree.leaves(rows)[0])):
            state, result = step(state, jax.tree.map(lambda each: each[position], rows))  # noqa: B023
            results.append(result)
        return jax.tree.map(lambda *each: np.stack(each), *results)

    def together(self, function: Callable[[Any], Any], rows: Any) -> Any:
        return self.scan(lambda _, row: (None, function(row)), None, rows)

    def each(self, search: Callable[[Any], Any], rows: Any) -> Any:
        return self.together(search, rows)

    def either(self, condition: Any, one: Callable[[], State], other: State) -> State:
        return one() if condition else other

    def product(self, left: Any, right: Any) -> Any:
        return left @ right

    def constant(self, value: Any) -> Any:
        return value

    def callable(self, function: Callable[..., State]) -> Callable[..., State]:
        return bound(function)


COMPILED, HOST = Driver(), _Host()


def driver_of(array: Any) -> Driver:
    return HOST if type(array) is np.ndarray else COMPILED
