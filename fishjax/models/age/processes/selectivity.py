"""Curves of selectivity, retention and discard mortality, by age or length x."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

ByLength = Float[Array, "gear sex length"]


def double_gaussian(x: Array, s_full: Array, log_vL: Array, log_vR: Array) -> Array:
    """exp(-(x - s_full)² / v), with v = vL up to `s_full` and vR above it."""
    return jnp.exp(-((x - s_full) ** 2) * jnp.where(x <= s_full, jnp.exp(-log_vL), jnp.exp(-log_vR)))


def logistic(x: Array, s50: Array, log_width: Array) -> Array:
    """1 / (1 + 19^((s50 - x) / width)): 50% at `s50`, and 95% one width above it."""
    return jax.nn.sigmoid(np.log(19) * (x - s50) * jnp.exp(-log_width))


def double_normal(x: Array, arguments: Sequence[Array], first: ArrayLike, width: ArrayLike) -> Array:
    """Two half-Gaussians joined smoothly to a plateau, as in Stock Synthesis's pattern 24.

    The limbs are rescaled to pass through `start` at `first` and through `end` at the last x, each on the
    logit scale, where `has_start` and `has_end` say so. Below `first` the curve falls as x².
    """
    peak, top, log_rise, log_fall, start, end, apex, has_start, has_end = arguments
    at, last = jnp.maximum(x, first), x[-1]
    shoulder = peak + width + (0.99 * last - peak - width) * jax.nn.sigmoid(top)

    def limb(centre: Array, log_spread: Array, edge: ArrayLike, level: Array, pinned: Array) -> Array:
        drop, at_edge = (-jnp.expm1(-((each - centre) ** 2) * jnp.exp(-log_spread)) for each in (at, edge))
        return apex - drop * jnp.where(pinned > 0, (apex - level) / (at_edge + 1e-30), apex)

    rising = limb(peak, log_rise, first, jax.nn.sigmoid(start), has_start)
    falling = limb(shoulder, log_fall, last, apex * jax.nn.sigmoid(end), has_end)
    past_peak, past_shoulder = (jax.nn.sigmoid(20 * jax.nn.soft_sign(at - turn)) for turn in (peak, shoulder))
    curve = rising * (1 - past_peak) + past_peak * (apex * (1 - past_shoulder) + falling * past_shoulder)
    return curve * (x / at) ** 2


def random_walk(steps: Float[Array, "... age"]) -> Array:
    """Log selectivity changes by a step at each age, and the highest is 1."""
    level = steps @ np.triu(np.ones((steps.shape[-1],) * 2))
    return jnp.exp(level - jnp.max(level, axis=-1, keepdims=True))


def retention(x: Array, inflection: Array, width: Array, logit_most: Array) -> Array:
    """The share of the caught fish that are kept."""
    return jax.nn.sigmoid(logit_most) * jax.nn.sigmoid((x - inflection) / width)


def discard_mortality(x: Array, inflection: Array, width: Array, of_large: Array) -> Array:
    """The share of the discarded fish that die. It falls from 1 to `of_large`."""
    return 1 - (1 - of_large) * jax.nn.sigmoid((x - inflection) / (width + 1e-30))


class Selected(NamedTuple):
    """A gear catches a fish with the chance `by_age` times `caught`. It keeps `retained` and kills `dead`.

    A gear is a fleet or survey, through the years that share its curves.
    The three curves by length are None if length plays no part in selection.
    """

    by_age: Float[Array, "gear sex age"]
    caught: ByLength | None = None
    retained: ByLength | None = None
    dead: ByLength | None = None
