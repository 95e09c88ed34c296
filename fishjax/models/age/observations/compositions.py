"""Age and length compositions, each normalised over both sexes together.

Here p is a predicted proportion, o an observed one, and n the sample size.
"""

from __future__ import annotations

import abc
from dataclasses import replace
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from fishjax.models.age.forward_run import ForwardRun
from fishjax.models.age.observations.data import Data, Fitted
from fishjax.models.age.processes.ageing import by_sex, total
from fishjax.models.age.processes.fishing import TINY
from fishjax.models.age.rows import ByRow

Proportions = Float[Array, "row sex bin"]
_RAREST = 1e-10  # Added to each predicted proportion, so that one stray fish leaves a sample possible.


class Compositions(Data):
    """Samples of one kind, with their proportions in `value`. A step that no row needs is None.

    Attributes:
        into_bins: For lengths, from the population's bins to the data's. For ages, the ageing error.
        lengths: For ages given length, the population's bins that each row was drawn from.
        counted_as: The sex under which each sex and bin is counted, or -1 for none.
        ends: Each sex's first and last bin, which take in the fish beyond them.
    """

    size: ByRow
    bins: Float[Array, " bin"]
    into_bins: Float[Array, "*row class bin"] | None
    lengths: Bool[Array, "row length"] | None
    counted_as: Int[Array, "row sex #bin"] | None
    ends: Int[Array, "row sex 2"] | None
    of_ages: bool = eqx.field(static=True)

    ranked: ClassVar[dict[str, str]] = {"size": "sample size"}
    sums_to_one: ClassVar[bool] = True
    """If not, an ageing error whose rows do not sum to 1 is applied as it is given, as in Coleraine."""

    @property
    def cells(self) -> Bool[Array, "row sex bin"]:
        """The sexes and bins that each sample fills."""
        if self.ends is None:
            return jnp.ones(self.value.shape, bool)
        bins = np.arange(len(self.bins))
        return (self.ends[..., :1] <= bins) & (bins <= self.ends[..., 1:])

    def predict(self, run: ForwardRun) -> Proportions:
        """p is in proportion to Σ over ages of N, survival to the sample, sel and P(bin | age)."""
        drawn, each = run.draw(self.at), 1.0 if self.lengths is None else self.lengths[:, None]
        fish = by_sex(drawn.at_age(each), drawn.n_sexes) if self.of_ages else drawn.at_length()
        sampled, fish = total(fish), self.binned(run, fish)
        if self.counted_as is not None:
            sexes = np.arange(fish.shape[1])[:, None, None]
            fish = jnp.sum(fish[:, None] * (self.counted_as[:, None] == sexes), axis=2)
        shares = fish / ((total(fish) if self.sums_to_one else sampled)[:, None, None] + self.floor)
        if self.ends is None:
            return shares
        bins, first, last = np.arange(len(self.bins)), self.ends[..., :1], self.ends[..., 1:]
        below, above = (jnp.sum(shares * tail, -1, keepdims=True) for tail in (bins < first, bins > last))
        return self.cells * (shares + (bins == first) * below + (bins == last) * above)

    def binned(self, run: Any, fish: Float[Array, "row sex class"]) -> Float[Array, "row sex bin"]:
        return fish if self.into_bins is None else fish @ self.into_bins

    def fitted(self, observed: Proportions, predicted: Proportions, size: ByRow, misfit: ByRow) -> Fitted:
        """Each sample as one observation: its mean age or length, with Francis's (2011) residual."""
        seen, mean = total(observed, self.bins), total(predicted, self.bins)
        variance = total(predicted, (self.bins - mean[:, None, None]) ** 2)
        return Fitted(seen, mean, (seen - mean) / jnp.sqrt(variance / (size + TINY) + TINY), misfit)

    def sexes(self, of_stock: tuple[str, ...]) -> tuple[str, ...]:
        """Those of `pooled`."""
        return of_stock

    def pooled(self, shares: Proportions) -> Float[Array, "source sex bin"]:
        """Each source's mean over its rows, weighted by sample size."""
        weights = self.at.membership * (self.size * self.at.used)
        return jnp.tensordot(weights / (jnp.sum(weights, axis=1, keepdims=True) + TINY), shares, 1)


