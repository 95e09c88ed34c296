"""Natural mortality that falls as fish grow."""

from __future__ import annotations

import jax
import jax.numpy as jnp
from jaxtyping import Array


def lorenzen(length: Array, Linf: Array, K: Array) -> Array:
    """log(1 + L∞ (exp(K) - 1) / L), in proportion to a year's mean of 1/length (Lorenzen 2005)."""
    return jnp.log1p(Linf * jnp.expm1(K) / length)


def by_maturity(length: Array, can_mature: Array, *parameters: Array) -> Array:
    """M = M_juv (L / L_mat)^λ, which gives way to M_mat as the fish mature (Maunder 2011)."""
    juvenile, power, L_mat, adult, half, slope = parameters
    immature = juvenile * (length / L_mat) ** power
    return immature + (adult - immature) * can_mature * jax.nn.sigmoid(-slope * (length - half))
