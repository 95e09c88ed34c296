"""Age and length compositions, each normalised over both sexes together."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.scipy.special import gammaln
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from fishjax.contract.model import Observations
from fishjax.models.age.observations.availability import Availability, Occasions
from fishjax.models.age.processes.fishing import TINY
from fishjax.models.age.processes.selectivity import Selection

Proportions = Float[Array, "sample sex bin"]
BySample = Float[Array, " sample"]
_RAREST = 1e-10  # The least predicted proportion: one stray fish must not make a sample impossible.


class Compositions(eqx.Module):
    """Samples of one kind.

    Attributes:
        key: The chance that a fish of a sex and age is put in each class: an age-length key or ageing error.
        pooling: Sums classes into bins, where selectivity by length needs finer classes than the bins.
        sexed: Which samples tell the sexes apart; None if all do.
        constant: The part of each log-likelihood that depends on the data alone.
        ends: The positions of each sample's first and last bin; None if all samples have all the bins.
    """

    at: Occasions
    observed: Proportions
    size: BySample
    bins: Float[Array, " bin"]
    key: Float[Array, "sex age class"]
    pooling: Float[Array, "class bin"] | None
    sexed: Bool[Array, " sample"] | None
    constant: BySample
    likelihood: str = eqx.field(static=True)
    largest_size: int = eqx.field(static=True)
    ends: Int[Array, "sample 2"] | None = None

    def predict(self, available: Availability, selection: Selection) -> Proportions:
        sources = list(self.at.fish(available))
        by_age = selection.at_age if self.pooling is None else selection.age_factor
        selected = jnp.concatenate([fish * by_age[curve] for curve, fish in sources])
        counts = jnp.einsum("rsa,sab->rsb", selected, self.key)
        if self.pooling is not None and selection.length_factor is not None:
            factors = [jnp.tile(selection.length_factor[curve], (len(fish), 1, 1)) for curve, fish in sources]
            selected = counts * jnp.concatenate(factors)
            counts = selected @ self.pooling
        if self.ends is not None:
            own_bin = jnp.clip(jnp.arange(len(self.bins)), self.ends[:, :1], self.ends[:, 1:])
            counts = jnp.einsum("rsb,rbc->rsc", counts, own_bin[..., None] == jnp.arange(len(self.bins)))
        if self.sexed is not None:
            counts = jnp.where(self.sexed[:, None, None], counts, counts.sum(1, keepdims=True) * self.cells)
        return counts / (jnp.sum(selected, axis=(1, 2), keepdims=True) + TINY)

    @property
    def cells(self) -> Bool[Array, "sample sex bin"]:
        """The sexes and bins that each sample fills. One that is not sexed lies under the first sex."""
        n_samples, n_sexes, n_bins = self.observed.shape
        sexed = jnp.ones(n_samples, bool) if self.sexed is None else self.sexed
        first, last = (0, n_bins) if self.ends is None else self.ends.T[..., None, None]
        inside = (first <= jnp.arange(n_bins)) & (jnp.arange(n_bins) <= last)
        return (sexed[:, None, None] | (jnp.arange(n_sexes) == 0)[:, None]) & inside

    def observations(self, predicted: Proportions) -> Observations:
        """Each sample as one observation: its mean age or length."""
        log_likelihood = self.constant + LIKELIHOODS[self.likelihood].kernel(self, predicted)
        means = mean_and_residual(self.observed, predicted, self.bins, self.size)
        return Observations(*means, log_likelihood=log_likelihood, used=self.at.used)

    def pooled(self, proportions: Proportions) -> Float[Array, "source sex bin"]:
        """Each source's mean over its years, weighted by sample size. Unsexed fish come as a last sex."""
        if self.sexed is not None:
            sexed = self.sexed[:, None, None]
            proportions = jnp.concatenate([sexed * proportions, ~sexed * proportions[:, :1]], axis=1)
        weights = self.at.membership * (self.size * self.at.used)
        return jnp.tensordot(weights / (jnp.sum(weights, axis=1, keepdims=True) + TINY), proportions, 1)

    def holding(self, observed: Proportions) -> Self:
        """These samples with other proportions."""
        changed = eqx.tree_at(lambda samples: samples.observed, self, observed)
        constant = LIKELIHOODS[self.likelihood].constant(changed)
        return eqx.tree_at(lambda samples: samples.constant, changed, constant)

    def simulate(self, key: PRNGKeyArray, predicted: Proportions) -> Self:
        """Multinomial samples, each of the nearest whole number of fish."""
        n_fish = jnp.maximum(jnp.round(self.size), 1)[:, None]
        draws = jax.random.uniform(key, (len(n_fish), self.largest_size))
        draws = jnp.where(jnp.arange(self.largest_size) < n_fish, draws, jnp.inf)
        cumulative = jnp.cumsum(predicted.reshape(len(n_fish), -1), axis=1)
        below = jnp.sum(draws[:, None, :] < (cumulative / cumulative[:, -1:])[..., None], axis=-1)
        return self.holding((jnp.diff(below, axis=1, prepend=0) / n_fish).reshape(predicted.shape))


