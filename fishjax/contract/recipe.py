"""A model that is saved as its inputs and options, and built again from them when it is loaded."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import equinox as eqx


@dataclass(frozen=True)
class Recipe:
    """What a model was built from. It never tells two programs apart.

    Attributes:
        kind: The permanent name of the function that builds it, among its family's `kinds`.
        inputs: That function's keyword arguments, as plain values and arrays.
        errata: What is now known to be wrong in the results that format 1 holds of this model.
        lasting: Picks the numbers to compare, if a model that is built today arranges the others differently.
    """

    kind: str = field(default="", repr=False, compare=False)
    inputs: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)
    errata: tuple[str, ...] = field(default=(), repr=False, compare=False)
    lasting: Callable[[Any], Any] | None = field(default=None, repr=False, compare=False)


class Rebuilt(eqx.Module):
    """A model with a recipe. Its classes and fields may then change freely from one release to the next."""

    recipe: Recipe = eqx.field(static=True, default=Recipe(), kw_only=True)

    def changeable(self) -> dict[str, Any]:
        """By permanent names, the arrays that its methods may have changed since it was built."""
        return {}

    def is_for_posterior(self) -> bool:
        """Whether `for_posterior` made it."""
        return False
