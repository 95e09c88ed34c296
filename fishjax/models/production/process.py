"""Process error on x = log(B / K), and the coordinates in which its posterior is nearly spherical.

    x[t+1] = x[t] + log S[t] + sd[t+1] e[t+1],    S = (P + surplus(P) - C / K) / P,    P = exp(x)

Sampling x itself fails where the process error is small, and sampling e fails where the index is precise.
`guided_path` serves both: it runs the dynamics forward, and moves each year's x towards the later indices by
as much as a Kalman smoother would. It is an exact change of variables, however rough that smoother is.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.special import gammaln
from jaxtyping import Array, Bool, Float, Scalar

from fishjax.models.production.dynamics import Shape, surplus

LEAST_SURVIVAL = 0.05
Yearly = Float[Array, " year"]
States = Float[Array, " year+1"]


class Dynamics(NamedTuple):
    """Everything that the path of a stock depends on."""

    first: Scalar
    """The median of x in the first year, as a log."""
    r: Scalar
    m: Shape
    removals: Yearly
    """C / K."""
    fished: Yearly
    sd: States

    def survival(self, x: Array, removal: Array) -> Array:
        """S: next year's biomass over this year's, before process error."""
        P = jnp.exp(x)
        return 1 + (surplus(P, self.r, self.m) - removal) / P

    def following(self, x: Array, removal: Array, fished: Array) -> Array:
        """Next year's x before its error. It stays finite through a collapse, and is 0 in padding."""
        S = self.survival(x, removal)
        eased = LEAST_SURVIVAL**2 / (2 * LEAST_SURVIVAL - jnp.minimum(S, LEAST_SURVIVAL))
        return jnp.where(fished, x + jnp.log(jnp.where(S > LEAST_SURVIVAL, S, eased)), 0.0)

    def expected(self, x: States) -> States:
        return jnp.append(self.first, self.following(x[:-1], self.removals, self.fished))

    def errors(self, x: States) -> States:
        return (x - self.expected(x)) / self.sd

    def collapses(self, x: States) -> Bool[Array, ""]:
        """Whether a year's catch all but empties the stock, which makes the path impossible."""
        return jnp.any(self.fished & (self.survival(x[:-1], self.removals) < LEAST_SURVIVAL))

    def collapse_penalty(self, x: States) -> Scalar:
        """A slope that leads a search back from an impossible path, and is 0 for any other."""
        shortfall = jnp.maximum(1 - self.survival(x[:-1], self.removals) / LEAST_SURVIVAL, 0.0)
        return jnp.sum(jnp.where(self.fished, (2 * shortfall) ** 3, 0.0))

    def path(self, keep: States, push: States) -> States:
        """The x that equals keep * expected(x) + push. Implicit derivatives keep its loops short."""

        def advance(expected: Scalar, year: tuple[Scalar, ...]) -> tuple[Scalar, Scalar]:
            kept, pushed, removal, fished = year
            x = kept * expected + pushed
            return self.following(x, removal, fished), x

        def run(*_: object) -> States:
            years = keep, push, jnp.append(self.removals, 0.0), jnp.append(self.fished, False)
            return jax.lax.scan(advance, self.first, years)[1]

        def advance_linear(before: Scalar, year: tuple[Scalar, Scalar]) -> tuple[Scalar, Scalar]:
            slope, pushed = year
            return (slope * before + pushed,) * 2

        def run_linear(gap: Callable[[States], States], right: States) -> States:
            return jax.lax.scan(advance_linear, jnp.zeros(()), (1 - gap(jnp.ones_like(push)), right))[1]

        return jax.lax.custom_root(lambda x: x - keep * self.expected(x) - push, push, run, run_linear)


def log_density(error: Array, df: Scalar | None) -> Array:
    """The log density of a standard normal error, or of Student's t with `df` degrees of freedom."""
    if df is None:
        return -(error**2 + jnp.log(2 * jnp.pi)) / 2
    constant = gammaln((df + 1) / 2) - gammaln(df / 2) - jnp.log(df * jnp.pi) / 2
    return constant - (df + 1) / 2 * jnp.log1p(error**2 / df)


def draw(key: Array, shape: tuple[int, ...], df: Scalar | None) -> Array:
    return jax.random.normal(key, shape) if df is None else jax.random.t(key, df, shape)


def guided_path(
    dynamics: Dynamics, z: States, near: States, precision: Yearly, weighted: Yearly, *, midyear: bool
) -> tuple[States, Scalar]:
    """The path for standard normal z, and the log Jacobian.

    Args:
        near: A rough path, about which to linearise the dynamics.
        precision: Of each year's indices together.
        weighted: The x that each index implies, times its precision, summed over the indices.
    """
    slope, intercept = _linearised(dynamics, near)
    variance = dynamics.sd**2
    if midyear:  # the index sees (x + slope x + intercept + error) / 2
        seen = (1 + slope) / 2 / (1 + precision * variance[1:] / 4)
        precision, weighted = (
            seen * (1 + slope) / 2 * precision,
            seen * (weighted - precision * intercept / 2),
        )

    # A backward filter: given a year's x, the likelihood of the indices from then on is in proportion to
    # exp(pull x - stiffness x² / 2). Next year's x is a x + b, plus its error.
    def look_back(
        later: tuple[Scalar, Scalar], year: tuple[Scalar, ...]
    ) -> tuple[tuple[Scalar, Scalar], tuple[Scalar, Scalar]]:
        (stiffness, pull), (a, b, next_variance, own_precision, own_pull) = later, year
        share = a / (1 + next_variance * stiffness)
        now = own_precision + share * a * stiffness, own_pull + share * (pull - stiffness * b)
        return now, now

    years = slope, intercept, variance[1:], precision, weighted
    nothing = jnp.zeros(()), jnp.zeros(())
    stiffness, pull = (
        jnp.append(each, 0.0) for each in jax.lax.scan(look_back, nothing, years, reverse=True)[1]
    )

    keep = 1 / (1 + variance * stiffness)
    spread = jnp.sqrt(variance * keep)
    return dynamics.path(keep, keep * variance * pull + spread * z), jnp.log(spread).sum()


def _linearised(dynamics: Dynamics, near: States) -> tuple[Yearly, Yearly]:
    """Next year's x as slope x + intercept. As S may be 0, log S is expanded about the growth of `near`."""
    x, growth = near[:-1], jnp.diff(near)
    S, change = jax.jvp(lambda x: dynamics.survival(x, dynamics.removals), (x,), (jnp.ones_like(x),))
    shrink = jnp.exp(-growth)
    slope = 1 + change * shrink
    return slope, near[1:] + S * shrink - 1 - slope * x


def interpolation_weights(observed: Float[Array, "source year"]) -> Float[Array, "year+1 year"]:
    """Inverse-distance weights, which smooth over about three years and bridge any gap.

    Over all the observations of all the sources, each row sums to 1.
    """
    years = jnp.arange(observed.shape[1] + 1.0)
    weights = 1 / (1 + (years[:, None] - years[:-1]) ** 2 / 2) ** 2
    return weights / jnp.sum(weights * observed.sum(axis=0), axis=1, keepdims=True)
