"""A chain whose effects are arrays by year. It is linear and normal, so one dense normal is its answer."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from jax.scipy.stats import norm
from scipy import optimize, stats

import fishjax as fj
from fishjax.contract.settings.posed_model import pose
from fishjax.inference.optimise.random_effects.laplace import search_space

YEARS, WIDTH, NOISE = 12, 10, 0.4
MIXING = 0.5 * np.eye(WIDTH) + 0.4 * np.eye(WIDTH, k=-1) + 0.1 * np.random.default_rng(0).normal(size=WIDTH)
SHOCKS = np.eye(WIDTH) + 0.5 * np.eye(WIDTH, k=-2)  # A year's errors are correlated.


class Wide(fj.Model):
    """z[t] = phi MIXING z[t - 1] + sd SHOCKS e[t], and y = z + noise."""

    y: np.ndarray
    chain = True

    def parameters(self):
        years = len(self.y)
        return {
            "phi": fj.Parameter(0.5, prior=dist.Normal(0, 1)),
            "sd": fj.Parameter(0.5, "positive", prior=dist.HalfNormal(1)),
            "recruits": fj.Parameter(np.zeros(years), random=True),
            "older": fj.Parameter(np.ones((years, 3)), "positive", random=True),
            "by_area": fj.Parameter(np.zeros((years, 2, 3)), random=True),
        }

    def states(self, params):
        by_area = params["by_area"].reshape(len(self.y), -1)
        return jnp.column_stack([params["recruits"], jnp.log(params["older"]), by_area])

    def log_likelihood(self, params):
        z = self.states(params)
        gaps = z - params["phi"] * jnp.pad(z[:-1], ((1, 0), (0, 0))) @ MIXING.T
        of_states = norm.logpdf(gaps @ np.linalg.inv(SHOCKS).T, 0, params["sd"]).sum()
        return of_states - jnp.log(params["older"]).sum() + norm.logpdf(self.y, z, NOISE).sum()

    def derived(self, params):
        return {"total": self.states(params).sum()}

    def series(self, params):
        return {"state": self.states(params)}


def root_of_states(phi, sd):
    carried = np.linalg.inv(np.eye(YEARS * WIDTH) - phi * np.kron(np.eye(YEARS, k=-1), MIXING))
    return sd * carried @ np.kron(np.eye(YEARS), SHOCKS)


def exact(y, phi, sd):
    """The negative log-likelihood, and the mean and covariance of the states given the data."""
    prior = root_of_states(phi, sd) @ root_of_states(phi, sd).T
    marginal = prior + NOISE**2 * np.eye(y.size)
    gain = np.linalg.solve(marginal, prior).T
    nll = -stats.multivariate_normal(cov=marginal).logpdf(y.ravel())
    return nll, gain @ y.ravel(), prior - gain @ prior


def differences(function, at, step=1e-4):
    return np.array([(function(at + h) - function(at - h)) / (2 * step) for h in step * np.eye(len(at))])


@pytest.fixture(scope="module")
def y():
    shocks, noise = np.random.default_rng(1).normal(size=(2, YEARS * WIDTH))
    return (root_of_states(0.7, 0.5) @ shocks + NOISE * noise).reshape(YEARS, WIDTH)


@pytest.fixture(scope="module")
def fit(y):
    return fj.fit(Wide(y), starts=1)


def test_the_fit_is_the_dense_normals_optimum(y, fit):
    at = np.array([fit.params["phi"], fit.params["sd"]])
    nll, states, _ = exact(y, *at)
    assert fit.converged
    assert fit.nll == pytest.approx(nll, abs=1e-9)
    np.testing.assert_allclose(differences(lambda p: exact(y, *p)[0], at), 0, atol=1e-3)
    np.testing.assert_allclose(Wide(y).states(fit.params).ravel(), states, atol=1e-8)


def test_standard_errors_add_the_states_own_variance_to_that_of_the_parameters(y, fit):
    at = np.array([fit.params["phi"], fit.params["sd"]])
    covariance = np.linalg.inv(differences(lambda p: differences(lambda p: exact(y, *p)[0], p), at))
    slopes = differences(lambda p: exact(y, *p)[1], at)
    of_states = exact(y, *at)[2] + slopes.T @ covariance @ slopes
    expected = np.sqrt([*np.diag(covariance), of_states.sum()])
    np.testing.assert_allclose(fit.summary()["se"], expected, rtol=1e-4)
    np.testing.assert_allclose(fit.series("state")["se"], np.sqrt(np.diag(of_states)), rtol=1e-4)


def test_a_sweep_profiles_the_marginal_likelihood(y):
    runs = fj.sweep(Wide(y), fixed={"phi": [0.2, 0.9]}, starts=1).table
    for phi, nll in zip(runs["phi"], runs["nll"], strict=True):
        best = optimize.minimize_scalar(lambda sd, phi=phi: exact(y, phi, sd)[0], bounds=(0.1, 2))
        assert nll == pytest.approx(best.fun, abs=1e-7)


def test_the_program_grows_with_neither_the_years_nor_the_states():
    class Walks(fj.Model):
        y: np.ndarray
        chain = True

        def parameters(self):
            return {"sd": fj.Parameter(0.5, "positive"), "z": fj.Parameter(self.y, random=True)}

        def log_likelihood(self, params):
            return -jnp.sum((jnp.diff(params["z"], axis=0) / params["sd"]) ** 2) - jnp.sum(params["z"] ** 2)

    def operations(*shape):
        space = search_space(pose(Walks(np.zeros(shape))))
        return str(jax.make_jaxpr(space.objective)(np.zeros(1))).count(" = ")

    assert operations(70, 30) == operations(10, 5)


def test_effects_of_other_lengths_are_refused_by_name(y):
    class Uneven(Wide):
        def parameters(self):
            return super().parameters() | {"older": fj.Parameter(np.ones((3, YEARS)), random=True)}

    with pytest.raises(fj.InputError, match=r"recruits has shape \(12,\), older has shape \(3, 12\)"):
        fj.fit(Uneven(y))


@pytest.mark.long
def test_a_batch_that_is_compiled_whole_agrees(y):
    runs = fj.sweep(Wide(y), fixed={"phi": np.linspace(0, 1, 512)}, starts=1).table
    assert runs["converged"].all()
    for _, run in runs[::100].iterrows():
        assert run["nll"] == pytest.approx(exact(y, run["phi"], run["sd"])[0], abs=1e-8)


@pytest.mark.long
def test_the_posterior_of_the_states_is_the_dense_normals(y):
    posterior = fj.sample(Wide(y), fixed={"phi": 0.7, "sd": 0.5})
    _, mean, covariance = exact(y, 0.7, 0.5)
    states, sd = posterior.series("state"), np.sqrt(np.diag(covariance))
    assert posterior.converged and posterior.draws["by_area"].shape[2:] == (YEARS, 2, 3)
    np.testing.assert_allclose((states["value"] - mean) / sd, 0, atol=0.15)
    np.testing.assert_allclose(states["se"], sd, rtol=0.1)
