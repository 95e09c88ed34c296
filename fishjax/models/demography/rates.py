"""The rate of increase r of a population of females, two ways (Hammond & Ellis 2002, equations 1-5).

    N[x, 0] in proportion to l[x], the share that survives to age x     (1)
    N[0, t+1] = Σ m[x] N[x, t]                                          (2)
    N[x, t+1] = S[x-1] N[x-1, t],  where S = exp(-M)                    (3)
    r = log(P[t] / P[t-1]),  where P[t] = Σ N[x, t]                     (4, 5)

m[x] is the daughters born a year to a female of age x = 0, 1, ...; none outlives the last age.
"""

import jax
import jax.numpy as jnp
import optimistix as optx
from jaxtyping import Array, ArrayLike, Float, Scalar

_MOST_YEARS = 100_000


def leslie(daughters: Float[ArrayLike, " age"], M: Float[ArrayLike, "#age"]) -> Scalar:
    """r by projecting until the age structure stands still. NaN if it never does (one breeding age)."""
    m = jnp.asarray(daughters, float)
    survival = jnp.broadcast_to(jnp.exp(-jnp.asarray(M, float)), m.shape)

    def advance(state: tuple[Array, Scalar, Scalar, Scalar]) -> tuple[Array, Scalar, Scalar, Scalar]:
        shares, _, _, year = state
        N = jnp.append(m @ shares, (survival * shares)[:-1])
        following = N / N.sum()
        change = jnp.max(jnp.abs(following - shares) / jnp.maximum(following, 1e-300))
        return following, jnp.log(N.sum()), change, year + 1

    def unsettled(state: tuple[Array, Scalar, Scalar, Scalar]) -> Scalar:
        return (state[2] > 1e-12) & (state[3] < _MOST_YEARS)

    first = jax.nn.softmax(_log_survivorship(M, len(m))), jnp.zeros(()), jnp.ones(()), jnp.zeros((), int)
    _, r, _, years = jax.lax.while_loop(unsettled, advance, first)
    return jnp.where(years < _MOST_YEARS, r, jnp.nan)


def euler_lotka(daughters: Float[ArrayLike, " age"], M: Float[ArrayLike, "#age"]) -> Scalar:
    """The root of sum l[x] m[x] exp(-r (x + 1)) = 1, with implicit derivatives.

    The exponent is x + 1 because the projection counts pups in the year after their mothers.
    """
    m = jnp.asarray(daughters, float)
    log_l, ages = _log_survivorship(M, len(m)), jnp.arange(len(m))

    def log_sum(r: Scalar, _: None) -> Scalar:
        exponent = log_l - r * (ages + 1)
        shift = jax.lax.stop_gradient(jnp.max(jnp.where(m > 0, exponent, -jnp.inf)))
        return shift + jnp.log(m @ jnp.exp(jnp.minimum(exponent - shift, 300.0)))

    # Newton's method converges from anywhere, because the function is convex and falling.
    root: optx.Solution = optx.root_find(log_sum, optx.Newton(rtol=0, atol=1e-10), jnp.zeros(()), throw=False)
    return jnp.where(root.result == optx.RESULTS.successful, root.value, jnp.nan)


def _log_survivorship(M: Float[ArrayLike, "#age"], ages: int) -> Float[Array, " age"]:
    M = jnp.broadcast_to(jnp.asarray(M, float), ages)
    return M - jnp.cumsum(M)
