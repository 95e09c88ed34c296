"""The errors of the data and of the processes: normal, or robust to outliers."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr, ndtri
from jaxtyping import Array, ArrayLike, PRNGKeyArray, Scalar

_LOG_ROOT_TAU = np.log(2 * np.pi) / 2


class Mixture(NamedTuple):
    """z ~ pp Normal(0, 1) + (1 - pp) Normal(0, robfac^2). Where `robfac` is 1, that is a standard normal."""

    pp: Scalar
    robfac: Array

    @property
    def variance(self) -> Array:
        return self.pp + (1 - self.pp) * self.robfac**2

    def _parts(self, z: Array) -> tuple[Array, Array]:
        """The log densities of the narrow and the wide part, less log(2 pi) / 2."""
        wide = jnp.log1p(-self.pp) - jnp.log(self.robfac) - (z / self.robfac) ** 2 / 2
        return jnp.log(self.pp) - z**2 / 2, wide

    def log_kernel(self, z: Array) -> Array:
        return jnp.logaddexp(*self._parts(z))

    def slopes(self, z: Array) -> tuple[Array, Array]:
        """w and c, where minus the log density has the slope w z and the curvature w - c.

        With a the chance that z is from the wide part, and g = 1 - 1 / robfac^2:

            w = 1 - a g,    c = a (1 - a) (g z)^2
        """
        narrow, wide = self._parts(z)
        a, g = jax.nn.sigmoid(wide - narrow), 1 - self.robfac**-2
        return 1 - a * g, a * (1 - a) * (g * z) ** 2

    def as_normal(self, z: Array) -> Array:
        """The standard normal value with the same tail."""
        tail = self.pp * ndtr(-jnp.abs(z)) + (1 - self.pp) * ndtr(-jnp.abs(z) / self.robfac)
        return -jnp.sign(z) * ndtri(jnp.maximum(tail, 1e-300))


class Errors(NamedTuple):
    """Errors over their sd, or over that of a mixture's narrow part. They are 0 where there is none."""

    value: Array
    log_sd: Array
    used: Array
    mixture: Mixture | None = None

    @classmethod
    def of(cls, gap: Array, log_sd: Array, used: Array, mixture: Mixture | None = None) -> "Errors":
        return cls(jnp.where(used, gap * jnp.exp(-log_sd), 0.0), log_sd, used, mixture)

    @property
    def log_density(self) -> Array:
        kernel = -(self.value**2) / 2 if self.mixture is None else self.mixture.log_kernel(self.value)
        return jnp.where(self.used, kernel - self.log_sd - _LOG_ROOT_TAU, 0.0)

    @property
    def residual(self) -> Array:
        """Standard normal under the model."""
        return self.value if self.mixture is None else self.mixture.as_normal(self.value)

    @property
    def precision(self) -> Array:
        """1 / sd^2."""
        return jnp.where(self.used, jnp.exp(-self.log_sd) ** 2, 0.0)

    @property
    def pull(self) -> Array:
        """The slope of the log density by the prediction."""
        weighted = self.value if self.mixture is None else self.value * self.mixture.slopes(self.value)[0]
        return weighted * jnp.exp(-self.log_sd)

    def curvature(self, exact: ArrayLike) -> Array:
        """Of minus the log density, by the prediction. A mixture's may be negative, unless `exact` is 0."""
        if self.mixture is None:
            return self.precision
        weight, bend = self.mixture.slopes(self.value)
        return self.precision * (weight - exact * bend)

    def drawn(self, key: PRNGKeyArray, normal: Array) -> Array:
        """New errors, on the scale of the log data, from standard normal draws."""
        if self.mixture is not None:
            is_narrow = jax.random.uniform(key, normal.shape) < self.mixture.pp
            normal = jnp.where(is_narrow, normal, normal * self.mixture.robfac)
        return normal * jnp.exp(self.log_sd)
