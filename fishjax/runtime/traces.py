"""Reading JAX's trace of a function: a list of equations, each of which applies one operation."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from fishjax.runtime.unstable import Literal

Rule = Callable[[Any, list[Any]], Iterable[Any]]
"""From an equation and the values of its inputs, to the values of its outputs."""

_CALLS = ("closed_call", "custom_jvp_call", "custom_vjp_call")


class Scope(dict[Any, Any]):
    """The values of a traced function's variables. `constant` makes such a value of a number in the trace."""

    def __init__(self, traced: Any, arguments: Iterable[Any], constant: Callable[[Any], Any] = lambda x: x):
        self.trace, self.constant = traced.jaxpr, constant
        given = [*map(constant, traced.consts), *arguments]
        self.update(zip([*self.trace.constvars, *self.trace.invars], given, strict=True))

    def read(self, variables: Iterable[Any]) -> list[Any]:
        return [self.constant(each.val) if isinstance(each, Literal) else self[each] for each in variables]

    def replay(self, equations: Iterable[Any], rule: Rule) -> None:
        for equation in equations:
            self.update(zip(equation.outvars, rule(equation, self.read(equation.invars)), strict=True))

    def results(self, rule: Rule) -> list[Any]:
        self.replay(self.trace.eqns, rule)
        return self.read(self.trace.outvars)


def bind(equation: Any, *arrays: Any) -> list[Any]:
    """Apply an equation's own operation."""
    results = equation.primitive.bind(*arrays, **equation.primitive.get_bind_params(equation.params))
    return list(results) if equation.primitive.multiple_results else [results]


def callee(equation: Any, given: Sequence[Any]) -> tuple[Any, Sequence[Any]] | None:
    """The traced function that an operation merely calls, and those of the given inputs that it passes on."""
    name, params = equation.primitive.name, equation.params
    if name == "custom_linear_solve":
        lengths = params["const_lengths"]
        first = lengths.matvec + lengths.vecmat
        return params["jaxprs"].solve, [*given[first : first + lengths.solve], *given[sum(lengths) :]]
    if name == "jit":
        return params["jaxpr"], given
    return (params["call_jaxpr"], given) if name in _CALLS else None


class Loop(NamedTuple):
    """A while loop's inputs: the constants of its test and of its body, and its first state."""

    of_test: Sequence[Any]
    of_body: Sequence[Any]
    state: Sequence[Any]

    @classmethod
    def of(cls, equation: Any, given: Sequence[Any]) -> Loop:
        first, second = equation.params["cond_nconsts"], equation.params["body_nconsts"]
        return cls(given[:first], given[first : first + second], given[first + second :])


class Scan(NamedTuple):
    """A scan's inputs: its constants, its first state, and the arrays that have a row for each step."""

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
