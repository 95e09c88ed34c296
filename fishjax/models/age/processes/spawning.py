"""Maturity, and the eggs or pups of a mature female."""

from __future__ import annotations

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar


def logistic_maturity(x: Array, half: Scalar, slope: Scalar) -> Array:
    """The share that is mature at a length or age. It rises where the slope is negative."""
    return jax.nn.sigmoid(-slope * (x - half))


FECUNDITY: dict[str, Callable[[Array, Array, Scalar, Scalar], Array]] = {
    "per weight": lambda length, weight, a, b: weight * (a + b * weight),
    "power of length": lambda length, weight, a, b: a * length**b,
    "power of weight": lambda length, weight, a, b: a * weight**b,
    "linear in length": lambda length, weight, a, b: jnp.maximum(a + b * length, 0),
    "linear in weight": lambda length, weight, a, b: jnp.maximum(a + b * weight, 0),
}
