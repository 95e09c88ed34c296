"""The derivative of a figure by every input, in one reverse pass and with no refit."""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray, Scalar
from scipy.special import ndtr

from fishjax.analysis.curvature import Normal, drawing, on_bounds
from fishjax.analysis.influence.inputs import Dials, Numbers
from fishjax.analysis.influence.targets import OwnAdviceTarget, Target
from fishjax.analysis.projection.futures import process_key
from fishjax.analysis.projection.outlook import catch_on_outlook, outlook_about
from fishjax.contract.coordinates import Vector
from fishjax.contract.model import Params
from fishjax.contract.results import Posterior
from fishjax.contract.settings.posed_model import Problem
from fishjax.inference.optimise.random_effects.laplace import search_space
from fishjax.inference.posterior_coordinates import PosteriorCoordinates
from fishjax.runtime.compiling import compiled, unoptimised

BATCHES = 20
_MOST_DRAWS = 20_000
_STEP, _WIDE_STEP = 1e-4, 3e-3  # in standard errors, for first and second differences


def at_optimum(
    problem: Problem,
    dials: Dials,
    target: Target | OwnAdviceTarget,
    normal: Normal,
    weights: np.ndarray | None,
    seed: np.ndarray,
) -> Numbers:
    """By the implicit function theorem. With inputs u, objective f, its Hessian H and the figure Q,

        dQ/du = ∂Q/∂u - (H⁻¹ ∂Q/∂x) · ∂²f/∂x∂u

    With `weights`, Q is a weighted sum of the target over the normal's draws, and so depends on H too.
    The derivatives of ∂f/∂u along x are its central differences, which spares minutes of compiling.
    """

    def along(axis: np.ndarray, step: float, stencil: dict[int, float]) -> tuple[np.ndarray, Numbers]:
        at = [jax.device_get(_gradient(problem, dials, normal.x + i * step * axis)) for i in stencil]
        return jax.tree.map(lambda *each: np.tensordot(list(stencil.values()), each, 1), *at)

    draws = None
    if weights is not None:
        # The draws with any weight, padded to a power of 2 so that few lengths need a program.
        counts = np.any(weights != 0, axis=1)
        rows = np.argsort(~counts, kind="stable")[: 2 ** int(counts.sum()).bit_length()]
        draws = [normal.noise[rows], normal.numbers[rows], rows, weights[rows]]
    by_root, partial = jax.device_get(
        _partial_slopes(problem, dials, target, normal.root, normal.x, draws, seed)
    )
    if by_root.any():
        for size, axis in _by_hessian(normal.root, by_root):
            scale = size / _WIDE_STEP**2
            partial = jax.tree.map(
                np.add, partial, along(axis, _WIDE_STEP, {-1: scale, 0: -2 * scale, 1: scale})
            )
    by_estimates, direct = partial
    pull = normal.root.T @ by_estimates
    scale = float(np.linalg.norm(pull)) / (2 * _STEP)
    _, indirect = along(normal.root @ pull / (np.linalg.norm(pull) or 1), _STEP, {-1: -scale, 1: scale})
    return jax.tree.map(lambda a, b: np.asarray(a - b)[None], direct, indirect)


def _by_hessian(root: np.ndarray, by_root: np.ndarray) -> list[tuple[float, np.ndarray]]:
    """∂Q/∂H as a sum of size x axis axis', from ∂Q/∂L, where LL' = H⁻¹ (Murray 2016)."""
    lower = np.tril(root.T @ np.tril(by_root))
    sizes, axes = np.linalg.eigh((lower + np.tril(lower, -1).T) / 2)
    return list(zip(-sizes, (root @ axes).T, strict=True))


@compiled
@unoptimised
def _gradient(problem: Problem, dials: Dials, x: Vector) -> tuple[Vector, Numbers]:
    def objective(x: Vector, numbers: Numbers) -> Scalar:
        space = search_space(dials.set(problem, numbers))
        return space.objective(on_bounds(space, x))

    return jax.grad(objective, (0, 1))(x, dials.read(problem))


@compiled
@unoptimised
def _partial_slopes(
    problem: Problem, dials: Dials, target: Any, root: Any, x: Any, draws: list[Any] | None, seed: np.ndarray
) -> tuple[Array, tuple[Vector, Numbers]]:
    """∂Q/∂L for the root L of the covariance, and then ∂Q/∂x and ∂Q/∂u."""

    def figure(root: Array, x: Vector, numbers: Numbers) -> Scalar:
        space = search_space(dials.set(problem, numbers))
        x = on_bounds(space, x)
        if isinstance(target, OwnAdviceTarget):
            return catch_on_outlook(outlook_about(space, x, root), *target)
        if draws is None:
            return target(space.problem, space.to_params(x), process_key(0, 0))
        drawn = drawing(space, x, seed)

        @jax.checkpoint  # or memory would grow with the draws
        def term(draw: list[Array]) -> Scalar:
            noise, number, position, weight = draw
            params = drawn(root @ noise, number)
            return jnp.sum(weight * target(space.problem, params, process_key(seed, position)))

        return jax.lax.map(term, draws).sum()

    by_root, by_estimates, direct = jax.grad(figure, (0, 1, 2))(root, x, dials.read(problem))
    return by_root, (by_estimates, direct)


