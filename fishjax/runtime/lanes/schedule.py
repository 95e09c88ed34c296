"""Dealing many runs to a few lanes, so that none stands idle.

Runs are held in groups of one for each lane, with axes (group, ..., lane). Most code takes a group at a time.
But each run of a search needs its own number of steps, and a group would wait for its slowest. So there a
lane that finishes takes the next run at once, and a run's several starts count as runs of their own.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int, PyTree

from fishjax.runtime.lanes.operations import Value
from fishjax.runtime.lanes.replay import Lanes
from fishjax.runtime.traces import Loop, Scan, Scope, callee
from fishjax.runtime.unstable import ClosedJaxpr, Literal, dce_jaxpr, jaxprs_in_params

LANES = 32  # LLVM unrolls a shorter loop before it can vectorise it
_LONG_ARRAY = 64
_LONG_BODY = 200  # operations, beyond which a pass of a loop costs more than swapping a run does


def map_in_lanes(function: Callable[[PyTree], PyTree], inputs: PyTree) -> PyTree:
    """As `jax.lax.map`, for a number of runs that `LANES` divides."""
    one = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape[1:], x.dtype), inputs)
    traced, result = jax.make_jaxpr(function, return_shape=True)(one)
    whole = traced.jaxpr.replace(constvars=[], invars=[*traced.jaxpr.constvars, *traced.jaxpr.invars])
    needed, _ = dce_jaxpr(whole, [True] * len(traced.out_avals), instantiate=True)
    if needed.effects or any("callback" in each.primitive.name for each in _all_equations(needed)):
        return lax.map(function, inputs)  # Python must not be called with the rubbish of idle lanes.

    width = 1 if _fills_lanes_alone(needed) else LANES
    groups = _Groups(width, count=len(jax.tree.leaves(inputs)[0]) // width)
    given = [*map(Value, traced.consts), *map(groups.dealt, jax.tree.leaves(inputs))]
    outputs = groups.call(ClosedJaxpr(needed, ()), given)
    return jax.tree.unflatten(jax.tree.structure(result), map(groups.gathered, outputs))


@dataclass(frozen=True, kw_only=True)
class _Groups(Lanes):
    """Replays the code that holds a search, for all groups at once."""

    count: int

    def dealt(self, runs: Any) -> Value:
        grouped = runs.reshape(self.count, self.width, *runs.shape[1:])
        return Value(jnp.moveaxis(grouped, 1, -1), True)

    def gathered(self, value: Value) -> Any:
        grouped = jnp.moveaxis(self.filled(value), -1, 1)
        return grouped.reshape(self.count * self.width, *grouped.shape[2:])

    def filled(self, value: Value) -> Any:
        return value.array if value.laned else lax.broadcast(value.in_lanes(self.width), (self.count,))

    def arrays(self, values: Iterable[Value], flags: Iterable[bool]) -> list[Any]:
        """A search returns even what all runs share with an axis of lanes. The first lane then gives it."""
        return [
            self.filled(x) if laned else x.array[0, ..., 0] if x.laned else x.array
            for x, laned in zip(values, flags, strict=True)
        ]

    def steps_first(self, array: Any, laned: bool) -> Any:
        return array.swapaxes(0, 1) if laned else array

    def call(self, traced: Any, arguments: Iterable[Value]) -> list[Value]:
        scope, equations, done = Scope(traced, arguments, Value), traced.jaxpr.eqns, 0
        for position in [*(i for i, each in enumerate(equations) if _holds_search(each)), len(equations)]:
            later = [*(x for each in equations[position:] for x in each.invars), *traced.jaxpr.outvars]
            self._by_group(equations[done:position], scope, later)
            for equation in equations[position : position + 1]:
                scope.update(zip(equation.outvars, self._searching(equation, scope), strict=True))
            done = position + 1
        return scope.read(traced.jaxpr.outvars)

    def _by_group(self, equations: Sequence[Any], scope: Scope, later: Sequence[Any]) -> None:
        """Replay some equations for each group in turn, and keep the variables that are read `later`."""
        needed = {x for x in later if not isinstance(x, Literal)}
        kept = [x for each in equations for x in each.outvars if x in needed]
        read = [x for each in equations for x in each.invars if not isinstance(x, Literal) and x in scope]
        read, flags = [x for x in dict.fromkeys(read) if scope[x].laned], list[bool]()

        def one_group(arrays: list[Any]) -> list[Any]:
            own = copy.copy(scope)
            own.update((x, Value(array, True)) for x, array in zip(read, arrays, strict=True))
            own.replay(equations, Lanes(self.width).outputs)
            flags[:] = [each.laned for each in own.read(kept)]
            return [each.array for each in own.read(kept)]

        if not read:
            scope.replay(equations, Lanes(self.width).outputs)
            return
        stacked = lax.map(one_group, [scope[x].array for x in read])
        for x, array, laned in zip(kept, stacked, flags, strict=True):
            scope[x] = Value(array if laned else array[0], laned)

    def _searching(self, equation: Any, scope: Scope) -> list[Value]:
        """The outputs of a search, or of a call, branch or scan that holds one."""
        name, values = equation.primitive.name, scope.read(equation.invars)
        if not callee(equation, values) and not any(each.laned for each in values):
            return Lanes(self.width).outputs(equation, values)
        if name == "while":
            return [Value(x, True) for x in self._refilled(equation, values)]
        if name == "scan" and not Scan.of(equation, values).state:
            return [Value(x, True) for x in self._flattened(equation, values)]
        if name == "cond" and values[0].laned:  # Perhaps no lane of a group takes the branch.
            self._by_group([equation], scope, equation.outvars)
            return scope.read(equation.outvars)
        return self.outputs(equation, values)

    def _flattened(self, equation: Any, values: Sequence[Value]) -> list[Any]:
        """A map within each run, such as over its starts. Each entry becomes a run of its own."""
        scan, length = Scan.of(equation, values), equation.params["length"]
        inner = _Groups(self.width, count=self.count * length)
        given = [
            Value(jnp.repeat(x, length, axis=0) if laned else x, laned) for x, laned, *_ in scan.constants
        ]
        given += [Value(x.reshape(inner.count, *x.shape[2:]), True) for x in map(self.filled, scan.steps)]
        outputs = map(inner.filled, inner.call(equation.params["jaxpr"], given))
        return [x.reshape(self.count, length, *x.shape[1:]) for x in outputs]

    def _refilled(self, equation: Any, values: Sequence[Value]) -> list[Any]:
        """A search. After each pass, a lane that has finished stores its result and takes the next run."""
        loop, total = Loop.of(equation, values), self.count * self.width
        constants = [*loop.of_test, *loop.of_body]

        def arguments(own: list[Any], state: list[Any]) -> Loop:
            each = iter(own)
            given = [Value(next(each), True) if x.laned else x for x in constants]
            return Loop.of(equation, [*given, *(Value(x, True) for x in state)])

        def goes_on(own: list[Any], state: list[Any]) -> Bool[Array, " lane"]:
            given, test = arguments(own, state), equation.params["cond_jaxpr"]
            return Lanes(self.width).call(test, [*given.of_test, *given.state])[0].in_lanes(self.width)

        own, state = [x.array for x in constants if x.laned], [self.filled(x) for x in loop.state]
        waiting = own, state, lax.map(lambda group: goes_on(*group), (own, state))

        def swap(at: _Busy) -> _Busy:
            lane = jnp.argmax(at.finished(total))
            results = [
                _put(all_runs, _take(x[None], lane), at.run[lane])
                for all_runs, x in zip(at.results, at.state, strict=True)
            ]
            own, state, going = jax.tree.map(
                lambda x, all_runs: _put(x[None], _take(all_runs, at.following), lane)[0],
                (at.own, at.state, at.going),
                waiting,
            )
            run = lax.dynamic_update_index_in_dim(at.run, at.following, lane, 0)
            return _Busy(own, state, going, run, at.following + 1, results)

        def one_pass(at: _Busy) -> _Busy:
            given, lanes = arguments(at.own, at.state), Lanes(self.width, at.going & (at.run < total))
            stepped = lanes.call(equation.params["body_jaxpr"], [*given.of_body, *given.state])
            state = [each.in_lanes(self.width) for each in stepped]
            return at._replace(state=state, going=goes_on(at.own, state))

        def swap_then_pass(at: _Busy) -> _Busy:
            return one_pass(lax.while_loop(lambda at: at.finished(total).any(), swap, at))

        in_lanes = jax.tree.map(lambda x: x[0], waiting)
        first = _Busy._make([*in_lanes, jnp.arange(self.width), jnp.asarray(self.width, int), state])
        return lax.while_loop(lambda at: (at.run < total).any(), swap_then_pass, first).results


class _Busy(NamedTuple):
    """The runs that are in the lanes. A lane whose run is beyond the last has nothing left to do."""

    own: list[Any]
    """The loop's constants that differ between runs, such as their data."""
    state: list[Any]
    going: Bool[Array, " lane"]
    run: Int[Array, " lane"]
    following: Int[Array, ""]
    results: list[Any]

    def finished(self, total: int) -> Bool[Array, " lane"]:
        return ~self.going & (self.run < total)


