"""Mean length at age, its spread, and the age-length key, from parameters that may be estimated."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

BySex = Float[Array, "sex 1"]
_PLUS_GROUP_Z = 0.2


class VonBertalanffy(NamedTuple):
    """The curve has the length `young` at the age `youngest`, and is a line from `at_birth` before it."""

    young: BySex
    Linf: BySex
    K: BySex
    youngest: float
    at_birth: ArrayLike

    @staticmethod
    def through(
        young: BySex, old: BySex, K: BySex, ages: tuple[float, float | None], at_birth: ArrayLike
    ) -> VonBertalanffy:
        """The curve with two lengths at two ages. With no second age, `old` is L∞."""
        Linf = old if ages[1] is None else young + (young - old) / jnp.expm1(-K * (ages[1] - ages[0]))
        return VonBertalanffy(young, Linf, K, ages[0], at_birth)

    def __call__(self, age: np.ndarray) -> Array:
        curve = self.grown(self.young, age - self.youngest)
        if not self.youngest:
            return curve
        line = self.at_birth + (self.young - self.at_birth) * age / self.youngest
        return jnp.where(age < self.youngest, line, curve)

    def grown(self, length: Array, time: ArrayLike) -> Array:
        return self.Linf + (length - self.Linf) * jnp.exp(-self.K * time)

    def later(self, start: Array, age: np.ndarray, time: np.ndarray) -> Array:
        """Length some way into the year. The plus group goes on from its own mean."""
        return jnp.where(age == age[-1], self.grown(start, time), self(age + time))


class Cessation(NamedTuple):
    """Growth at the rate `rmax`, which fades logistically with the steepness `k` (Maunder et al. 2018)."""

    young: BySex
    Linf: BySex
    rmax: BySex
    k: BySex

    def __call__(self, age: np.ndarray) -> Array:
        span = (self.Linf - self.young) * self.k / self.rmax
        turn = span + jnp.log(-jnp.expm1(-span))  # k times the age at which the rate is halved
        slowed = jax.nn.softplus(self.k * age - turn) - jax.nn.softplus(-turn)
        return self.young + self.rmax * (age - slowed / self.k)

    def later(self, start: Array, age: np.ndarray, time: np.ndarray) -> Array:
        """Length some way into the year, at the mean rate of the twelve months that follow, as in SS3."""
        return start + time * (self(age + time + 1) - self(age + time))


def plus_group_length(curve: VonBertalanffy | Cessation, oldest: int, decay: float | str | None) -> BySex:
    """The mean length of the fish of the oldest age and over, whose numbers fall at the rate `decay`.

    `"linear"` has them reach L∞ along a line at twice the oldest age, with a decay of 0.2.
    """
    if decay is None:
        return curve(np.array([oldest]))
    if isinstance(decay, str):
        years, first = np.arange(oldest + 1), curve(np.array([oldest]))
        return first + (curve.Linf - first) * np.average(
            years / oldest, weights=np.exp(-_PLUS_GROUP_Z * years)
        )
    years = np.arange(2 * oldest + 1)
    return curve(oldest + years) @ (np.exp(-decay * years) / np.exp(-decay * years).sum())[:, None]


def spread(young: BySex, old: BySex, progress: Array, age: np.ndarray, ages: tuple[float, float]) -> Array:
    """A CV or sd that goes from `young` to `old` between two ages, in step with `progress` from 0 to 1."""
    return young + (old - young) * jnp.where(age < ages[0], 0.0, jnp.where(age >= ages[1], 1.0, progress))


def normal_key(edges: Any, mean: Any, sd: Any) -> Any:
    """The chance of each bin, from the bins' lower edges, in NumPy or JAX. The end bins take the tails.

    The distribution function is that of Abramowitz & Stegun (1964, 26.2.17), which is good to 1e-7.
    SS3 uses it, and the log of a thin tail can tell the difference.
    """
    z = (edges[1:] - mean[..., None]) / sd[..., None]
    xp = np if isinstance(z, np.ndarray) else jnp
    t = 1 / (1 + 0.2316419 * xp.where(z < 0, -z, z))
    series = t * (0.319381530 + t * (-0.356563782 + t * (1.781477937 + t * (-1.821255978 + t * 1.330274429))))
    tail = series * xp.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    return xp.diff(xp.where(z < 0, tail, 1 - tail), axis=-1, prepend=0.0, append=1.0)