class Counts(Compositions):
    """Samples whose log-likelihood is a `kernel`, plus a `constant` that is worked out once from the data.

    A sample is either sexed throughout, or lies wholly under the first sex.
    """

    constant: ByRow
    largest_size: int = eqx.field(static=True)

    sums_to_one: ClassVar[bool] = False

    @abc.abstractmethod
    def kernel(self, p: Proportions) -> ByRow: ...

    @abc.abstractmethod
    def constant_of(self, o: Proportions) -> ByRow: ...

    def holding(self, observed: Proportions) -> Self:
        return replace(self, value=observed, constant=self.constant_of(observed))

    def fit(self, run: Any) -> Fitted:
        predicted = self.predict(run)
        return self.fitted(self.value, predicted, self.size, -self.constant - self.kernel(predicted))

    def simulate(self, key: PRNGKeyArray, run: Any) -> Self:
        """Multinomial samples, each of the nearest whole number of fish."""
        n_fish = jnp.maximum(jnp.round(self.size), 1)[:, None]
        draws = jax.random.uniform(key, (len(n_fish), self.largest_size))
        draws = jnp.where(jnp.arange(self.largest_size) < n_fish, draws, jnp.inf)
        cumulative = jnp.cumsum(self.predict(run).reshape(len(n_fish), -1), axis=1)
        below = jnp.sum(draws[:, None, :] < (cumulative / cumulative[:, -1:])[..., None], axis=-1)
        return self.holding((jnp.diff(below, axis=1, prepend=0) / n_fish).reshape(self.value.shape))

    def sexes(self, of_stock: tuple[str, ...]) -> tuple[str, ...]:
        """Unsexed fish come as a last sex."""
        return of_stock if self.counted_as is None else (*of_stock, "both")

    def pooled(self, shares: Proportions) -> Float[Array, "source sex bin"]:
        if self.counted_as is not None:
            sexed = self.counted_as[:, -1:] > 0
            shares = jnp.concatenate([sexed * shares, ~sexed * shares[:, :1]], axis=1)
        return super().pooled(shares)


class Multinomial(Counts):
    """log L = n Σ o log p + log(n! / Π (n o)!)."""

    likelihood: ClassVar[str] = "multinomial"

    def kernel(self, p: Proportions) -> ByRow:
        return self.size * total(self.value, jnp.log(p + _RAREST))

    def constant_of(self, o: Proportions) -> ByRow:
        return log_orderings(o, self.size)


class RobustNormal(Counts):
    """log L = Σ log(exp(-n (o - p)² / 2v) + 0.01) - log(v)/2, with v = o (1 - o) + 0.1 / cells.

    It is that of Fournier et al. (1990), with the variance taken from the observed proportions.
    """

    likelihood: ClassVar[str] = "robust-normal"

    def variance(self, o: Proportions) -> Proportions:
        return o * (1 - o) + 0.1 / total(self.cells)[:, None, None]

    def kernel(self, p: Proportions) -> ByRow:
        squares = self.size[:, None, None] * (self.value - p) ** 2 / self.variance(self.value)
        return total(self.cells, jnp.log(jnp.exp(-squares / 2) + 0.01))

    def constant_of(self, o: Proportions) -> ByRow:
        return -0.5 * total(self.cells, jnp.log(self.variance(o)))


LIKELIHOODS: dict[str, Any] = {each.likelihood: each for each in (Multinomial, RobustNormal)}


def log_orderings(o: Proportions, n: ByRow) -> ByRow:
    """log(n! / Π (n o)!)."""
    return gammaln(n + 1) - total(gammaln(n[:, None, None] * o + 1))


def dirichlet_multinomial(o: Proportions, p: Proportions, cells: Array, n: ByRow, beta: ByRow) -> ByRow:
    """log L = log(n! Γ(β) / Γ(n + β)) + Σ log(Γ(n o + β p) / (Γ(β p) (n o)!)) (Thorson et al. 2017)."""
    counts, expected = n[:, None, None] * o, jnp.where(cells, beta[:, None, None] * p, 1.0)
    by_cell = gammaln(counts + expected) - gammaln(expected) - gammaln(counts + 1)
    return gammaln(n + 1) + gammaln(beta) - gammaln(n + beta) + total(cells, by_cell)
