import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from jax.scipy.stats import norm
from scipy import optimize, stats

import fishjax as fj
from fishjax.contract.settings.posed_model import pose
from fishjax.inference.optimise.banded import Bands, Factor
from fishjax.inference.optimise.random_effects.laplace import search_space
from fishjax.runtime.compiling import compiled

NOISE = 0.4


class Autoregression(fj.Model):
    """A linear Gaussian state-space model, for which the Laplace approximation is exact."""

    y: np.ndarray
    lag: int = eqx.field(static=True, default=1)
    chain = True

    def parameters(self):
        return {
            "phi": fj.Parameter(0.5),
            "sd": fj.Parameter(0.5, "positive"),
            "x": fj.Parameter(np.zeros(len(self.y)), random=True),
        }

    def log_likelihood(self, params):
        x = params["x"]
        expected = params["phi"] * jnp.append(jnp.zeros(self.lag), x[: -self.lag])
        return norm.logpdf(x, expected, params["sd"]).sum() + norm.logpdf(self.y, x, NOISE).sum()

    def simulate(self, key, params):
        shocks, noise = jax.random.normal(key, (2, len(self.y)))
        _, x = jax.lax.scan(lambda x, shock: (params["phi"] * x + params["sd"] * shock,) * 2, 0.0, shocks)
        return Autoregression(x + NOISE * noise)

    def derived(self, params):
        return {"forecast": params["phi"] * params["x"][-1]}

    def series(self, params):
        return {"state": params["x"]}


class Groups(fj.Model):
    """Lognormal group means with no chain, so that the inner Hessian is dense."""

    y: np.ndarray

    def parameters(self):
        return {
            "mean": fj.Parameter(0.0),
            "level": fj.Parameter(np.ones(len(self.y)), "positive", random=True),
        }

    def log_likelihood(self, params):
        level = params["level"]
        of_levels = dist.LogNormal(params["mean"], 1.0).log_prob(level).sum()
        return of_levels + norm.logpdf(self.y, jnp.cumsum(jnp.log(level)), NOISE).sum()


def kalman(y, phi, sd):
    """The negative log-likelihood, and the last filtered mean and variance."""
    nll = mean = variance = 0.0
    for value in y:
        mean, variance = phi * mean, phi**2 * variance + sd**2
        nll -= stats.norm.logpdf(value, mean, np.sqrt(variance + NOISE**2))
        gain = variance / (variance + NOISE**2)
        mean, variance = mean + gain * (value - mean), (1 - gain) * variance
    return nll, mean, variance


def differences(function, at, step=1e-4):
    return np.array([(function(at + h) - function(at - h)) / (2 * step) for h in step * np.eye(len(at))])


@pytest.fixture(scope="module")
def y():
    random, x = np.random.default_rng(0), [0.0]
    for _ in range(40):
        x.append(0.7 * x[-1] + 0.6 * random.normal())
    return x[1:] + NOISE * random.normal(size=40)


@pytest.fixture(scope="module")
def fit(y):
    return fj.fit(Autoregression(y))


def test_the_marginal_likelihood_is_the_kalman_filters(y, fit):
    best = optimize.minimize(lambda p: kalman(y, *p)[0], [0.5, 0.5], method="Nelder-Mead", tol=1e-10)
    assert fit.converged
    assert fit.n_parameters == 2
    assert fit.nll == pytest.approx(kalman(y, fit.params["phi"], fit.params["sd"])[0], abs=1e-10)
    assert fit.nll == pytest.approx(best.fun, abs=1e-8)


def test_standard_errors_of_states_add_the_filters_variance_to_that_of_the_parameters(y, fit):
    at = np.array([fit.params["phi"], fit.params["sd"]])
    covariance = np.linalg.inv(differences(lambda p: differences(lambda p: kalman(y, *p)[0], p), at))
    _, mean, variance = kalman(y, *at)
    of_state = differences(lambda p: kalman(y, *p)[1], at)
    of_forecast = differences(lambda p: p[0] * kalman(y, *p)[1], at)

    se = fit.summary()["se"]
    np.testing.assert_allclose(se[["phi", "sd"]], np.sqrt(np.diag(covariance)), rtol=1e-5)
    assert se["forecast"] ** 2 == pytest.approx(
        of_forecast @ covariance @ of_forecast + at[0] ** 2 * variance, rel=1e-5
    )
    last = fit.series("state").iloc[-1]
    assert last["value"] == fit.params["x"][-1] == pytest.approx(mean, abs=1e-9)
    assert last["se"] ** 2 == pytest.approx(of_state @ covariance @ of_state + variance, rel=1e-5)


