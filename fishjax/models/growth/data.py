"""Growth data as padded arrays, so that files of about the same length share compiled programs."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, Scalar

from fishjax.contract.model import pad
from fishjax.io.tags.aged_fish import AgeLengths
from fishjax.io.tags.recaptures import Tags

SHARED_ROOM = 160
"""Most studies have no more fish than this, so searches padded to it all share a program."""


class Sample(eqx.Module):
    """A column of values for each measurement. Fish that are not `used` are padding, or were left out."""

    used: Bool[Array, " fish"]

    @property
    def xp(self) -> Any:
        """NumPy on the host, and JAX's NumPy inside a compiled program."""
        return np if all(isinstance(each, np.ndarray) for each in vars(self).values()) else jnp

    def total(self, values: Float[Array, "*batch fish"]) -> Float[Array, "*batch"]:
        return self.xp.where(self.used, values, 0.0).sum(axis=-1)

    def mean(self, values: Float[Array, "*batch fish"]) -> Float[Array, "*batch"]:
        return self.total(values) / self.used.sum()

    def rms(self, values: Float[Array, "*batch fish"]) -> Float[Array, "*batch"]:
        return self.xp.sqrt(self.mean(values**2))

    def largest(self, values: Float[Array, " fish"]) -> Scalar:
        return self.xp.where(self.used, values, -np.inf).max()


class Recaptures(Sample):
    """Each fish's length at release, its growth, its time at liberty and its row in the file."""

    length: Float[Array, " fish"]
    increment: Float[Array, " fish"]
    years: Float[Array, " fish"]
    rows: Int[Array, " fish"]

    @classmethod
    def of(cls, tags: Tags) -> Recaptures:
        length = np.asarray(tags.release_length, float)
        return cls(
            used=pad(np.ones(len(tags), bool), False),
            length=pad(length),
            increment=pad(tags.recapture_length - length),
            years=pad(np.asarray(tags.years_at_liberty, float), 1.0),
            rows=pad(tags.rows, -1),
        )

    @property
    def longest(self) -> Scalar:
        return self.largest(self.length + self.xp.maximum(self.increment, 0))

    def keep(self, kept: Bool[Array, " fish"]) -> Recaptures:
        """The same shapes with some fish left out. Their times become 1, as a 0 would spoil the gradient."""
        return replace(self, used=self.used & kept, years=jnp.where(kept, self.years, 1.0))

    def with_shared_room(self) -> Recaptures:
        """On the host: the same fish, padded to at least `SHARED_ROOM`."""
        extra = (0, max(SHARED_ROOM - len(self.used), 0))
        longer = jax.tree.map(lambda values: np.pad(values, extra, "edge"), self)
        return replace(longer, used=np.pad(self.used, extra))

    def unpadded(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """On the host: the lengths, increments and times of the fish in use."""
        used = np.asarray(self.used)
        return np.asarray(self.length)[used], np.asarray(self.increment)[used], np.asarray(self.years)[used]


class AgedFish(Sample):
    """Lengths at known ages."""

    age: Float[Array, " fish"]
    length: Float[Array, " fish"]

    @classmethod
    def of(cls, fish: AgeLengths) -> AgedFish:
        return cls(used=pad(np.ones(len(fish.age), bool), False), age=pad(fish.age), length=pad(fish.length))
