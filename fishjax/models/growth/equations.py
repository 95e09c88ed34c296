"""The equations of growth, as plain functions of arrays.

Models 3 to 7 are those of Rodríguez-Cabello, Sánchez & Velasco (2005), who number no equations.
Fish i has the length l_i at tagging, and grows by δl_i in t_i years at liberty.
The paper's μ_L∞, μ_k, σ_L∞, σ_k and σ_e are `Linf`, `K`, `sd_Linf`, `sd_K` and `sd_e`.
"""

import jax.numpy as jnp
from jaxtyping import Array, Float

Number = Array | float
PerFish = Float[Array, " fish"]
Moments = tuple[PerFish, PerFish]
"""A mean and a variance."""

# Below this, a ratio that tends to 0/0 comes from its series, whose derivatives do not cancel.
_SERIES_BELOW = 1e-3


def increment_log_likelihood(dl_i: PerFish, l_i: PerFish, t_i: PerFish, **params: Number) -> PerFish:
    """Models 3 to 7: each fish's log-likelihood. The paper's LL is minus their sum:

        LL = Σ ln(2π var(δl_i)) / 2 + (δl_i - E(δl_i))² / (2 var(δl_i))

    Fabens's variance is σ_e² for all n fish, so his LL = n/2 ln(2π σ_e²) + Σ (δl_i - E(δl_i))² / (2 σ_e²).
    """
    E, var = increment_moments(l_i, t_i, **params)
    return normal_log_density(dl_i - E, var)


def normal_log_density(residual: Array, var: Number) -> Array:
    return -0.5 * (jnp.log(2 * jnp.pi * var) + residual**2 / var)


def increment_moments(
    l_i: PerFish,
    t_i: PerFish,
    Linf: Number,
    K: Number,
    sd_Linf: Number | None = None,
    sd_K: Number | None = None,
    sd_e: Number | None = None,
) -> Moments:
    """E(δl_i) and var(δl_i). An sd that a model lacks is `None`, or 0, which gives the same.

    Model                             E(δl_i)                        var(δl_i)
    3. Fabens (1965)                  (L∞ - l_i)(1 - exp(-K t_i))    σ_e²
    4. Kirkwood & Somers (1984)       the same                       σ_L∞² (1 - exp(-K t_i))²
    6. Sainsbury (1980)               (μ_L∞ - l_i)(1 - A(t_i))       C1 σ_L∞² + C2 (μ_L∞ - l_i)²
    5 and 7. Those two with error     as 4 and 6                     as 4 and 6, plus σ_e²

    `_sainsbury_terms` defines A, C1 and C2. Without σ_k, A(t) = exp(-K t) and C2 = 0, so model 6 is model 4.
    """
    if sd_K is None:
        gap_closed, C2 = -jnp.expm1(-K * t_i), jnp.zeros_like(t_i)
    else:
        gap_closed, C2 = _sainsbury_terms(t_i, K, sd_K)
    C1 = gap_closed**2 + C2  # `gap_closed` is 1 - A(t_i)
    var = C2 * (Linf - l_i) ** 2
    if sd_Linf is not None:
        var += C1 * sd_Linf**2
    if sd_e is not None:
        var += sd_e**2
    return (Linf - l_i) * gap_closed, var


def _sainsbury_terms(t: PerFish, K: Number, sd_K: Number) -> Moments:
    """1 - A(t) and C2: the mean and variance of 1 - exp(-k t), where each fish has its own gamma k.

    The paper has these, but prints each exponent without its minus sign:

        A(t) = (1 + σ_k² t / μ_k)^(-μ_k² / σ_k²)
        C1 = 1 - 2 A(t) + A(2t),  which is (1 - A(t))² + C2
        C2 = A(2t) - A(t)²

    As σ_k falls, rounding spoils that C2, badly by σ_k = 1e-4. So put x = σ_k² t / μ_k, which makes
    the exponent -μ_k t / x, and y = x / (1 + 2x), which makes (1 + x)² / (1 + 2x) equal 1 + xy. Then

        ln A(t) = -μ_k t ln(1 + x) / x
        ln(A(2t) / A(t)²) = μ_k t y ln(1 + xy) / (xy),  called log_ratio
        C2 = A(t)² (exp(log_ratio) - 1)

    tests/models/growth/test_equations.py holds the two forms equal, with the paper's taken to 60 digits.
    """
    x = sd_K**2 / K * t
    y = x / (1 + 2 * x)
    gap_closed = -jnp.expm1(-K * t * _log1p_ratio(x))  # 1 - A(t)
    log_ratio = K * t * y * _log1p_ratio(x * y)
    # The cap avoids 0 times infinity. Long before it, A(t) is 0 to rounding.
    return gap_closed, (1 - gap_closed) ** 2 * jnp.expm1(jnp.minimum(log_ratio, 100.0))


def length_at_age(age: Number, Linf: Number, K: Number, t0: Number = 0.0) -> Array:
    """Von Bertalanffy (1938): L = L∞ (1 - exp(-K (age - t0)))."""
    return -jnp.expm1(-K * (age - t0)) * Linf


def years_to_reach(length: Number, Linf: Number, K: Number) -> Array:
    """age - t0 = -ln(1 - L / L∞) / K, which at the length of birth is -t0. It is not finite from L∞ up."""
    return -jnp.log1p(-length / Linf) / K


def francis_increment(
    l_i: PerFish, t_i: PerFish, ga: Number, gb: Number, alpha: Number, beta: Number
) -> PerFish:
    """Francis (1988): Fabens's E(δl_i), from the annual growth `ga` and `gb` at the lengths α and β.

    Annual growth falls with length by slope = 1 - exp(-K), and at l_i it is (L∞ - l_i) slope. So

        E(δl_i) = annual (1 - exp(-K t_i)) / (1 - exp(-K))

    That passes smoothly through ga = gb, where growth is linear and there is no L∞.
    """
    slope = (ga - gb) / (beta - alpha)
    K = -jnp.log1p(-slope)
    annual = ga - slope * (l_i - alpha)
    return annual * t_i * _expm1_ratio(-K * t_i) / _expm1_ratio(-K)


def seasonal_years(release_time: Array, years: Array, u: Number, w: Number) -> Array:
    """The integral of 1 + u cos 2π(time - w) over the time at liberty, which stands in for t_i."""

    def lead(time: Array) -> Array:
        return u * jnp.sin(2 * jnp.pi * (time - w)) / (2 * jnp.pi)

    return years + lead(release_time + years) - lead(release_time)


def _log1p_ratio(x: Array) -> Array:
    """log(1 + x) / x."""
    small = jnp.abs(x) < _SERIES_BELOW
    safe = jnp.where(small, 1.0, x)
    series = 1 - x * (1 / 2 - x * (1 / 3 - x * (1 / 4 - x / 5)))
    return jnp.where(small, series, jnp.log1p(safe) / safe)


def _expm1_ratio(x: Array) -> Array:
    """(exp(x) - 1) / x."""
    small = jnp.abs(x) < _SERIES_BELOW
    safe = jnp.where(small, 1.0, x)
    series = 1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x / 120)))
    return jnp.where(small, series, jnp.expm1(safe) / safe)
