"""The likelihood of lognormal indices without their q and sigma (Hammond & Ellis 2002, equations 6-10).

Survey i has n values O[i, y]. Each log O[i, y] is normal about log(q[i] B[y]), with the variance of
equation 6. A survey with no values in use contributes nothing.

One thing is not in the paper. The likelihood rises without limit as a sigma falls to 0, so each sigma has
a least value: 0.001, or 0.05 for a short survey (`SurplusProduction.least_sd`). Above it, the equations
are the paper's.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax.scipy.special import gammaln
from jaxtyping import Array, Bool, Float, Scalar

PerSurvey = Float[Array, " survey"]
PerValue = Float[Array, "survey year"]


class IndexFit(NamedTuple):
    """All that the likelihood needs of each survey. Sums are over its years, and w is from `weights`."""

    n: PerSurvey
    sum_w: PerSurvey
    sum_log_w: PerSurvey
    log_q: PerSurvey
    S: PerSurvey
    """The weighted sum of squares about log_q: see `fit_indices`."""
    least_sigma: PerSurvey

    @property
    def variance(self) -> PerSurvey:
        """sigma² = S / n, which is its maximum-likelihood estimate."""
        return jnp.maximum(self.S / jnp.maximum(self.n, 1), self.least_sigma**2)

    @property
    def sigma(self) -> PerSurvey:
        return jnp.sqrt(self.variance)

    def floored_log(self, S: Array) -> Array:
        """log S. Below n least_sigma², it is what holding sigma at its least value gives instead."""
        bounded = jnp.maximum(S, self.n * self.least_sigma**2)
        return jnp.log(bounded) + (S / bounded - 1)


def weights(cv: PerValue, observed: Bool[Array, "survey year"]) -> PerValue:
    """Equations 6 and 7 give log O[i, y] the variance c[i] CV[i, y]² σ[i]², with c[i] = 1 / Σ CV[i, y]².

    That is sigma² / w, where w = mean(CV²) / CV² and sigma² = σ² / n. So sigma is the sd of a value with
    the survey's mean CV². Without CVs, w is 1. Where there is no value, it is 0.
    """
    CV2 = jnp.where(cv > 0, cv**2, 1.0)
    mean = jnp.sum(CV2 * observed, axis=1) / jnp.maximum(observed.sum(axis=1), 1)
    return observed * mean[:, None] / CV2


def fit_indices(z: PerValue, w: PerValue, least_sigma: PerSurvey) -> IndexFit:
    """Equations 8 and 9, from z = log O - log B. If B is given in units of K, only q changes, to q K.

        log q = Σ z CV⁻² / Σ CV⁻²     (8)
        SS = Σ z² CV⁻²                (9)

    Equation 10 needs SS - (log q)² Σ CV⁻². That difference loses digits, but it equals Σ (z - log q)² CV⁻².
    With w for CV⁻², which multiplies it by the constant mean(CV²), it is S = Σ w (z - log q)².
    """
    n = jnp.sum(w > 0, axis=1)
    sum_w = jnp.where(n > 0, w.sum(axis=1), 1.0)
    log_q = jnp.sum(w * z, axis=1) / sum_w
    S = jnp.sum(w * (z - log_q[:, None]) ** 2, axis=1)
    sum_log_w = jnp.log(jnp.where(w > 0, w, 1.0)).sum(axis=1)
    return IndexFit(n, sum_w, sum_log_w, log_q, jnp.where(n > 0, S, 1.0), least_sigma)


def marginal_log_likelihood(fit: IndexFit) -> Scalar:
    """The marginal kernel, summed over surveys: q and sigma are integrated out, flat in their logs.

        (SS - (log q)² Σ CV⁻²)^(-(n - 1) / 2)     (10)

    The paper prints the exponent without its minus sign. With S for the bracket, and the constants, it is

        Γ(h) (Π w / (4 Σ w))^(1/2) (π S)^(-h),    h = (n - 1) / 2

    tests/models/production/test_equations.py holds this to the printed form, and to the integral itself.
    """
    h = jnp.maximum(fit.n - 1, 1) / 2
    constant = gammaln(h) + (fit.sum_log_w - jnp.log(4 * fit.sum_w)) / 2
    minus_log_kernel = h * (jnp.log(jnp.pi) + fit.floored_log(fit.S))
    return jnp.sum(jnp.where(fit.n > 0, constant - minus_log_kernel, 0.0))


def concentrated_log_likelihood(fit: IndexFit) -> Scalar:
    """With each q and sigma at its maximum: the sum over surveys of Σ log w / 2 - n/2 (log(2π S / n) + 1)."""
    log_variance = fit.floored_log(fit.S) - jnp.log(jnp.maximum(fit.n, 1))
    return jnp.sum(fit.sum_log_w / 2 - fit.n / 2 * (jnp.log(2 * jnp.pi) + log_variance + 1))


def left_out_log_density(z: PerValue, w: PerValue, least_sigma: PerSurvey) -> PerValue:
    """The log density of each z given its survey's others, which is Student's t.

    It is the marginal likelihood of the survey over that of the others:

        Γ(h + 1/2) / Γ(h) (w (1 - w / Σ w) / π)^(1/2) S_others^h / S^(h + 1/2),    h = (n - 2) / 2
    """
    fit = IndexFit(*(each[:, None] for each in fit_indices(z, w, least_sigma)))
    S_others = fit.S - w * fit.sum_w / (fit.sum_w - w) * (z - fit.log_q) ** 2
    h = (fit.n - 2) / 2
    constant = gammaln(h + 0.5) - gammaln(h) - jnp.log(jnp.pi) / 2
    spread = h * fit.floored_log(S_others) - (h + 0.5) * fit.floored_log(fit.S)
    return constant + spread + jnp.log(w * (1 - w / fit.sum_w)) / 2