def test_fits_side_by_side_under_vmap_match_the_filter(y):
    problem = pose(Autoregression(y))

    @compiled
    def marginal(problem, points):
        return jax.vmap(search_space(problem).evaluate)(points)

    points = np.array([[0.2, -1.0], [0.9, 0.5], [-0.5, -4.0]])
    found = marginal(problem, points)
    for point, value, gradient in zip(points, found.value, found.gradient, strict=True):
        exact = lambda p: kalman(y, p[0], np.exp(p[1]))[0]  # noqa: E731
        assert value == pytest.approx(exact(point), abs=1e-8)
        np.testing.assert_allclose(gradient, differences(exact, point, 1e-5), rtol=1e-5)


def test_a_sweep_profiles_the_marginal_likelihood(y):
    runs = fj.sweep(Autoregression(y), fixed={"phi": [0.0, 0.5, 0.9]}, starts=1).table
    for phi, nll in zip(runs["phi"], runs["nll"], strict=True):
        best = optimize.minimize_scalar(lambda sd, phi=phi: kalman(y, phi, sd)[0], bounds=(0.01, 3))
        assert nll == pytest.approx(best.fun, abs=1e-7)


def test_a_bootstrap_scatters_as_the_standard_errors_say(fit):
    runs = fj.bootstrap(fit, n=200, starts=1)
    assert runs.table["converged"].mean() > 0.95
    assert runs.summary().loc["sd", "se"] == pytest.approx(fit.summary().loc["sd", "se"], rel=0.25)


def test_a_false_claim_of_a_chain_is_caught(y):
    fit = fj.fit(Autoregression(y, lag=2), fixed={"phi": 0.05, "sd": 0.5})
    assert not fit.converged
    assert "chain = False" in fit.problems[0]


def test_dense_and_positive_random_effects_match_a_multivariate_normal(y):
    fit, sums = fj.fit(Groups(y[:6]), starts=1), np.tril(np.ones((6, 6)))
    exact = stats.multivariate_normal(
        sums.sum(axis=1) * fit.params["mean"], sums @ sums.T + NOISE**2 * np.eye(6)
    )
    assert fit.converged
    assert fit.nll == pytest.approx(-exact.logpdf(y[:6]), abs=1e-8)


def test_random_effects_cannot_be_bounded(y):
    with pytest.raises(fj.InputError, match="x is a random effect"):
        fj.fit(Autoregression(y), bounds={"x": (-1, 1)})


def test_block_tridiagonal_algebra_matches_numpy():
    random, (length, size) = np.random.default_rng(1), (7, 2)
    block = np.arange(length * size) // size
    matrix = random.normal(size=(length * size,) * 2) * (np.abs(block - block[:, None]) <= 1)
    matrix += matrix.T + 9 * np.eye(length * size)

    @jax.jit
    def algebra(matrix):
        factor = Factor.of(Bands.probed(lambda v: (matrix @ v.ravel()).reshape(v.shape), (length, size)))
        units = jnp.eye(length * size).reshape(-1, length, size)
        inverse, root = (
            jax.vmap(each)(units).reshape(matrix.shape) for each in (factor.solve, factor.correlate)
        )
        return inverse, root.T @ root, factor.log_determinant, factor.definite

    inverse, covariance, log_determinant, definite = algebra(matrix)
    np.testing.assert_allclose([inverse, covariance], [np.linalg.inv(matrix)] * 2, atol=1e-12)
    assert log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1])
    assert definite
    assert not algebra(matrix - 9 * np.eye(length * size))[3]
