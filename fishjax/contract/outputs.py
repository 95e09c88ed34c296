"""All that a fit reports at one set of parameters, from one forward run of the model."""

from __future__ import annotations

import functools
import math
import re
from collections import OrderedDict
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Scalar

from fishjax.contract.model import Model, Params, parameters_of
from fishjax.runtime.compiling import bound, unoptimised

Method = TypeVar("Method", bound=Callable[..., Any])
ENTRY = re.compile(r"(\w+)\[(.+)\]")
"""An entry of a series, such as `biomass[1990]`."""


class Packing(NamedTuple):
    """Named arrays, laid end to end."""

    shapes: tuple[tuple[str, tuple[int, ...]], ...]

    @classmethod
    def of(cls, arrays: Mapping[str, Any]) -> Packing:
        return cls(tuple((name, np.shape(value)) for name, value in arrays.items()))

    def pack(self, arrays: Mapping[str, Any], xp: Any = np) -> Any:
        """What is missing is 0."""
        parts = [xp.broadcast_to(arrays.get(name, 0.0), shape).ravel() for name, shape in self.shapes]
        return xp.concatenate([np.zeros(0), *parts])

    def unpack(self, flat: Any) -> OrderedDict[str, Any]:
        sizes = [math.prod(shape) for _, shape in self.shapes]
        is_concrete = type(flat) is np.ndarray
        split: Any = np.split(flat, np.cumsum(sizes)) if is_concrete else jax.lax.split(flat, sizes)
        return OrderedDict(
            (name, x.reshape(shape)) for (name, shape), x in zip(self.shapes, split, strict=False)
        )


class Outputs(eqx.Module):
    """`figures` are the scalar quantities and then any series, whose names end in `[]`."""

    packing: Packing = eqx.field(static=True)
    figures: Float[Array, " figure"]
    conditional_variance: Float[Array, " figure"]
    checks: dict[str, Bool[Array, ""]]
    n: Scalar | None
    n_concentrated: Scalar
    likelihood_parts: dict[str, Scalar]

    @classmethod
    def of(cls, model: Any, params: Params, figures: Mapping[str, Array], *, whole: bool) -> Outputs:
        packing, n = Packing.of(figures), model.n_observations()
        return cls(
            packing,
            packing.pack(figures, jnp),
            packing.pack(model.conditional_variance(params), jnp),
            OrderedDict((sentence, jnp.asarray(x)) for sentence, x in model.checks(params).items()),
            None if n is None else jnp.asarray(n),
            jnp.asarray(model.n_concentrated()),
            OrderedDict(model.likelihood_parts(params) if whole else {}),
        )

    @property
    def quantities(self) -> tuple[str, ...]:
        return tuple(name for name, _ in self.packing.shapes if not name.endswith("[]"))


def figures_of(
    model: Model, params: Params, order: tuple[str, ...], *, whole: bool
) -> OrderedDict[str, Array]:
    """The scalar parameters in this order, the derived quantities and, if `whole`, the series."""
    params = Remembering(params)
    found = {name: params[name] for name in order if jnp.ndim(params[name]) == 0} | model.derived(params)
    found |= {f"{name}[]": values for name, values in model.series(params).items()} if whole else {}
    return OrderedDict((name, jnp.asarray(value, float)) for name, value in found.items())


@jax.tree_util.register_pytree_node_class
class Remembering(dict[str, Array]):
    """Parameters that keep what `shared` methods have computed from them."""

    def __init__(self, params: Params) -> None:
        super().__init__(params)
        self.results: dict[Any, Any] = getattr(params, "results", {})

    def tree_flatten(self) -> tuple[tuple[Params], None]:
        return (dict(self),), None

    @classmethod
    def tree_unflatten(cls, _: None, children: tuple[Params]) -> Params:
        return children[0]


def shared(method: Method) -> Method:
    """Mark a model's method of `params` that several outputs rest on, so that it is compiled only once."""

    @functools.wraps(method)
    def once(model: Model, params: Params) -> Any:
        results, key = getattr(params, "results", {}), (method, id(model))
        if key not in results:
            results[key] = method(model, params), model  # which keeps its id from being used again
        return results[key][0]

    return once  # type: ignore[return-value]


@unoptimised
def outputs_at(model: Model, packing: Packing, whole: bool, packed: Float[Array, " parameter"]) -> Outputs:
    params = Remembering(packing.unpack(packed))
    return Outputs.of(model, params, figures_of(model, params, tuple(params), whole=whole), whole=whole)


def outputs_of(model: Model, params: Mapping[str, Any]) -> Outputs:
    """On the host, by the program that a large model's fit has compiled."""
    packing = Packing.of({name: each.start for name, each in parameters_of(model).items()})
    return bound(outputs_at, model, packing, True)(packing.pack(params))
