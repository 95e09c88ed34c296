"""Surplus production in units of K: P = B / K (Pella & Tomlinson 1969, as Winker et al. 2018 write it).

    P[t+1] = P[t] + r / (m - 1) P[t] (1 - P[t]^(m - 1)) - C[t] / K

m = 2 is Schaefer's model, and the limit m = 1 is Fox's. If fixed there, each uses its own formula.
"""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Scalar

Shape = float | Scalar
NEARLY_GONE = 1e-12
_TANGENT_BELOW = 1e-6


def surplus(P: Array, r: Scalar, m: Shape) -> Array:
    """r / (m - 1) P (1 - P^(m - 1)), written as Fox's -r P log P times a factor that is 1 at m = 1."""
    if isinstance(m, float) and m == 2:
        return r * P * (1 - P)
    log_P = jnp.log(P)
    fox = -r * P * log_P
    return fox if isinstance(m, float) and m == 1 else fox * expm1_ratio((m - 1) * log_P)


def depletion_at_msy(m: Shape) -> Scalar:
    """Bmsy / K = m^(-1 / (m - 1))."""
    return jnp.exp(-1 / expm1_ratio(jnp.log(m)))


def harvest_rate_at_msy(r: Scalar, m: Shape) -> Scalar:
    """Fmsy = r / m."""
    return r / m


def trajectory(
    start: Scalar, r: Scalar, K: Scalar, m: Shape, catch: Float[Array, " year"], fished: Bool[Array, " year"]
) -> Float[Array, " year+1"]:
    """P at the start of each year and after the last. It is frozen after a collapse, and in filler years."""
    per_K = 1 / K

    def advance(P: Scalar, year: tuple[Scalar, Scalar]) -> tuple[Scalar, Scalar]:
        C, in_series = year
        following = P + surplus(jnp.maximum(P, NEARLY_GONE), r, m) - C * per_K
        return jnp.where(in_series & (P > 0), following, P), P

    last, earlier = jax.lax.scan(advance, jnp.asarray(start, float), (catch, fished))
    return jnp.append(earlier, last)


@eqx.filter_jit  # traced once, though the engine asks for it in several places
def collapse_capacity(start: Scalar, r: Scalar, m: Shape, catch: Float[Array, " year"]) -> Scalar:
    """The K at or below which these catches empty the stock.

    It is the root of the last year's P, found by Newton's method from a K that is too small. For that,
    next year's P is held level beyond its peak, and goes on in a straight line below P = 0. The last P is
    then concave in the pressure, largest catch / K, so the search cannot fail. Where r is so high that
    the stock overshoots K, the answer may lie a little below the true edge, never above it.
    """
    relative_catch = catch / catch.max()
    peak = _peak_of_map(r, m)
    slope_at_zero = 1 + jax.grad(surplus)(_TANGENT_BELOW, r, m)

    def last_depletion(pressure: Scalar) -> Scalar:
        def advance(state: tuple[Scalar, Scalar], removal: Scalar) -> tuple[tuple[Scalar, Scalar], None]:
            P, unit = state
            inside = jnp.clip(P, _TANGENT_BELOW, peak)
            deficit = jnp.minimum(P - unit * _TANGENT_BELOW, 0.0)
            P = unit * (inside + surplus(inside, r, m) - removal) + slope_at_zero * deficit
            # A negative P grows without limit. Rescaling it avoids overflow, and keeps its sign.
            shrink = jax.lax.stop_gradient(1 / jnp.maximum(-P, 1.0))
            return (P * shrink, unit * shrink), None

        first = jnp.asarray(start, float), jnp.ones(())
        return jax.lax.scan(advance, first, pressure * relative_catch)[0][0]

    def solve(function: Callable[[Scalar], Scalar], guess: Scalar) -> Scalar:
        def iterate(state: tuple[Scalar, Scalar, Scalar]) -> tuple[Scalar, Scalar, Scalar]:
            pressure, _, steps = state
            value, slope = jax.jvp(function, (pressure,), (jnp.ones(()),))
            step = jnp.where(value < 0, value / slope, 0.0)
            return pressure - step, step, steps + 1

        def unfinished(state: tuple[Scalar, Scalar, Scalar]) -> Scalar:
            return (state[1] > 1e-13 * state[0]) & (state[2] < 100)

        root = jax.lax.while_loop(unfinished, iterate, (guess, guess, jnp.zeros((), int)))[0]
        return root * (1 + 1e-12)  # on the collapsed side, where the derivatives are those of the edge

    too_much = jax.lax.stop_gradient(2 * (jnp.maximum(start, 1.0) + r))
    return catch.max() / jax.lax.custom_root(last_depletion, too_much, solve, lambda line, y: y / line(1.0))


def _peak_of_map(r: Scalar, m: Shape) -> Scalar:
    """The P beyond which more fish this year mean fewer the next."""
    log_ratio = jnp.log1p(jnp.maximum((m - 1) / r, -0.999))
    log_peak = 1 / (r * expm1_ratio(log_ratio)) + jnp.log(depletion_at_msy(m))
    return jnp.exp(jnp.minimum(log_peak, 10.0))


def expm1_ratio(x: Array) -> Array:
    """(exp(x) - 1) / x, with accurate derivatives through 0."""
    small = jnp.abs(x) < 1e-2
    safe = jnp.where(small, 1.0, x)
    series = 1 + x / 2 * (1 + x / 3 * (1 + x / 4 * (1 + x / 5 * (1 + x / 6 * (1 + x / 7)))))
    return jnp.where(small, series, jnp.expm1(safe) / safe)
