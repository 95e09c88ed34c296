"""Selectivity curves by age or length. Fleets and surveys may share one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import groupby
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from fishjax.contract.model import Params
from fishjax.io.age.settings import SHAPE_PARAMETERS
from fishjax.models.age.processes.schedules import Schedules


def double_gaussian(x: Array, s_full: Array, log_vL: Array, log_vR: Array) -> Array:
    """Two half-Gaussians that meet at 1, at `s_full`."""
    return jnp.exp(-((x - s_full) ** 2) * jnp.where(x <= s_full, jnp.exp(-log_vL), jnp.exp(-log_vR)))


def logistic(x: Array, s50: Array, log_width: Array) -> Array:
    """50% at `s50`, and 95% one width above it."""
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


SHAPES: dict[str, Callable[..., Array]] = {"double-gaussian": double_gaussian, "logistic": logistic}


class Curve(NamedTuple):
    """The form of one curve, named after the fleet that owns it. `male` lists how males differ."""

    shape: str
    by: str
    name: str
    male: tuple[str, ...]

    def parameter(self, role: str, *, male: bool = False) -> str:
        return f"{'male_' if male else ''}{role}_{self.name}"

    @property
    def shape_parameters(self) -> list[str]:
        return [self.parameter(role) for role in SHAPE_PARAMETERS[self.shape]]

    def arguments(self, values: Params, *, male: bool) -> list[Array]:
        """The height for one sex, then the arguments of the shape."""
        differences = self.male if male else ()
        position, *widths = (
            values[self.parameter(role, male=role in differences)] for role in SHAPE_PARAMETERS[self.shape]
        )
        if "shift" in differences:
            position = position + values[self.parameter("shift", male=True)]
        height = values[self.parameter("height", male=True)] if "height" in differences else jnp.ones(())
        return [height, position, *widths]


class Selection(NamedTuple):
    """Every curve at one set of parameters. A fish is selected by `age_factor` times `length_factor`.

    Attributes:
        at_age: Selectivity, averaged over length at age.
        weight: The same, times the weight of the fish that are selected.
        length_factor: None if no curve is by length.
    """

    at_age: Float[Array, "curve sex age"]
    weight: Float[Array, "curve sex age"]
    age_factor: Float[Array, "curve sex age"]
    length_factor: Float[Array, "curve sex length"] | None

    def counted(self, curve: int, in_numbers: bool) -> Float[Array, "sex age"]:
        """What a fish adds to a catch or an index, in numbers or in weight."""
        return (self.at_age if in_numbers else self.weight)[curve]


def select(curves: Sequence[Curve], tabled: Array, values: Params, schedules: Schedules) -> Selection:
    """Evaluate `curves`, of which the fixed ones are `tabled`. Neighbours of one form go together."""
    groups = [
        _select_alike(list(alike), tabled, values, schedules)
        for _, alike in groupby(curves, lambda curve: (curve.shape, curve.by))
    ]
    return jax.tree.map(lambda *parts: jnp.concatenate(parts), *groups)


def _select_alike(curves: list[Curve], tabled: Array, values: Params, schedules: Schedules) -> Selection:
    n_sexes, lengths = len(schedules.M), schedules.lengths
    if lengths is not None and curves[0].by == "length":
        by_length = _evaluate(curves, values, lengths.midpoints, n_sexes)
        at_age = jnp.einsum("csl,sal->csa", by_length, lengths.probability)
        weight = jnp.einsum("csl,sal->csa", by_length, lengths.probability * lengths.weight)
        return Selection(at_age, weight, jnp.ones_like(at_age), by_length)
    at_age = tabled if curves[0].shape == "fixed" else _evaluate(curves, values, schedules.ages, n_sexes)
    flat = None if lengths is None else jnp.ones((len(curves), n_sexes, len(lengths.midpoints)))
    return Selection(at_age, at_age * schedules.mid_weight, at_age, flat)


def _evaluate(curves: list[Curve], values: Params, x: Array, n_sexes: int) -> Float[Array, "curve sex x"]:
    flat = [a for curve in curves for sex in range(n_sexes) for a in curve.arguments(values, male=sex == 1)]
    table = jnp.stack(flat).reshape(len(curves), n_sexes, -1, 1)
    height, *arguments = jnp.unstack(table, axis=2)
    return height * SHAPES[curves[0].shape](x, *arguments)
