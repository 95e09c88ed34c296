"""The selectivity of each fleet and survey, from its settings and parameters. Several may share a curve."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import groupby
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from fishjax.contract.model import Params
from fishjax.io.age.settings import SHAPE_PARAMETERS
from fishjax.models.age.processes.selectivity import Selected, double_gaussian, logistic
from fishjax.models.age.tables.life import Life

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


def select(curves: Sequence[Curve], tabled: Array, values: Params, life: Life) -> Selected:
    """Evaluate `curves`, of which the fixed ones are `tabled`. Neighbours of one form go together."""
    groups = [
        _select_alike(list(alike), tabled, values, life)
        for _, alike in groupby(curves, lambda curve: (curve.shape, curve.by))
    ]
    by_age, by_length = jax.tree.map(lambda *parts: jnp.concatenate(parts), *groups)
    return Selected(by_age, by_length, by_length, by_length)


def _select_alike(
    curves: list[Curve], tabled: Array, values: Params, life: Life
) -> tuple[Array, Array | None]:
    """By age and by length."""
    n_sexes, flat = len(life.M), jnp.ones((len(curves), len(life.M), 1))
    if life.midpoints is not None and curves[0].by == "length":
        return flat * jnp.ones_like(life.ages), _evaluate(curves, values, life.midpoints, n_sexes)
    by_age = tabled if curves[0].shape == "fixed" else _evaluate(curves, values, life.ages, n_sexes)
    return by_age, None if life.midpoints is None else flat * jnp.ones_like(life.midpoints)


def _evaluate(curves: list[Curve], values: Params, x: Array, n_sexes: int) -> Float[Array, "curve sex x"]:
    flat = [a for curve in curves for sex in range(n_sexes) for a in curve.arguments(values, male=sex == 1)]
    table = jnp.stack(flat).reshape(len(curves), n_sexes, -1, 1)
    height, *arguments = jnp.unstack(table, axis=2)
    return height * SHAPES[curves[0].shape](x, *arguments)
