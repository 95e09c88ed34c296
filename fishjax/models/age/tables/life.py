"""What is known of the fish by sex and age."""

from __future__ import annotations

from typing import Any, NamedTuple

from jaxtyping import Array, Float

from fishjax.models.age.processes.ageing import AtAge


class Life(NamedTuple):
    """Natural mortality, spawning, and weight at the start and in the middle of the year.

    Attributes:
        key: The chance of each length in mid-year. It is None if length plays no part, and has the
            samples' own bins unless a selectivity is by length.
        midpoints: Those of the key's bins, if a selectivity is by length.
        weight_at_length: Only its shape matters, since binning must not change the mean weight at age.
    """

    ages: Float[Array, " age"]
    M: AtAge
    fecundity: AtAge
    weight: AtAge
    mid_weight: AtAge
    key: Float[Any, "sex age length"] | None = None
    midpoints: Float[Any, " length"] | None = None
    weight_at_length: Float[Any, "sex length"] | None = None
