"""The programs that the host calls. They take all the parameters, end to end, on their natural scale."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Scalar

from fishjax.contract.model import Parameter, Params
from fishjax.contract.outputs import Packing, Remembering, figures_of
from fishjax.contract.settings.posed_model import Problem
from fishjax.inference.optimise.banded import Factor, Stacked
from fishjax.inference.optimise.point import value_and_gradient
from fishjax.inference.optimise.random_effects import laplace
from fishjax.inference.optimise.random_effects.modes import Joint

Packed = Float[Array, " parameter"]
BLOCK = 32  # of figures, whose slopes by the random effects come from one call


class Bare(NamedTuple):
    """A problem without its bounds, starts and springs. `kinds` holds each (support, is random)."""

    problem: Problem
    packing: Packing
    kinds: tuple[tuple[Any, bool], ...]

    def joint(self, packed: Packed) -> Joint:
        params = dict(self.packing.unpack(packed))
        free = {
            name: Parameter(0.0, support, self.problem.priors.get(name), random=random)
            for name, (support, random) in zip(params, self.kinds, strict=True)
        }
        return Joint(self.problem, free, params)


class PackedFactor(eqx.Module):
    """A factor's dozens of arrays as one, since each result of a program adds to the cost of a call."""

    values: Float[Array, " entry"]
    packing: Packing = eqx.field(static=True)
    structure: Any = eqx.field(static=True)

    @classmethod
    def of(cls, factor: Factor) -> PackedFactor:
        leaves, structure = jax.tree.flatten(factor)
        named = {str(position): leaf for position, leaf in enumerate(leaves)}
        return cls(Packing.of(named).pack(named, jnp), Packing.of(named), structure)

    def unpacked(self) -> Factor:
        factor: Factor = self.structure.unflatten(self.packing.unpack(self.values).values())
        return factor._replace(definite=factor.definite > 0)


def gradient(bare: Bare, packed: Packed, mode: Stacked, afresh: Array, settled: Scalar) -> tuple[Any, ...]:
    """The objective, its gradient, the random effects' mode and factor, and the log prior."""
    joint, problem = bare.joint(packed), bare.problem
    log_prior = partial(problem.log_prior, for_mode=True)
    if not joint.names:

        def objective(packed: Packed) -> Scalar:
            params = Remembering(bare.packing.unpack(packed))
            return -problem.model.log_likelihood(params) - log_prior(joint.free, params)

        return *value_and_gradient(objective, packed), None, None, log_prior(joint.free, joint.params)
    start = jax.lax.cond(afresh, lambda: joint.first_guess(), lambda: mode)
    fixed = {name: p for name, p in joint.free.items() if not p.random}
    *found, factor = laplace.marginal_slope(bare.joint, packed, start, settled)
    return *found, PackedFactor.of(factor), log_prior(fixed, joint.params)


def of_effects(bare: Bare, packed: Packed, factor: Factor, first: Array) -> tuple[Scalar, Any]:
    """The factor's misfit, and `solved_slopes` of a block of figures, unless `first` is -1."""
    joint = bare.joint(packed)
    mode = joint.stack(joint.params)
    figures = partial(figures_of, bare.problem.model, order=tuple(joint.params), whole=True)
    of_figure = laplace.solved_slopes(joint, mode, factor, figures)[1]
    nothing = jnp.zeros((BLOCK, *mode.shape))
    block = jax.lax.cond(
        first < 0, lambda: (nothing, nothing), lambda: jax.lax.map(of_figure, first + jnp.arange(BLOCK))
    )
    return laplace.misfit(joint, mode, factor), block


def own_starts(model: Any, fixed: Params) -> Params:
    return jax.tree.map(jnp.asarray, model.starts(fixed))  # type: ignore[no-any-return]