def _multinomial(samples: Compositions, predicted: Proportions) -> BySample:
    return samples.size * jnp.sum(samples.observed * jnp.log(predicted + _RAREST), axis=(1, 2))


def _multinomial_constant(samples: Compositions) -> BySample:
    return log_orderings(samples.observed, samples.size)


def log_orderings(observed: Proportions, size: BySample) -> BySample:
    """The log of the multinomial coefficient, n! / Π (n p)!."""
    return gammaln(size + 1) - jnp.sum(gammaln(size[:, None, None] * observed + 1), axis=(1, 2))


def _robust_variance(samples: Compositions) -> Proportions:
    n_cells = jnp.sum(samples.cells, axis=(1, 2), keepdims=True)
    return samples.observed * (1 - samples.observed) + 0.1 / n_cells


def _robust_normal(samples: Compositions, predicted: Proportions) -> BySample:
    """After Fournier et al. (1990), with the variance taken from the observed proportions."""
    squares = samples.size[:, None, None] * (samples.observed - predicted) ** 2 / _robust_variance(samples)
    return jnp.sum(samples.cells * jnp.log(jnp.exp(-squares / 2) + 0.01), axis=(1, 2))


def _robust_normal_constant(samples: Compositions) -> BySample:
    return -0.5 * jnp.sum(samples.cells * jnp.log(_robust_variance(samples)), axis=(1, 2))


class _Likelihood(NamedTuple):
    kernel: Callable[[Compositions, Proportions], BySample]
    constant: Callable[[Compositions], BySample]


LIKELIHOODS = {
    "multinomial": _Likelihood(_multinomial, _multinomial_constant),
    "robust-normal": _Likelihood(_robust_normal, _robust_normal_constant),
}


def pool_tails(shares: Proportions, ends: Int[Array, "sample sex 2"]) -> Proportions:
    """Move what lies beyond each sex's first and last bin into that bin."""
    bins, first, last = jnp.arange(shares.shape[-1]), ends[..., :1], ends[..., 1:]
    below, above = (jnp.sum(shares * tail, axis=-1, keepdims=True) for tail in (bins < first, bins > last))
    return within(ends, len(bins)) * (shares + (bins == first) * below + (bins == last) * above)


def within(ends: Int[Array, "sample sex 2"], n_bins: int) -> Bool[Array, "sample sex bin"]:
    return (ends[..., :1] <= jnp.arange(n_bins)) & (jnp.arange(n_bins) <= ends[..., 1:])


def dirichlet_multinomial(
    observed: Proportions, predicted: Proportions, cells: Array, size: BySample, concentration: BySample
) -> BySample:
    """The log-likelihood of Thorson et al. (2017), with its constants."""
    counts = size[:, None, None] * observed
    expected = jnp.where(cells, concentration[:, None, None] * predicted, 1.0)
    by_cell = gammaln(counts + expected) - gammaln(expected) - gammaln(counts + 1)
    whole = gammaln(size + 1) + gammaln(concentration) - gammaln(size + concentration)
    return whole + jnp.sum(cells * by_cell, axis=(1, 2))


def mean_and_residual(
    observed: Proportions, predicted: Proportions, bins: Array, size: BySample
) -> tuple[BySample, BySample, BySample]:
    """Each sample's mean age or length, as observed and as predicted, with Francis's (2011) residual."""
    seen, mean = (jnp.sum(p * bins, axis=(1, 2)) for p in (observed, predicted))
    variance = jnp.sum(predicted * (bins - mean[:, None, None]) ** 2, axis=(1, 2))
    return seen, mean, (seen - mean) / jnp.sqrt(variance / size + TINY)
