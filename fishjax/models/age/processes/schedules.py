"""What is known of the fish by sex and age."""

from __future__ import annotations

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Float

from fishjax.io.age.biology import MIDDLE, START, LifeHistory


class Lengths(eqx.Module):
    """Length at age in mid-year, on bins with these midpoints."""

    midpoints: Float[Array, " length"]
    probability: Float[Array, "sex age length"]
    weight: Float[Array, "sex age length"]

    @staticmethod
    def of(life: LifeHistory) -> Lengths:
        key = life.length_key
        midpoints = key.bins + np.diff(key.bins, append=2 * key.bins[-1] - key.bins[-2]) / 2
        weight, curve = life.weight(MIDDLE)[..., None], life.weight_at_length(midpoints)
        relative = np.ones_like(key.probability) if curve is None else curve[:, None]
        # Scaled so that binning does not change the mean weight at age.
        mean = np.sum(key.probability * relative, axis=-1, keepdims=True)
        return Lengths(*jax.device_put([midpoints, key.probability, weight * relative / mean]))


class Schedules(eqx.Module):
    """Natural mortality, spawning, and weight at the start and in the middle of the year."""

    ages: Float[Array, " age"]
    M: Float[Array, "sex age"]
    fecundity: Float[Array, "sex age"]
    weight: Float[Array, "sex age"]
    mid_weight: Float[Array, "sex age"]
    lengths: Lengths | None

    @staticmethod
    def of(life: LifeHistory, *, with_lengths: bool) -> Schedules:
        weights = life.weight(START), life.weight(MIDDLE)
        ages, M, fecundity, weight, mid_weight = jax.device_put(
            [life.data.ages.astype(float), life.natural_mortality, life.fecundity, *weights]
        )
        return Schedules(ages, M, fecundity, weight, mid_weight, Lengths.of(life) if with_lengths else None)
