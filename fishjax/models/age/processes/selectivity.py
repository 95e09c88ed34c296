"""Curves of selectivity, retention and discard mortality, by age or length x."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

ByLength = Float[Array, "gear sex length"]


def double_gaussian(x: Array, s_full: Array, log_vL: Array, log_vR: Array) -> Array:
    """exp(-(x - s_full)² / v), with v = vL up to `s_full` and vR above it."""
    return jnp.exp(-((x - s_full) ** 2) * jnp.where(x <= s_full, jnp.exp(-log_vL), jnp.exp(-log_vR)))


def logistic(x: Array, s50: Array, log_width: Array) -> Array:
    """1 / (1 + 19^((s50 - x) / width)): 50% at `s50`, and 95% one width above it."""
    return jax.nn.sigmoid(np.log(19) * (x - s50) * jnp.exp(-log_width))


def double_normal(x: Array, *arguments: Array) -> Array:
    """Two half-Gaussians joined smoothly to a plateau, as in Stock Synthesis's patterns 20 and 24.

    Where `has_start` and `has_end` say so, the limbs are rescaled to pass through the logits `start` at
    `first` and `end` at `last`. `end_form` is 1 where that end is not scaled by the apex, and 2 where it
    is no logit. The curve falls as x² below `first`, is 1e-6 below `lowest`, and is flat beyond `last`.
    """
    (
        peak,
        top,
        log_rise,
        log_fall,
        start,
        end,
        apex,
        has_start,
        has_end,
        end_form,
        first,
        last,
        width,
        lowest,
    ) = arguments
    at = jnp.clip(x, first, last)
    shoulder = peak + width + (0.99 * last - peak - width) * jax.nn.sigmoid(top)

    def limb(centre: Array, log_spread: Array, edge: Array, level: Array, pinned: Array) -> Array:
        drop, at_edge = (-jnp.expm1(-((each - centre) ** 2) * jnp.exp(-log_spread)) for each in (at, edge))
        return apex - drop * jnp.where(pinned > 0, (apex - level) / (at_edge + 1e-30), apex)

    final = jnp.where(end_form == 2, end, jnp.where(end_form == 1, 1.0, apex) * jax.nn.sigmoid(end))
    rising = limb(peak, log_rise, first, jax.nn.sigmoid(start), has_start)
    falling = limb(shoulder, log_fall, last, final, has_end)
    past_peak, past_shoulder = (jax.nn.sigmoid(20 * jax.nn.soft_sign(at - turn)) for turn in (peak, shoulder))
    curve = rising * (1 - past_peak) + past_peak * (apex * (1 - past_shoulder) + falling * past_shoulder)
    return jnp.where(x < lowest, 1e-6, curve * jnp.where(x < first, x / (first + 1e-30), 1.0) ** 2)


def plain_double_normal(
    x: Array, peak: Array, top: Array, log_rise: Array, log_fall: Array, last: Array
) -> Array:
    """Two half-Gaussians with a plateau between them, as in CASAL."""
    shoulder = peak + (0.99 * last - peak) * jax.nn.sigmoid(top)
    return double_gaussian(
        jnp.where(x < peak, x - peak, jnp.maximum(x - shoulder, 0)), 0 * peak, log_rise, log_fall
    )


def half_gaussian(x: Array, peak: Array, log_rise: Array) -> Array:
    """It reaches 1 at the share `peak`, a logit, of the last x."""
    return jnp.exp(-(jnp.minimum(x - x[-1] * jax.nn.sigmoid(peak), 0) ** 2) * jnp.exp(-log_rise))


def double_logistic(x: Array, *arguments: Array) -> Array:
    """A logistic from `start` at `low` to 1 at `peak`, a plateau, and another to the logit `end`.

    Each is raised to the power that puts its middle at its inflection. By length, slopes are given as logs.
    """
    peak, start, rise_at, rise, end, fall_at, fall, plateau, low, by_length = arguments
    sharpness, margin = jnp.where(by_length, 10, 30), jnp.where(by_length, 1.0001, 1.00001)

    def limb(first: Array, last: Array, at: Array, slope: Array) -> Array:
        middle, slope = (
            first + jax.nn.sigmoid(at) * (last - first),
            jnp.where(by_length, jnp.exp(slope), slope),
        )
        least, here, most = (jax.nn.sigmoid(slope * (each - middle)) for each in (first, x, last))
        share, half = ((each - 0.9999 * least) / (margin * most - 0.9999 * least) for each in (here, 0.5))
        return (jnp.abs(share) + 1e-300) ** (np.log(0.5) / jnp.log(half))

    final, shoulder = jax.nn.sigmoid(end), peak + plateau
    curve = start + (1 - start) * limb(low, peak, rise_at, rise)
    curve += (1 - curve) * jax.nn.sigmoid(sharpness * (x - peak))
    falling = 1 + (final - 1) * limb(shoulder, x[-1], fall_at, fall)
    curve += (falling - curve) * jax.nn.sigmoid(sharpness * (x - shoulder))
    return curve + by_length * (final - curve) * jax.nn.sigmoid(sharpness * (x - x[-1]))


def simple_double_logistic(x: Array, *arguments: Array) -> Array:
    """A rising logistic times a falling one, over their highest product. Below `first` it is about 0."""
    rise_at, rise, fall_at, fall, after_rise, first, by_length = arguments
    falling = jax.nn.sigmoid(-fall * (x - fall_at - after_rise * rise_at))
    curve = (x >= first) * jax.nn.sigmoid(rise * (x - rise_at)) * falling + 1e-6 * by_length
    curve /= jnp.max(curve, axis=-1, keepdims=True)
    return jnp.where((x < first) & (by_length == 0), 1e-6, curve)


def exponential_logistic(x: Array, rate: Array, peak: Array, dome: Array) -> Array:
    """exp(γ r (p - x)) / (1 - γ (1 - exp(r (p - x)))), with p at the share `peak` of x (Thompson 1994)."""
    distance = rate * (x[0] + peak * (x[-1] - x[0]) - x)
    return jnp.exp(dome * distance - jnp.logaddexp(jnp.log1p(-dome), jnp.log(dome) + distance))


def each_age(logits: Float[Array, "... age"]) -> Array:
    """A logit for each age, shifted so that the highest is 9."""
    return jax.nn.sigmoid(logits + 9 - jnp.max(logits, axis=-1, keepdims=True))


def random_walk(steps: Float[Array, "... age"]) -> Array:
    """Log selectivity changes by a step at each age, and the highest is 1."""
    level = steps @ np.triu(np.ones((steps.shape[-1],) * 2))
    return jnp.exp(level - jnp.max(level, axis=-1, keepdims=True))


def log_linear(
    values: Array, basis: Float[Array, "curve x value"], reference: Array, by_mean: Array
) -> Array:
    """A spline or a line through points: log selectivity is `basis` times the values.

    It is scaled to make the highest of the `reference` bins 1, or their geometric mean.
    """
    level = jnp.sum(basis * values[:, None], axis=-1)
    highest = jnp.max(jnp.where(reference, level, -jnp.inf), axis=-1, keepdims=True)
    mean = jnp.sum(reference * level, axis=-1, keepdims=True) / jnp.sum(reference, axis=-1, keepdims=True)
    return jnp.exp(level - jnp.where(by_mean, mean, highest))


def dog_leg(x: Array, knee: Array, at_first: Array, at_knee: Array, at_last: Array) -> Array:
    """One sex's selectivity over the other's. Its log runs in two lines, which meet at the `knee`."""
    end, level = jnp.where(x <= knee, x[0], x[-1]), jnp.where(x <= knee, at_first, at_last)
    return jnp.exp(at_knee + (level - at_knee) * (x - knee) / jnp.where(end == knee, 1.0, end - knee))


def retention(x: Array, inflection: Array, width: Array, logit_most: Array) -> Array:
    """The share of the caught fish that are kept."""
    return jax.nn.sigmoid(logit_most) * jax.nn.sigmoid((x - inflection) / width)


def domed_retention(
    x: Array, inflection: Array, width: Array, most: Array, fall_at: Array, fall: Array
) -> Array:
    return retention(x, inflection, width, most) * jax.nn.sigmoid((fall_at - x) / fall)


def discard_mortality(x: Array, inflection: Array, width: Array, of_large: Array) -> Array:
    """The share of the discarded fish that die. It falls from 1 to `of_large`."""
    return 1 - (1 - of_large) * jax.nn.sigmoid((x - inflection) / (width + 1e-30))


class Selected(NamedTuple):
    """A gear catches a fish with the chance `by_age` times `caught`. It keeps `retained` and kills `dead`.

    A gear is a fleet or survey, through the years that share its curves.
    The three curves by length are None if length plays no part in selection.
    The last two take the place of `by_age` for what is kept and killed. They are None unless a
    gear retains by age.
    """

    by_age: Float[Array, "gear sex age"]
    caught: ByLength | None = None
    retained: ByLength | None = None
    dead: ByLength | None = None
    retained_by_age: Float[Array, "gear sex age"] | None = None
    dead_by_age: Float[Array, "gear sex age"] | None = None

    def part(self, name: str) -> tuple[Float[Array, "gear sex age"], Any]:
        """The two factors of `"caught"`, `"retained"` or `"dead"`: by age, and by length."""
        by_age = getattr(self, f"{name}_by_age", None)
        return self.by_age if by_age is None else by_age, getattr(self, name)
