from decimal import Decimal, localcontext

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import fishjax as fj
from fishjax.io.tags.recaptures import Tags
from fishjax.models.growth import equations
from fishjax.models.growth.methods import one_pass_sum

LENGTH, YEARS = np.array([20.0, 45.0, 64.0, 80.0]), np.array([0.01, 0.7, 3.0, 12.0])
GROWTH = np.array([0.5, 4.0, 0.0, -9.0])
moments = jax.jit(equations.increment_moments)
francis_increment = jax.jit(equations.francis_increment)


def term(values, data):
    length, years, growth = data
    mean, variance = equations.increment_moments(length, years, *values)
    return equations.normal_log_density(growth - mean, variance)


def plain(x, data):
    return term(list(x), data).sum()


def summed(x, data):
    return one_pass_sum.total(term, x, data)


log_likelihood = jax.jit(summed)
hessian = jax.jit(jax.hessian(summed))


def between(low, high):
    return st.floats(low, high, allow_subnormal=False)


parameters = st.tuples(between(30, 200), between(0.01, 3), between(0, 20), between(0, 2), between(0.1, 5))


def printed_LL(model, Linf, K, sd_Linf=0, sd_K=0, sd_e=0):
    """As Rodríguez-Cabello et al. (2005) print it, but for the minus sign of Sainsbury's exponents."""
    LL = 0
    for l_i, t_i, dl_i in zip(*(map(Decimal, column) for column in (LENGTH, YEARS, GROWTH)), strict=True):
        E = (Linf - l_i) * (1 - (-K * t_i).exp())
        if model == "fabens":
            var = sd_e**2
        elif model.startswith("kirkwood-somers"):
            var = sd_Linf**2 * (1 - (-K * t_i).exp()) ** 2 + sd_e**2
        else:
            once, twice, power = 1 + sd_K**2 * t_i / K, 1 + 2 * sd_K**2 * t_i / K, -(K**2) / sd_K**2
            E = (Linf - l_i) * (1 - once**power)
            C1 = 1 - 2 * once**power + twice**power
            C2 = twice**power - once ** (2 * power)
            var = C1 * sd_Linf**2 + C2 * (Linf - l_i) ** 2 + sd_e**2
        LL += (2 * Decimal(np.pi) * var).ln() / 2 + (dl_i - E) ** 2 / (2 * var)
    return float(LL)


@pytest.mark.parametrize(
    ("model", "sds"),
    [
        ("fabens", {"sd_e": 2.1}),
        ("kirkwood-somers", {"sd_Linf": 3.0}),
        ("kirkwood-somers-error", {"sd_Linf": 3.0, "sd_e": 2.1}),
        ("sainsbury", {"sd_Linf": 3.0, "sd_K": 0.085}),
        ("sainsbury", {"sd_Linf": 0.0, "sd_K": 1e-4}),  # C2 alone, where float64 fails the printed form
        ("sainsbury-error", {"sd_Linf": 3.0, "sd_K": 0.9, "sd_e": 2.1}),
    ],
)
def test_each_likelihood_is_the_papers_taken_to_60_digits(model, sds):
    params = {"Linf": 64.5, "K": 0.27} | sds
    with localcontext(prec=60):
        expected = printed_LL(model, **{name: Decimal(value) for name, value in params.items()})
    tags = Tags(release_length=LENGTH, recapture_length=LENGTH + GROWTH, years_at_liberty=YEARS)
    assert -jax.jit(fj.Growth(tags, model).log_likelihood)(params) == pytest.approx(expected, rel=1e-12)


def by_quadrature(years, K, sd_K):
    """The mean and variance of 1 - exp(-k t), by the trapezium rule over u = log(k / K), with k gamma."""
    shape = (K / sd_K) ** 2
    reach = 40 / shape + 10 / shape**0.5
    u = np.linspace(-reach, np.log1p(reach), 50_001)
    density = np.exp(shape * (u - np.expm1(u)))
    grown = -np.expm1(-K * np.outer(years, np.exp(u)))
    mean = np.average(grown, 1, density)
    return mean, np.average((grown - mean[:, None]) ** 2, 1, density)


@pytest.mark.parametrize("sd_K", [1e-7, 1e-5, 1e-4, 1e-3, 0.005, 0.02, 0.1, 0.3, 1.0, 3.0])
def test_sainsburys_moments_match_quadrature(sd_K):
    share, spread = by_quadrature(YEARS, 0.27, sd_K)
    mean, variance = moments(LENGTH, YEARS, 64.5, 0.27, 0.0, sd_K, 0.0)
    np.testing.assert_allclose(mean, (64.5 - LENGTH) * share, rtol=1e-8)
    np.testing.assert_allclose(variance, (64.5 - LENGTH) ** 2 * spread, rtol=1e-6)

    # Var(XY) = E(X²) E(Y²) - E(X)² E(Y)², for independent X and Y.
    expected = ((64.5 - LENGTH) ** 2 + 9) * (share**2 + spread) - mean**2 + 4
    np.testing.assert_allclose(moments(LENGTH, YEARS, 64.5, 0.27, 3.0, sd_K, 2.0)[1], expected, rtol=1e-7)


