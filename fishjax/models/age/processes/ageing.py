"""Numbers at age: their totals, growing a year older, and the structure that constant mortality leads to."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

AtAge = Float[Array, "morph age"]
"""A morph is a group of fish that share their biology. Each sex has as many, and the females' come first."""
Numbers = Float[Array, "area morph age"]


def total(numbers: Float[Array, "... morph age"], each: ArrayLike = 1.0) -> Float[Array, "..."]:
    """Σ over morphs and ages of numbers times what each fish counts for."""
    return jnp.sum(numbers * each, axis=(-2, -1))


def stock_total(numbers: Float[Array, "... area morph age"], each: ArrayLike = 1.0) -> Float[Array, "..."]:
    """The same over all areas."""
    return jnp.sum(numbers * each, axis=(-3, -2, -1))


def by_sex(fish: Float[Array, "... morph x"], n_sexes: int) -> Float[Array, "... sex x"]:
    """Σ over each sex's morphs."""
    *lead, n_morphs, n = fish.shape
    return fish if n_morphs == n_sexes else jnp.sum(fish.reshape(*lead, n_sexes, -1, n), axis=-2)


def by_morph(each: Float[Array, "... sex x"], n_morphs: int) -> Float[Array, "... morph x"]:
    """What holds for a sex, for each of its morphs."""
    return each if each.shape[-2] == n_morphs else jnp.repeat(each, n_morphs // each.shape[-2], axis=-2)


def grow_older(survivors: Numbers) -> Numbers:
    """Move each age class up by one, into the plus group at the end. The first age is left empty."""
    n_ages = survivors.shape[-1]
    moved = jnp.pad(survivors[..., :-1], ((0, 0), (0, 0), (1, 0)))
    return moved + survivors * (np.arange(n_ages) == n_ages - 1)


def survivorship(Z: Float[Array, "... age"]) -> Float[Array, "... age"]:
    """l[a] = exp(-Σ Z of the younger ages), and in the plus group l[A] / (1 - exp(-Z[A]))."""
    n_ages = Z.shape[-1]
    younger = np.triu(np.ones((n_ages, n_ages)), 1)  # One product compiles to less than a cumulative sum.
    plus_group = jnp.where(np.arange(n_ages) == n_ages - 1, -1 / jnp.expm1(-Z[..., -1:]), 1.0)
    return jnp.exp(-Z @ younger) * plus_group


def per_recruit(Z: AtAge) -> AtAge:
    """Equilibrium numbers from one recruit a year, which the sexes share equally."""
    return survivorship(Z) / len(Z)
