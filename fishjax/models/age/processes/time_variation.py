"""Parameters that change over the years, by blocks and by deviates."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from fishjax.models.age.processes.picking import pick


class Variation(NamedTuple):
    """The fields without a year are positions in a vector of all values, or say how an effect acts.

    Attributes:
        keeps_base: False where a block replaces the base value.
        in_blocks: Which blocks' values add up to each year's effect, as `in_deviates` says of deviates.
    """

    base: Int[Array, " varying"]
    keeps_base: Bool[Array, "varying year"]
    blocks: Int[Array, " block"]
    in_blocks: Float[Array, "varying year block"]
    blocks_multiply: Bool[Array, " varying"]
    deviates: Int[Array, " deviate"]
    in_deviates: Float[Array, "varying year deviate"]
    deviates_multiply: Bool[Array, " varying"]
    sd: Int[Array, " varying"]

    def yearly(self, values: Float[Array, " value"]) -> Float[Array, "varying year"]:
        found = self.keeps_base * pick(values, self.base)[:, None]
        if self.blocks.size:
            found = _changed(found, self.in_blocks @ pick(values, self.blocks), self.blocks_multiply)
        if self.deviates.size:
            effect = pick(values, self.sd)[:, None] * (self.in_deviates @ pick(values, self.deviates))
            found = _changed(found, effect, self.deviates_multiply)
        return found


def _changed(value: Array, effect: Array, multiplies: Array) -> Array:
    return value * jnp.exp(multiplies[:, None] * effect) + ~multiplies[:, None] * effect
