"""Growing a year older, and the age structure that constant mortality leads to."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

AtAge = Float[Array, "sex age"]


def grow_older(survivors: AtAge) -> AtAge:
    """Move each age class up by one, into the plus group at the end. The first age is left empty."""
    n_ages = survivors.shape[-1]
    moved = jnp.pad(survivors[:, :-1], ((0, 0), (1, 0)))
    return moved + survivors * (np.arange(n_ages) == n_ages - 1)


def add_recruits(numbers: AtAge, recruits: Float[Array, "*#sex"]) -> AtAge:
    """Share recruits between the sexes, at the first age. Each sex gets its part of its own entry."""
    n_sexes, n_ages = numbers.shape
    return numbers + recruits / n_sexes * (np.arange(n_ages) == 0)


def per_recruit(Z: AtAge) -> AtAge:
    """Equilibrium numbers from one recruit a year, under total mortality Z."""
    n_sexes, n_ages = Z.shape
    younger = np.triu(np.ones((n_ages, n_ages)), 1)  # One product compiles to less than a cumulative sum.
    plus_group = jnp.where(np.arange(n_ages) == n_ages - 1, -1 / jnp.expm1(-Z[:, -1:]), 1.0)
    return jnp.exp(-Z @ younger) * plus_group / n_sexes


def total(numbers: Float[Array, "... sex age"], each: AtAge | float) -> Float[Array, "..."]:
    """Σ over sexes and ages of numbers times what each fish counts for."""
    return jnp.sum(numbers * each, axis=(-2, -1))