def over_draws(
    posterior: Posterior,
    problem: Problem,
    dials: Dials,
    target: Target,
    quantiles: list[tuple[float, float]],
    seed: np.ndarray,
) -> Numbers:
    """The slopes of a posterior quantile q, as estimated by each of `BATCHES` batches of draws.

    With Φ a smoothed indicator of Q < q, k its derivative by q, and s the log posterior density,

        dq/du = (E[k ∂Q/∂u] - Cov(Φ, ∂s/∂u)) / E[k]

    `quantiles` gives the level of each of the target's parts, and the figure's slope by that quantile.
    Draws are held still in the sampler's coordinates, so they move with a bound or with the edge of collapse.
    """
    params = _in_batches(posterior)
    shape = next(iter(params.values())).shape[:2]

    def weighted(on_value: np.ndarray, on_density: np.ndarray) -> tuple[np.ndarray, Numbers]:
        return jax.device_get(_weighted_slopes(problem, dials, target, params, on_value, on_density, seed))

    values, scores = weighted(np.zeros((*shape, len(quantiles))), np.ones(shape))
    each = [
        slope * np.stack(_quantile_weights(values[..., i], level))
        for i, (level, slope) in enumerate(quantiles)
    ]
    on_value, on_density = np.stack(each, axis=-1)
    on_density = on_density.sum(axis=-1)
    _, sums = weighted(on_value, on_density)

    def by_batch(total: np.ndarray, score: np.ndarray) -> np.ndarray:
        # Each batch is centred as the whole is, so that their spread is the Monte Carlo error.
        centred = total - np.multiply.outer(on_density.sum(axis=1), score.sum(axis=0) / on_density.size)
        return BATCHES * centred

    return jax.tree.map(by_batch, sums, scores)


def _in_batches(posterior: Posterior) -> dict[str, Any]:
    """By batch and draw. A chain's draws stay in order; a grid's are sorted, so they are dealt out."""
    params = posterior.parameter_draws(_MOST_DRAWS)
    count = len(next(iter(params.values())))
    order = np.random.default_rng(0).permutation(count) if posterior.method == "grid" else np.arange(count)
    rows = np.resize(order, (BATCHES, max(count // BATCHES, 1)))
    return {name: values[rows] for name, values in params.items()}


def _quantile_weights(values: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """What multiplies ∂Q/∂u and ∂s/∂u in each draw. A positive figure is smoothed on the log scale."""
    logged = np.all(values > 0)
    scaled, back = (np.log(values), np.quantile(values, level) / values) if logged else (values, 1.0)
    lower, centre, upper = np.quantile(scaled, [level - 0.1, level, level + 0.1])
    if lower == centre:  # the quantile rests on a value that many draws share, such as a catch of 0
        tied = scaled == centre
        return tied / tied.sum(), np.zeros(values.shape)
    width = 1.8 * (upper - lower) * values.size**-0.2  # Silverman's rule, were the draws normal
    distance = (centre - scaled) / width
    below, kernel = ndtr(distance), np.exp(-(distance**2) / 2) / (width * np.sqrt(2 * np.pi))
    unit = np.exp(centre) if logged else 1.0
    return back * kernel / kernel.sum(), unit * (below.mean() - below) / kernel.sum()


@compiled
def _weighted_slopes(
    problem: Problem,
    dials: Dials,
    target: Target,
    params: Params,
    on_value: Float[np.ndarray, "batch draw part"],
    on_density: Float[np.ndarray, "batch draw"],
    seed: np.ndarray,
) -> tuple[Float[Array, "batch draw part"], Numbers]:
    """The target at each draw, and for each batch the slopes of a weighted sum of it and the log density."""
    numbers = dials.read(problem)
    to_vector = PosteriorCoordinates(dials.set(problem, numbers)).to_vector

    def total(numbers: Numbers, z: Array, keys: PRNGKeyArray, a: Array, b: Array) -> tuple[Scalar, Array]:
        space = PosteriorCoordinates(dials.set(problem, numbers))
        values = jax.vmap(lambda one, key: target(space.problem, space.to_params(one)[0], key))(z, keys)
        values = values.reshape(a.shape)
        return jnp.sum(a * values) + b @ jax.vmap(space.log_density)(z), values

    def of_batch(batch: tuple[Any, ...]) -> tuple[Array, Numbers]:
        slopes, values = jax.grad(total, has_aux=True)(numbers, jax.vmap(to_vector)(batch[0]), *batch[1:])
        return values, slopes

    keys = jax.vmap(process_key, (None, 0))(seed, np.arange(on_density.size)).reshape(on_density.shape)
    return jax.lax.map(of_batch, (params, keys, on_value, on_density))
