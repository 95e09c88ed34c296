"""Every number that a problem was given: data, constants, fixed values and the priors' hyperparameters."""

from __future__ import annotations

import inspect
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pandas as pd
from jaxtyping import Array, ArrayLike, Float

from fishjax.contract.assessment import Input
from fishjax.contract.model import Model
from fishjax.contract.priors import name_and_arguments, unwrapped
from fishjax.contract.settings.posed_model import Problem


class Numbers(NamedTuple):
    """A problem's inputs, or something for each of them, such as a slope or a label."""

    data: list[Any]
    fixed: dict[str, Any]
    priors: dict[str, list[Any]]
    quantity_priors: list[list[Any]]


@dataclass(frozen=True)
class Dials:
    """Takes the inputs out of a problem, and puts others in. `positions` are among the model's leaves."""

    positions: tuple[int, ...]

    def read(self, problem: Problem) -> Numbers:
        leaves = jax.tree.leaves(problem.model)
        return Numbers(
            [leaves[position] for position in self.positions],
            dict(problem.fixed),
            {name: _hyperparameters(prior) for name, prior in problem.priors.items()},
            [_hyperparameters(each.prior) for each in problem.quantity_priors],
        )

    def set(self, problem: Problem, numbers: Numbers) -> Problem:
        leaves, definition = jax.tree.flatten(problem.model)
        changed = dict(zip(self.positions, numbers.data, strict=True))
        on_quantities = zip(problem.quantity_priors, numbers.quantity_priors, strict=True)
        return replace(
            problem,
            model=jax.tree.unflatten(
                definition, [changed.get(position, leaf) for position, leaf in enumerate(leaves)]
            ),
            fixed=numbers.fixed,
            priors={name: _rebuilt(problem.priors[name], iter(new)) for name, new in numbers.priors.items()},
            quantity_priors=tuple(
                replace(each, prior=_rebuilt(each.prior, iter(new))) for each, new in on_quantities
            ),
        )


class Catalogue:
    """On the host: the names of a problem's inputs, in the order of the leaves of its `Numbers`."""

    def __init__(self, problem: Problem, priors_on_quantities: list[str]) -> None:
        model = problem.model
        inputs = model.named_inputs() if hasattr(model, "named_inputs") else _array_fields(model)
        leaves, definition = jax.tree.flatten(model)
        numbered = jax.tree.unflatten(definition, range(len(leaves)))
        self.dials = Dials(tuple(each.where(numbered) for each in inputs))
        self._values = [np.asarray(x) for x in jax.tree.leaves(self.dials.read(problem))]
        on_quantities = zip(priors_on_quantities, problem.quantity_priors, strict=True)
        self._inputs = jax.tree.leaves(
            Numbers(
                inputs,
                {name: Input(name, _elsewhere, "fixed") for name in problem.fixed},
                {name: _hyperparameter_labels(name, prior) for name, prior in problem.priors.items()},
                [_hyperparameter_labels(name, each.prior) for name, each in on_quantities],
            )
        )

    def table(self, slopes: Numbers) -> tuple[pd.DataFrame, Float[np.ndarray, "input part"]]:
        """A row for each input in use, and the derivatives by it. Each slope has a leading axis of parts."""
        triples = zip(self._inputs, self._values, jax.tree.leaves(slopes), strict=True)
        tables, derivatives = zip(*(_rows(*triple) for triple in triples), strict=True)
        return pd.concat(tables, ignore_index=True).astype({"year": "Int64"}), np.concatenate(derivatives)


def _rows(labels: Input, values: np.ndarray, slopes: np.ndarray) -> tuple[pd.DataFrame, np.ndarray]:
    if labels.logged:
        values = np.exp(values)
        slopes = slopes / values
    if labels.together:  # reported against the mean of the entries
        slopes = np.sum((slopes * values).reshape(len(slopes), -1), axis=1) / values.mean()
        values = np.asarray(values.mean())
    used = np.broadcast_to(labels.used, values.shape)
    name, source, year = (
        np.broadcast_to(np.asarray(x, object), values.shape)
        for x in (labels.name, labels.source, labels.year)
    )
    if labels.year is None and np.ndim(labels.source) == 0 and values.ndim:
        source = np.array([f"{labels.source}[{i}]" for i in range(values.size)]).reshape(values.shape)
    columns = {"input": name[used], "source": source[used], "year": year[used], "value": values[used]}
    return pd.DataFrame(columns), slopes[:, used].T


def _elsewhere(model: Model) -> None:
    """The `where` of an input that belongs to the problem and not to its model."""


def _array_fields(model: Model) -> list[Input]:
    """For a model that names no inputs: each array of floats, under the name of its field."""
    return [
        Input(jax.tree_util.keystr(path).lstrip("."), lambda model, i=i: jax.tree.leaves(model)[i])  # type: ignore[misc]
        for i, (path, leaf) in enumerate(jax.tree.leaves_with_path(model))
        if eqx.is_inexact_array(leaf)
    ]


# A NumPyro distribution holds copies of its arguments, so one is changed only by calling its class again.


def _arguments(prior: Any) -> list[str] | None:
    """The arguments that would make this prior again, if it keeps them all."""
    taken = set(inspect.signature(type(prior).__init__).parameters) - {"self", "validate_args"}
    names = [name for name in ("base_dist", *prior.arg_constraints) if name in taken]
    return names if set(names) == taken else None


def _hyperparameters(prior: dist.Distribution) -> list[Any]:
    prior = unwrapped(prior)
    if (names := _arguments(prior)) is None:
        return [np.ones(())] if _Stretched.suits(prior) else []
    parts = [getattr(prior, name) for name in names]
    return [
        number
        for part in parts
        for number in (_hyperparameters(part) if isinstance(part, dist.Distribution) else [1.0 * part])
    ]


def _rebuilt(prior: dist.Distribution, numbers: Iterator[Array]) -> dist.Distribution:
    prior = unwrapped(prior)
    if (names := _arguments(prior)) is None:
        return _Stretched(prior, next(numbers)) if _Stretched.suits(prior) else prior
    return type(prior)(
        **{
            name: _rebuilt(prior.base_dist, numbers) if name == "base_dist" else next(numbers)
            for name in names
        }
    )


def _hyperparameter_labels(quantity: str, prior: dist.Distribution) -> list[Input]:
    prior = unwrapped(prior)
    names = list(name_and_arguments(prior)[1]) if _arguments(prior) else ["stretch"] * _Stretched.suits(prior)
    is_lognormal = isinstance(prior, dist.LogNormal)
    return [
        Input(f"{quantity} prior", _elsewhere, name, logged=is_lognormal and name == "median")
        for name in names
    ]


class _Stretched(dist.Distribution):
    """A prior that has no hyperparameters to move, as the demographic one, is stretched about 0 instead."""

    def __init__(self, prior: dist.Distribution, factor: ArrayLike) -> None:
        self.prior, self.factor = prior, factor
        super().__init__(prior.batch_shape, prior.event_shape, validate_args=False)

    @property
    def support(self) -> Any:
        return self.prior.support

    @staticmethod
    def suits(prior: dist.Distribution) -> bool:
        return prior.support in (dist.constraints.positive, dist.constraints.real)

    def log_prob(self, value: ArrayLike, intermediates: Any = None) -> Array:
        return self.prior.log_prob(value / self.factor) - jnp.log(self.factor)
