"""The fleets' selectivity, retention and discard mortality, from the control file's values."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, Scalar

from fishjax.models.age.processes import selectivity as shapes
from fishjax.models.age.processes.picking import pick
from fishjax.models.age.processes.selectivity import Selected

Arguments = dict[str, Int[Array, "curve term argument"]]
"""For each shape, in alphabetical order: the positions of the values that add up to each argument."""


class Gears(NamedTuple):
    """The curves are numbered through the shapes in turn, from 1. Curve 0 is 1 everywhere.

    Attributes:
        curves: For each gear and sex: selectivity by length, retention, discard mortality, and that by age.
        of_fleet: Each fleet's gear in each year. It has one row if no curve varies.
        first_length: The midpoint of the first bin with data, where a double normal starts.
    """

    by_length: Arguments
    by_age: Arguments
    curves: Int[Array, "gear sex 4"]
    lengths: Bool[Array, "gear length"]
    ages: Bool[Array, "gear age"]
    in_numbers: Bool[Array, " gear"]
    of_fleet: Int[Array, "#year fleet"]
    first_length: Scalar
    bin_width: Scalar

    def select(self, values: Float[Array, " value"], midpoints: Array) -> Selected:
        by_length = self._evaluate(self.by_length, values, midpoints)
        by_age = self._evaluate(self.by_age, values, jnp.arange(self.ages.shape[1], dtype=float))
        caught = retained = dead = pick(by_length, self.curves[..., 0]) * self.lengths[:, None]
        if "retention" in self.by_length:
            retained = caught * pick(by_length, self.curves[..., 1])
            dead = retained + (caught - retained) * pick(by_length, self.curves[..., 2])
        return Selected(pick(by_age, self.curves[..., 3]) * self.ages[:, None], caught, retained, dead)

    def _evaluate(self, arguments: Arguments, values: Array, x: Array) -> Float[Array, "curve x"]:
        def logistic(half: Array, width: Array, top: Array) -> Array:
            zero = jnp.zeros(())  # A width may be negative, and has no log, so x is scaled here.
            return top * shapes.logistic((x - half) / width, zero, zero)

        forms: dict[str, Callable[..., Array]] = {
            "logistic": logistic,
            "double-normal": lambda *own: shapes.double_normal(x, own, self.first_length, self.bin_width),
            "retention": lambda *own: shapes.retention(x, *own),
            "mortality": lambda *own: shapes.discard_mortality(x, *own),
        }
        curves = [jnp.ones((1, len(x)))]
        for shape, positions in sorted(arguments.items()):
            given = jnp.sum(pick(values, positions), axis=1)
            curves.append(
                shapes.random_walk(given) if shape == "random walk" else forms[shape](*given.T[..., None])
            )
        return jnp.concatenate(curves)