@pytest.mark.parametrize("sd_K", [0.0, 1e-12, 1e-9])
def test_below_the_reach_of_quadrature_the_moments_are_their_limit(sd_K):
    mean, variance = moments(LENGTH, YEARS, 64.5, 0.27, 0.0, sd_K, 0.0)
    np.testing.assert_allclose(mean, (64.5 - LENGTH) * -np.expm1(-0.27 * YEARS), rtol=1e-10)
    np.testing.assert_allclose(
        variance, ((64.5 - LENGTH) * YEARS * np.exp(-0.27 * YEARS) * sd_K) ** 2, rtol=1e-10
    )


def test_the_curvature_at_an_sd_K_of_zero_is_the_limit():
    data = [LENGTH, YEARS, GROWTH]
    at_zero, beside = (hessian(np.array([64.5, 0.27, 3, sd_K, 2]), data) for sd_K in (0.0, 1e-8))
    assert abs(at_zero[3, 3]) > 1
    np.testing.assert_allclose(at_zero, beside, rtol=1e-6, atol=1e-3)


@given(parameters)
def test_an_sd_of_zero_switches_its_term_off(values):
    Linf, K, sd_Linf, _, sd_e = values
    grown = 1 - np.exp(-K * YEARS)
    density = stats.norm((Linf - LENGTH) * grown, np.hypot(sd_Linf * grown, sd_e)).logpdf(GROWTH)
    found = log_likelihood(np.array([Linf, K, sd_Linf, 0, sd_e]), [LENGTH, YEARS, GROWTH])
    assert found == pytest.approx(density.sum(), rel=1e-9)
    np.testing.assert_allclose(
        moments(LENGTH, YEARS, Linf, K, sd_Linf, None, sd_e),
        moments(LENGTH, YEARS, Linf, K, sd_Linf, 0.0, sd_e),
    )


@given(parameters, between(1e-3, 1e3), between(1e-2, 1e2), st.permutations(range(4)))
def test_units_and_order_change_the_likelihood_only_by_the_jacobian(values, metre, year, order):
    before = log_likelihood(np.array(values), [LENGTH, YEARS, GROWTH])
    scaled = np.array(values) * [metre, 1 / year, metre, 1 / year, metre]
    after = log_likelihood(scaled, [LENGTH[order] * metre, YEARS[order] * year, GROWTH[order] * metre])
    assert after == pytest.approx(float(before) - 4 * np.log(metre), rel=1e-8, abs=1e-8)


@given(between(-9, 4), between(-9, 4))
def test_derivatives_are_finite_wherever_a_search_may_go(log_K, log_sd_K):
    x = np.array([64.5, 10**log_K, 3, 10**log_sd_K, 2])
    assert np.isfinite(hessian(x, [LENGTH, YEARS, GROWTH])).all()
    assert (moments(LENGTH, YEARS, *x)[1] >= 4).all()


def test_one_pass_derivatives_equal_the_plain_ones():
    x, data = np.array([64.5, 0.27, 3, 0.1, 2]), [LENGTH, YEARS, GROWTH]
    gradients = jax.jit(lambda x, data: [jax.grad(each)(x, data) for each in (summed, plain)])
    np.testing.assert_allclose(*gradients(x, data), rtol=1e-11)
    steps = 1e-6 * np.eye(5)
    differences = [(gradients(x + step, data)[1] - gradients(x - step, data)[1]) / 2e-6 for step in steps]
    np.testing.assert_allclose(hessian(x, data), differences, rtol=1e-5, atol=1e-7)


def test_one_pass_derivatives_follow_the_data_too():
    def total(x, column):
        return one_pass_sum.total(lambda values, data: values[0] ** 2 * data[0] ** 3, x, [column])

    x = jnp.array([2.0])
    np.testing.assert_allclose(jax.jit(jax.grad(total, 1))(x, YEARS), 12 * YEARS**2)
    np.testing.assert_allclose(jax.jit(jax.jacfwd(jax.grad(total), 1))(x, YEARS), [12 * YEARS**2])


@given(between(70, 200), between(1e-5, 2))
def test_francis_is_von_bertalanffy_in_other_parameters(Linf, K):
    ga, gb = (Linf - np.array([30, 60])) * -np.expm1(-K)
    expected = (Linf - LENGTH) * -np.expm1(-K * YEARS)
    np.testing.assert_allclose(francis_increment(LENGTH, YEARS, ga, gb, 30.0, 60.0), expected, 1e-8, 1e-10)


def test_francis_is_linear_where_growth_does_not_slow():
    np.testing.assert_allclose(francis_increment(LENGTH, YEARS, 5.0, 5.0, 30.0, 60.0), 5 * YEARS)


def test_seasonal_time_is_the_integral_of_the_seasonal_rate():
    expected, _ = integrate.quad(lambda time: 1 + 0.7 * np.cos(2 * np.pi * (time - 0.2)), 0.9, 2.35)
    assert jax.jit(equations.seasonal_years)(0.9, 1.45, 0.7, 0.2) == pytest.approx(expected)
