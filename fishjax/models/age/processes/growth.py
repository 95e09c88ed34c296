"""Mean length at age, its spread, and the age-length key, from parameters that may be estimated."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

ByMorph = Float[Array, "... morph 1"]
_PLUS_GROUP_Z = 0.2


class VonBertalanffy(NamedTuple):
    """L^b closes its gap to L∞^b at the rate K, which may be by age. Richards's `power` b is None for 1."""

    young: ByMorph
    Linf: ByMorph
    K: Float[Array, "... morph #age"]
    power: ByMorph | None = None

    @staticmethod
    def through(
        young: ByMorph, old: ByMorph, K: ByMorph, power: ByMorph | None, time: ArrayLike
    ) -> VonBertalanffy:
        """The curve that takes this time to grow from `young` to `old`."""
        curve = VonBertalanffy(young, old, K, power)
        low, high = curve._raised(young), curve._raised(old)
        return curve._replace(Linf=curve._lowered(low + (low - high) / jnp.expm1(-K * time)))

    def after(self, length: Array, time: ArrayLike) -> Array:
        return self.closed(length, self.K * time)

    def closed(self, length: Array, growth: Array) -> Array:
        """The length once K, summed over time, has come to `growth`."""
        most = self._raised(self.Linf)
        return self._lowered(most + (self._raised(length) - most) * jnp.exp(-growth))

    def _raised(self, length: Array) -> Array:
        return length if self.power is None else length**self.power

    def _lowered(self, size: Array) -> Array:
        return size if self.power is None else size ** (1 / self.power)


class Cessation(NamedTuple):
    """Growth at the rate `rmax`, which fades logistically with the steepness `k` (Maunder et al. 2018)."""

    young: ByMorph
    Linf: ByMorph
    rmax: ByMorph
    k: ByMorph

    def __call__(self, age: np.ndarray) -> Array:
        span = (self.Linf - self.young) * self.k / self.rmax
        turn = span + jnp.log(-jnp.expm1(-span))  # k times the age at which the rate is halved
        slowed = jax.nn.softplus(self.k * age - turn) - jax.nn.softplus(-turn)
        return self.young + self.rmax * (age - slowed / self.k)

    def rate(self, age: np.ndarray) -> Array:
        """The mean over the year that follows, as in SS3."""
        return self(age + 1) - self(age)


def plus_group_length(
    first: ByMorph, Linf: ByMorph, K: ByMorph, oldest: int, decay: float | str | None
) -> ByMorph:
    """The mean length of fish that grow on from `first` at the rate K, and die at the rate `decay`.

    `"linear"` has them reach L∞ along a line at twice the oldest age, with a decay of 0.2.
    """
    if decay is None:
        return first
    if isinstance(decay, str):
        years = np.arange(oldest + 1)
        return first + (Linf - first) * np.average(years / oldest, weights=np.exp(-_PLUS_GROUP_Z * years))
    years = np.arange(2 * oldest + 1)
    weights = np.exp(-decay * years) / np.exp(-decay * years).sum()
    return Linf + (first - Linf) * (jnp.exp(-K * years) @ weights[:, None])


def spread(
    young: ByMorph, old: ByMorph, progress: Array, age: np.ndarray, ages: tuple[float, float]
) -> Array:
    """A CV or sd that goes from `young` to `old` between two ages, in step with `progress` from 0 to 1."""
    return young + (old - young) * jnp.where(age < ages[0], 0.0, jnp.where(age >= ages[1], 1.0, progress))


def normal_below(z: Any) -> Any:
    """The normal distribution function of Abramowitz & Stegun (1964, 26.2.17), in NumPy or JAX.

    It is good to 1e-7. SS3 uses it, and the log of a thin tail can tell the difference.
    """
    xp = np if isinstance(z, np.ndarray) else jnp
    t = 1 / (1 + 0.2316419 * xp.where(z < 0, -z, z))
    series = t * (0.319381530 + t * (-0.356563782 + t * (1.781477937 + t * (-1.821255978 + t * 1.330274429))))
    tail = series * xp.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    return xp.where(z < 0, tail, 1 - tail)


def normal_key(edges: Any, mean: Any, sd: Any) -> Any:
    """The chance of each bin, from the bins' lower edges, in NumPy or JAX. The end bins take the tails."""
    below = normal_below((edges[1:] - mean[..., None]) / sd[..., None])
    return (np if isinstance(below, np.ndarray) else jnp).diff(below, axis=-1, prepend=0.0, append=1.0)
