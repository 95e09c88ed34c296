"""A traced function replayed in lanes, through its calls, loops and branches.

A lane that has left a loop, or has not taken a branch, computes rubbish that is thrown away. It is not
`live` there, so that no inner loop waits for it.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool

from fishjax.runtime.lanes.operations import Value, apply, spread
from fishjax.runtime.unstable import Literal

Flags = tuple[bool, ...]
_CALLS = {
    "jit": "jaxpr",
    "closed_call": "call_jaxpr",
    "custom_jvp_call": "call_jaxpr",
    "custom_vjp_call": "call_jaxpr",
}


def callee(equation: Any) -> tuple[Any, Sequence[Any]] | None:
    """The traced function that an operation merely calls, and its arguments."""
    name, params, given = equation.primitive.name, equation.params, equation.invars
    if name == "custom_linear_solve":
        lengths = params["const_lengths"]
        first = lengths.matvec + lengths.vecmat
        return params["jaxprs"].solve, [*given[first : first + lengths.solve], *given[sum(lengths) :]]
    return (params[_CALLS[name]], given) if name in _CALLS else None


class Loop(NamedTuple):
    """A while loop's arguments, or anything that has an entry for each."""

    of_test: Sequence[Any]
    of_body: Sequence[Any]
    state: Sequence[Any]

    @classmethod
    def of(cls, equation: Any, given: Sequence[Any]) -> Loop:
        first, second = equation.params["cond_nconsts"], equation.params["body_nconsts"]
        return cls(given[:first], given[first : first + second], given[first + second :])


class Scan(NamedTuple):
    constants: Sequence[Any]
    state: Sequence[Any]
    steps: Sequence[Any]

    @classmethod
    def of(cls, equation: Any, given: Sequence[Any]) -> Scan:
        params = equation.params
        if "ft_in" in params:  # as newer versions of JAX count them
            first, second, _ = map(len, params["ft_in"].unpack())
        else:
            first, second = params["num_consts"], params["num_carry"]
        return cls(given[:first], given[first : first + second], given[first + second :])


class Scope(dict[Any, Value]):
    """The values of a traced function's variables."""

    @classmethod
    def of(cls, traced: Any, arguments: Iterable[Value]) -> Scope:
        scope = cls(zip(traced.jaxpr.invars, arguments, strict=True))
        scope.update(zip(traced.jaxpr.constvars, (Value(x, False) for x in traced.consts), strict=True))
        return scope

    def read(self, variables: Iterable[Any]) -> list[Value]:
        return [Value(each.val, False) if isinstance(each, Literal) else self[each] for each in variables]


@dataclass(frozen=True)
class Lanes:
    width: int
    live: Bool[Array, " lane"] | bool = True

    def call(self, traced: Any, arguments: Iterable[Value]) -> list[Value]:
        scope = Scope.of(traced, arguments)
        self.replay(traced.jaxpr.eqns, scope)
        return scope.read(traced.jaxpr.outvars)

    def replay(self, equations: Iterable[Any], scope: Scope) -> None:
        for equation in equations:
            values, name = scope.read(equation.invars), equation.primitive.name
            if called := callee(equation):
                outputs = self.call(called[0], scope.read(called[1]))
            elif name in ("scan", "while", "cond"):
                outputs = getattr(self, f"_{name}")(equation, values)
            else:
                outputs = apply(equation, values, self.width)
            scope.update(zip(equation.outvars, outputs, strict=True))

    def arrays(self, values: Iterable[Value], flags: Iterable[bool]) -> list[Any]:
        return [x.in_lanes(self.width) if laned else x.array for x, laned in zip(values, flags, strict=True)]

    def _scan(self, equation: Any, values: Sequence[Value]) -> list[Value]:
        params, scan = equation.params, Scan.of(equation, values)
        flags, count = laned_outputs_of(equation, _flags(values)), len(scan.state)

        def step(state: list[Any], inputs: list[Any]) -> tuple[list[Any], list[Any]]:
            given = [*scan.constants, *map(Value, state, flags), *map(Value, inputs, _flags(scan.steps))]
            outputs = self.arrays(self.call(params["jaxpr"], given), flags)
            return outputs[:count], outputs[count:]

        first, steps = self.arrays(scan.state, flags[:count]), [each.array for each in scan.steps]
        last, stacked = lax.scan(step, first, steps, params["length"], params["reverse"], params["unroll"])
        return list(map(Value, [*last, *stacked], flags))

    def _while(self, equation: Any, values: Sequence[Value]) -> list[Value]:
        """What the live lanes share, such as a counter, stays shared. Each lane keeps its last value."""
        loop, test, body = (
            Loop.of(equation, values),
            equation.params["cond_jaxpr"],
            equation.params["body_jaxpr"],
        )
        flags, apart = _laned_in_loop(equation, _flags(values))

        def goes_on(state: list[Any]) -> Any:
            return self.call(test, [*loop.of_test, *map(Value, state, flags)])[0].array

        def advance(lanes: Lanes, state: list[Any]) -> list[Any]:
            return self.arrays(lanes.call(body, [*loop.of_body, *map(Value, state, flags)]), flags)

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

    def _cond(self, equation: Any, values: Sequence[Value]) -> list[Value]:
        (choice, *given), branches = values, equation.params["branches"]
        flags = laned_outputs_of(equation, _flags(values))
        given = [each._replace(is_power=False) for each in given]  # as in turn, where a branch hides that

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
def _laned_outputs(traced: Any, flags: Flags) -> Flags:
    scope = Scope.of(traced, (Value(None, laned) for laned in flags))
    for equation in traced.jaxpr.eqns:
        if called := callee(equation):
            outputs = _laned_outputs(called[0], _flags(scope.read(called[1])))
        else:
            outputs = laned_outputs_of(equation, _flags(scope.read(equation.invars)))
        scope.update(zip(equation.outvars, (Value(None, laned) for laned in outputs), strict=True))
    return _flags(scope.read(traced.jaxpr.outvars))


def laned_outputs_of(equation: Any, flags: Flags) -> Flags:
    name, params = equation.primitive.name, equation.params
    if name == "scan":
        scan = Scan.of(equation, flags)
        return _settled(params["jaxpr"], scan.constants, scan.state, scan.steps)
    if name == "while":
        state, apart = _laned_in_loop(equation, flags)
        return tuple(laned or apart for laned in state)
    if name == "cond" and not flags[0]:
        return tuple(
            map(any, zip(*(_laned_outputs(each, flags[1:]) for each in params["branches"]), strict=True))
        )
    return (any(flags),) * len(equation.outvars)


def _laned_in_loop(equation: Any, flags: Flags) -> tuple[Flags, bool]:
    """Of a while loop's state, and whether the lanes leave it at different times."""
    loop = Loop.of(equation, flags)
    state = _settled(equation.params["body_jaxpr"], loop.of_body, loop.state, ())
    return state, _laned_outputs(equation.params["cond_jaxpr"], (*loop.of_test, *state))[0]


def _settled(body: Any, before: Sequence[bool], state: Sequence[bool], after: Sequence[bool]) -> Flags:
    """Of a loop's state and then its other outputs, once another pass would change none."""
    outputs = _laned_outputs(body, (*before, *state, *after))
    grown = tuple(old or new for old, new in zip(state, outputs, strict=False))
    return (*grown, *outputs[len(state) :]) if grown == tuple(state) else _settled(body, before, grown, after)
