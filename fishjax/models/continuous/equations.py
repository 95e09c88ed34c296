"""The equations of Pedersen & Berg (2017), with x = log(B / K) and F = exp(f + season):

    dx = (r / (n - 1) (1 - exp((n - 1) x)) - F - sdb^2 / 2) dt + sdb dW
    df = sdf dV

n = 2 is Schaefer's model, and the limit n = 1 is Fox's.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Scalar

from fishjax.models.production.dynamics import depletion_at_msy, expm1_ratio


class Growth(NamedTuple):
    """All that moves the biomass, apart from fishing."""

    r: Scalar
    n: Scalar
    sdb: Scalar

    @classmethod
    def of(cls, m: Scalar, K: Scalar, n: Scalar, sdb: Scalar) -> "Growth":
        """r = m n^(n / (n - 1)) / K, where m is the deterministic MSY."""
        return cls(n * m / (K * depletion_at_msy(n)), n, sdb)

    def drift(self, x: Array, F: Array) -> Array:
        """The mean rate of change of x: r (1 - exp((n - 1) x)) / (n - 1) - F - sdb^2 / 2."""
        return -self.r * x * expm1_ratio((self.n - 1) * x) - F - self.sdb**2 / 2

    def slope(self, x: Array) -> Array:
        """d drift / dx = -r exp((n - 1) x). The second derivative is n - 1 times that."""
        return -self.r * jnp.exp((self.n - 1) * x)


class ReferencePoints(NamedTuple):
    Bmsy: Scalar
    Fmsy: Scalar
    MSY: Scalar


def deterministic_points(m: Scalar, K: Scalar, n: Scalar) -> ReferencePoints:
    """Bmsy = K n^(1 / (1 - n)),   Fmsy = m / Bmsy,   MSY = m."""
    Bmsy = K * depletion_at_msy(n)
    return ReferencePoints(Bmsy, m / Bmsy, m)


def stochastic_points(
    points: ReferencePoints, n: Scalar, sdb: Scalar
) -> tuple[ReferencePoints, Bool[Array, ""]]:
    """Bordet & Rivest's (2014) corrections for process noise, and whether they hold.

    With B, F and m the deterministic points, and v = sdb^2 / (2 - F)^2:

        Bmsy = B (1 - v (1 + F (n - 2) / 2) / F)
        Fmsy = F - v (n - 1) (1 - F)
        MSY  = m (1 - v n (2 - F) / (2 F))
    """
    (B, F, m), noise = points, (sdb / (2 - points.Fmsy)) ** 2
    corrected = ReferencePoints(
        Bmsy=B * (1 - noise * (1 + F * (n - 2) / 2) / F),
        Fmsy=F - noise * (n - 1) * (1 - F),
        MSY=m * (1 - noise * n * (2 - F) / (2 * F)),
    )
    return corrected, (F < 2) & (corrected.Bmsy > 0) & (corrected.Fmsy > 0) & (corrected.MSY > 0)


def season(phi: Sequence[Scalar], steps: int) -> Float[Array, " step"]:
    """The log of F's seasonal factor through a year: a cyclic spline, whose first coefficient is 0."""
    u, seasons = np.arange(steps) / steps, len(phi) + 1
    if seasons == 2:
        return jnp.log(phi[0]) * (1 - np.abs(2 * u - 1))
    logs = jnp.zeros(steps)
    for j, factor in enumerate(phi, 1):
        d = np.abs((seasons * u - j + 0.5 + seasons / 2) % seasons - seasons / 2)
        logs += jnp.log(factor) * np.where(d <= 0.5, 0.75 - d**2, np.maximum(1.5 - d, 0) ** 2 / 2)
    return logs
