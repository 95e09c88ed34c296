"""Dealing many runs to a few lanes, so that none stands idle.

Runs are held in groups, with axes (group, ..., lane), and go through plain code a group at a time.
A long search is different, as each run takes its own number of passes. There a lane that finishes
takes the next run at once, and a run's several starts count as runs of their own.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int, PyTree

from fishjax.runtime.lanes.operations import Value
from fishjax.runtime.lanes.replay import Flags, Lanes, Loop, Scan, Scope, callee, laned_outputs_of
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
    groups = _Groups(len(jax.tree.leaves(inputs)[0]) // width, width)
    given = [Value(x, False) for x in traced.consts] + [groups.dealt(x) for x in jax.tree.leaves(inputs)]
    outputs = groups.call(ClosedJaxpr(needed, ()), given)
    return jax.tree.unflatten(jax.tree.structure(result), map(groups.gathered, outputs))


@dataclass(frozen=True)
class _Groups:
    count: int
    width: int

    def dealt(self, runs: Any) -> Value:
        grouped = runs.reshape(self.count, self.width, *runs.shape[1:])
        return Value(jnp.moveaxis(grouped, 1, -1), True)

    def gathered(self, value: Value) -> Any:
        grouped = jnp.moveaxis(self.filled(value), -1, 1)
        return grouped.reshape(self.count * self.width, *grouped.shape[2:])

    def filled(self, value: Value) -> Any:
        return value.array if value.laned else lax.broadcast(value.in_lanes(self.width), (self.count,))

    def call(self, traced: Any, arguments: Sequence[Value]) -> list[Value]:
        scope, equations, done = Scope.of(traced, arguments), traced.jaxpr.eqns, 0
        for position in [*(i for i, each in enumerate(equations) if _holds_search(each)), len(equations)]:
            later = [*(x for each in equations[position:] for x in each.invars), *traced.jaxpr.outvars]
            self._plainly(equations[done:position], scope, later)
            for equation in equations[position : position + 1]:
                scope.update(zip(equation.outvars, self._searching(equation, scope), strict=True))
            done = position + 1
        return scope.read(traced.jaxpr.outvars)

    def _plainly(self, equations: Sequence[Any], scope: Scope, later: Sequence[Any]) -> None:
        """Replay some operations for each group, and keep what is read later."""
        needed = {x for x in later if not isinstance(x, Literal)}
        kept = [x for each in equations for x in each.outvars if x in needed]
        read = [x for each in equations for x in each.invars if not isinstance(x, Literal) and x in scope]
        read, flags = [x for x in dict.fromkeys(read) if scope[x].laned], list[bool]()

        def one_group(arrays: list[Any]) -> list[Any]:
            own = Scope(scope | {x: Value(array, True) for x, array in zip(read, arrays, strict=True)})
            Lanes(self.width).replay(equations, own)
            flags[:] = [each.laned for each in own.read(kept)]
            return [each.array for each in own.read(kept)]

        if not read:
            return Lanes(self.width).replay(equations, scope)
        for x, stacked, laned in zip(
            kept, lax.map(one_group, [scope[x].array for x in read]), flags, strict=True
        ):
            scope[x] = Value(stacked if laned else stacked[0], laned)
        return None

    def _searching(self, equation: Any, scope: Scope) -> list[Value]:
        if called := callee(equation):
            return self.call(called[0], scope.read(called[1]))
        values = scope.read(equation.invars)
        if not any(each.laned for each in values):
            Lanes(self.width).replay([equation], scope)
            return scope.read(equation.outvars)
        name = equation.primitive.name
        if name == "cond" and values[0].laned:  # Perhaps no lane of a group takes the branch.
            self._plainly([equation], scope, equation.outvars)
            return scope.read(equation.outvars)
        if name == "cond" or (name == "scan" and Scan.of(equation, values).state):
            flags = laned_outputs_of(equation, tuple(each.laned for each in values))
            together = self._branched if name == "cond" else self._stepped
            return list(map(Value, together(equation, values, flags), flags))
        outputs = (self._refilled if name == "while" else self._flattened)(equation, values)
        return [Value(x, True) for x in outputs]

    def _arrays(self, values: Sequence[Value], flags: Flags) -> list[Any]:
        """What all runs share may have come out of a search in lanes. Any of them then holds it."""
        return [
            self.filled(x) if laned else x.array[0, ..., 0] if x.laned else x.array
            for x, laned in zip(values, flags, strict=True)
        ]

    def _branched(self, equation: Any, values: Sequence[Value], flags: Flags) -> list[Any]:
        """A branch that all runs take together."""

        def take(branch: Any) -> Callable[[], list[Any]]:
            return lambda: self._arrays(self.call(branch, values[1:]), flags)

        return lax.switch(values[0].array, [take(each) for each in equation.params["branches"]])

    def _stepped(self, equation: Any, values: Sequence[Value], flags: Flags) -> list[Any]:
        """A search at each step, such as each year. All runs finish one step before any starts the next."""
        params, scan = equation.params, Scan.of(equation, values)
        count, along = len(scan.state), [each.laned for each in scan.steps]

        def step(state: list[Any], inputs: list[Any]) -> tuple[list[Any], list[Any]]:
            given = [*scan.constants, *map(Value, state, flags), *map(Value, inputs, along)]
            outputs = self._arrays(self.call(params["jaxpr"], given), flags)
            return outputs[:count], outputs[count:]

        def turned(arrays: Sequence[Any], laned: Sequence[bool]) -> list[Any]:
            return [x.swapaxes(0, 1) if own else x for x, own in zip(arrays, laned, strict=True)]

        first, steps = self._arrays(scan.state, flags[:count]), turned([x.array for x in scan.steps], along)
        last, stacked = lax.scan(step, first, steps, params["length"], params["reverse"])
        return [*last, *turned(stacked, flags[count:])]

    def _flattened(self, equation: Any, values: Sequence[Value]) -> list[Any]:
        """A map within each run, as that many more runs."""
        scan, length = Scan.of(equation, values), equation.params["length"]
        inner = _Groups(self.count * length, self.width)
        given = [
            Value(jnp.repeat(x, length, axis=0) if laned else x, laned) for x, laned, *_ in scan.constants
        ]
        given += [Value(x.reshape(inner.count, *x.shape[2:]), True) for x in map(self.filled, scan.steps)]
        outputs = map(inner.filled, inner.call(equation.params["jaxpr"], given))
        return [x.reshape(self.count, length, *x.shape[1:]) for x in outputs]

    def _refilled(self, equation: Any, values: Sequence[Value]) -> list[Any]:
        loop, total = Loop.of(equation, values), self.count * self.width
        constants = [*loop.of_test, *loop.of_body]

        def arguments(own: list[Any], state: list[Any]) -> Loop:
            each = iter(own)
            given = [Value(next(each), True) if x.laned else x for x in constants]
            return Loop.of(equation, [*given, *(Value(x, True) for x in state)])

        def goes_on(own: list[Any], state: list[Any]) -> Bool[Array, " lane"]:
            given = arguments(own, state)
            return (
                Lanes(self.width)
                .call(equation.params["cond_jaxpr"], [*given.of_test, *given.state])[0]
                .in_lanes(self.width)
            )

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
    name = equation.primitive.name
    if name == "while":
        counts = [each.primitive.name for each in equation.params["cond_jaxpr"].jaxpr.eqns] == ["lt"]
        return not counts and sum(1 for _ in _all_equations(equation.params["body_jaxpr"].jaxpr)) > _LONG_BODY
    if name in ("scan", "cond"):
        return any(_holds_search(each) for inner in jaxprs_in_params(equation.params) for each in inner.eqns)
    called = callee(equation)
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