def _corner(groups: Any, run: Any) -> list[Any]:
    width = jnp.asarray(groups.shape[-1], run.dtype)
    return [lax.div(run, width), *[jnp.zeros_like(run)] * (groups.ndim - 2), lax.rem(run, width)]


def _take(groups: Any, run: Any) -> Any:
    return lax.dynamic_slice(
        groups, _corner(groups, run), (1, *groups.shape[1:-1], 1), allow_negative_indices=False
    )


def _put(groups: Any, one: Any, run: Any) -> Any:
    return lax.dynamic_update_slice(groups, one, _corner(groups, run), allow_negative_indices=False)


def _holds_search(equation: Any) -> bool:
    """A search is a long loop that does not merely count up to a limit."""
    name = equation.primitive.name
    if name == "while":
        counts = [each.primitive.name for each in equation.params["cond_jaxpr"].jaxpr.eqns] == ["lt"]
        return not counts and sum(1 for _ in _all_equations(equation.params["body_jaxpr"].jaxpr)) > _LONG_BODY
    if name in ("scan", "cond"):
        return any(_holds_search(each) for inner in jaxprs_in_params(equation.params) for each in inner.eqns)
    called = callee(equation, equation.invars)
    return called is not None and any(map(_holds_search, called[0].jaxpr.eqns))


def _fills_lanes_alone(jaxpr: Any) -> bool:
    """Whether one run works on long arrays, such as all the tags at once, and never steps along a series."""
    equations = list(_all_equations(jaxpr))
    steps = any(each.primitive.name == "scan" and Scan.of(each, each.invars).state for each in equations)
    return not steps and any(x.aval.size >= _LONG_ARRAY for each in equations for x in each.outvars)


def _all_equations(jaxpr: Any) -> Iterator[Any]:
    for equation in jaxpr.eqns:
        yield equation
        for inner in jaxprs_in_params(equation.params):
            yield from _all_equations(inner)
