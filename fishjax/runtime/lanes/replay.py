"""A traced function replayed in lanes, through its calls, loops and branches.

A lane that has left a loop, or has not taken a branch, computes rubbish that is thrown away. It is not
`live` there, so that no inner loop waits for it.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool

from fishjax.runtime.lanes.operations import Value, apply, spread
from fishjax.runtime.traces import Loop, Scan, Scope, callee

Flags = tuple[bool, ...]


@dataclass(frozen=True)
class Lanes:
    width: int
    live: Bool[Array, " lane"] | bool = True

    def call(self, traced: Any, arguments: Iterable[Value]) -> list[Value]:
        return Scope(traced, arguments, Value).results(self.outputs)

    def outputs(self, equation: Any, values: Sequence[Value]) -> list[Value]:
        if called := callee(equation, values):
            return self.call(*called)
        control = {"scan": self.scan, "while": self._while, "cond": self.branch}.get(equation.primitive.name)
        return control(equation, values) if control else apply(equation, values, self.width)

    def arrays(self, values: Iterable[Value], flags: Iterable[bool]) -> list[Any]:
        """The arrays of some values. Each has an axis of lanes if its flag says so."""
        return [x.in_lanes(self.width) if laned else x.array for x, laned in zip(values, flags, strict=True)]

    def steps_first(self, array: Any, laned: bool) -> Any:
        """To or from the order of axes that `lax.scan` takes."""
        return array

    def scan(self, equation: Any, values: Sequence[Value]) -> list[Value]:
        """A loop of a set length, such as a model's years. All runs take each step together."""
        params, scan = equation.params, Scan.of(equation, values)
        flags, count = _laned_outputs(equation, _flags(values)), len(scan.state)

        def step(state: list[Any], inputs: list[Any]) -> tuple[list[Any], list[Any]]:
            given = [*scan.constants, *map(Value, state, flags), *map(Value, inputs, _flags(scan.steps))]
            outputs = self.arrays(self.call(params["jaxpr"], given), flags)
            return outputs[:count], outputs[count:]

        first = self.arrays(scan.state, flags[:count])
        steps = [self.steps_first(each.array, each.laned) for each in scan.steps]
        last, stacked = lax.scan(step, first, steps, params["length"], params["reverse"], params["unroll"])
        return list(map(Value, [*last, *map(self.steps_first, stacked, flags[count:])], flags))

    def _while(self, equation: Any, values: Sequence[Value]) -> list[Value]:
        """Go on until every lane has left the loop. Each keeps the state with which it left.

        What is the same in all live lanes, such as a counter, is computed only once.
        """
        loop = Loop.of(equation, values)
        flags, apart = _laned_in_loop(equation, _flags(values))

        def goes_on(state: list[Any]) -> Any:
            given = [*loop.of_test, *map(Value, state, flags)]
            return self.call(equation.params["cond_jaxpr"], given)[0].array

        def advance(lanes: Lanes, state: list[Any]) -> list[Any]:
            given = [*loop.of_body, *map(Value, state, flags)]
            return self.arrays(lanes.call(equation.params["body_jaxpr"], given), flags)

        first = self.arrays(loop.state, flags)
        if not apart:
            return list(map(Value, lax.while_loop(goes_on, functools.partial(advance, self), first), flags))

        def step(carry: tuple[Any, list[Any], list[Any]]) -> tuple[Any, list[Any], list[Any]]:
            live, shared, own = carry
            new = advance(
                replace(self, live=live), [x if y is None else y for x, y in zip(own, shared, strict=True)]
            )
            own = [
                _where(live, Value(x, laned).in_lanes(self.width), old)
                for x, laned, old in zip(new, flags, own, strict=True)
            ]
            return live & goes_on(new), unlaned(new), own

        def unlaned(state: list[Any]) -> list[Any]:
            return [None if laned else x for x, laned in zip(state, flags, strict=True)]

        start = goes_on(first) & self.live, unlaned(first), [each.in_lanes(self.width) for each in loop.state]
        return [Value(x, True) for x in lax.while_loop(lambda carry: carry[0].any(), step, start)[2]]

    def branch(self, equation: Any, values: Sequence[Value]) -> list[Value]:
        """Where lanes choose differently, each branch is computed for all, and kept where it was chosen."""
        (choice, *given), branches = values, equation.params["branches"]
        flags = _laned_outputs(equation, _flags(values))
        given = [each._replace(is_power=False) for each in given]  # XLA sees no power across a branch.

        def take(branch: Any, lanes: Lanes) -> list[Any]:
            return self.arrays(lanes.call(branch, given), flags)

        if not choice.laned:
            outputs = lax.switch(choice.array, [functools.partial(take, each, self) for each in branches])
            return list(map(Value, outputs, flags))

        def merged(number: int, earlier: list[Any]) -> list[Any]:
            live = (choice.array == number) & self.live

            def taken() -> list[Any]:
                new = take(branches[number], replace(self, live=live))
                return [_where(live, *pair) for pair in zip(new, earlier, strict=True)]

            return lax.cond(live.any(), taken, lambda: earlier)

        outputs = take(branches[0], replace(self, live=(choice.array == 0) & self.live))
        for number in range(1, len(branches)):
            outputs = merged(number, outputs)
        return list(map(Value, outputs, flags))


def _where(live: Bool[Array, " lane"], new: Any, old: Any) -> Any:
    return lax.select(spread(live, jnp.shape(new)[:-1], len(live), laned=True), new, old)


def _flags(values: Iterable[Value]) -> Flags:
    return tuple(each.laned for each in values)


# Which values differ between lanes. A loop's state must be known to do so before the loop is traced.


@functools.lru_cache(maxsize=4096)
def _laned_results(traced: Any, flags: Flags) -> Flags:
    return tuple(Scope(traced, flags, lambda constant: False).results(_laned_outputs))


def _laned_outputs(equation: Any, flags: Sequence[bool]) -> Flags:
    name, params = equation.primitive.name, equation.params
    if called := callee(equation, flags):
        return _laned_results(called[0], tuple(called[1]))
    if name == "scan":
        return _settled(params["jaxpr"], *Scan.of(equation, flags))
    if name == "while":
        state, apart = _laned_in_loop(equation, flags)
        return tuple(laned or apart for laned in state)
    if name == "cond" and not flags[0]:
        by_branch = [_laned_results(each, tuple(flags[1:])) for each in params["branches"]]
        return tuple(map(any, zip(*by_branch, strict=True)))
    return (any(flags),) * len(equation.outvars)


def _laned_in_loop(equation: Any, flags: Sequence[bool]) -> tuple[Flags, bool]:
    """Which parts of a while loop's state differ by lane, and whether lanes leave it at different times."""
    loop = Loop.of(equation, flags)
    state = _settled(equation.params["body_jaxpr"], loop.of_body, loop.state, ())
    return state, _laned_results(equation.params["cond_jaxpr"], (*loop.of_test, *state))[0]


def _settled(body: Any, before: Sequence[bool], state: Sequence[bool], after: Sequence[bool]) -> Flags:
    """Which of a loop's outputs differ by lane. Each pass may spread that further, until one does not."""
    outputs = _laned_results(body, (*before, *state, *after))
    grown = tuple(old or new for old, new in zip(state, outputs, strict=False))
    return (*grown, *outputs[len(state) :]) if grown == tuple(state) else _settled(body, before, grown, after)
