import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import integrate, optimize, stats

import fishjax as fj
from fishjax.models.demography.life_history import checked_studies, daughters_at_age

# An invented species, which matures at age 7 and then has 1.5 daughters a year.
SPECIES = {"Linf": 100, "K": 0.2, "t0": -1, "L50": 78, "pups_intercept": 3, "pups_slope": 0, "cycle": 1}
SHARK = SPECIES | {"max_age": 40, "M": 0.2, "M_log_sd": 0.3}
R = np.linspace(0, 0.4, 2001)

cdf = jax.jit(lambda prior: prior.cdf(R))


class Mean(fj.Model):
    """One normal observation of r."""

    observed: jax.Array

    def parameters(self):
        return {"r": fj.Parameter(0.1, "positive")}

    def log_likelihood(self, params):
        return -(((params["r"] - self.observed) / 0.03) ** 2) / 2


@pytest.fixture(scope="module")
def spurdog():
    return fj.demographic_prior()


@pytest.fixture(scope="module")
def density():
    return jax.jit(lambda prior: jnp.exp(prior.log_prob(R)))


def test_own_species_matches_the_exact_distribution():
    """With one study r falls as M rises, so P(r > x) is the probability that M is below a root."""
    ages = np.arange(7, 41)

    def above(r):
        M = optimize.brentq(lambda M: 1.5 * np.exp(-M * ages - r * (ages + 1)).sum() - 1, -1, 1)
        return stats.lognorm.cdf(M, 0.3, scale=0.2)

    exact = np.array([1 - above(r) / above(0) for r in R[::20]])
    as_distribution = SHARK | {"M": dist.LogNormal(np.log(0.2), 0.3), "M_log_sd": None}
    for prior in (fj.demographic_prior(**SHARK), fj.demographic_prior(**as_distribution)):
        assert prior.negative_share == pytest.approx(1 - above(0), abs=0.003)
        np.testing.assert_allclose(cdf(prior)[::20], exact, atol=0.005)


def test_a_study_borrows_the_mean_of_what_it_lacks():
    figures = SPECIES | {"Linf": [90, 110, np.nan], "L50": [70, 80, np.nan], "pups_slope": 0.1, "cycle": 2}
    lengths = np.array([90, 110, 100]) * (1 - np.exp(-0.2 * 7))
    mature = stats.lognorm.sf([70, 80, 75], np.log(110 / 90) / np.sqrt(2), scale=lengths)
    daughters = daughters_at_age(checked_studies(figures), 10, None)
    np.testing.assert_allclose(daughters[:, 6], mature * (3 + lengths / 10) / 4)


def test_about_a_third_of_spurdog_draws_are_negative(spurdog):
    assert 0.3 < spurdog.negative_share < 0.36
    assert f"negative_share={spurdog.negative_share:.4g}" in fj.priors.describe(jax.device_put(spurdog))


def test_density_cdf_and_samples_agree(spurdog, density):
    integral = integrate.cumulative_simpson(np.asarray(density(spurdog)), x=R, initial=0)
    np.testing.assert_allclose(cdf(spurdog), integral, atol=1e-7)
    assert integral[-1] == pytest.approx(1, abs=1e-7)
    assert np.interp(spurdog.median, R, integral) == pytest.approx(0.5, abs=0.003)
    draws = np.asarray(jax.jit(lambda prior: prior.sample(jax.random.key(0), (50_000,)))(spurdog))
    assert draws.min() > 0
    assert stats.kstest(draws, lambda x: np.interp(x, R, integral)).pvalue > 0.01


def test_density_has_one_mode_and_a_slope_far_beyond_the_draws(spurdog, density):
    assert np.sum(np.diff(np.sign(np.diff(density(spurdog)))) < 0) == 1
    slopes = jax.jit(jax.vmap(jax.grad(spurdog.log_prob)))(np.array([1e-9, 0.05, 1.5]))
    assert slopes[0] > 0
    assert slopes[1] == pytest.approx(np.gradient(np.log(density(spurdog)), R)[250], rel=1e-3)
    assert -np.inf < slopes[2] < 0


def test_a_sweep_takes_a_list_of_them(spurdog, density):
    priors = [spurdog, fj.demographic_prior(M=0.1, M_log_sd=0.2), fj.demographic_prior(**SHARK)]
    runs = fj.sweep(Mean(np.asarray(0.1)), priors={"r": priors}, starts=1, cores=1)
    modes = [R[np.argmax(density(prior) * stats.norm.pdf(R, 0.1, 0.03))] for prior in priors]
    assert runs.table["converged"].all()
    np.testing.assert_allclose(runs.table["r"], modes, atol=2e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"Linf": 120}, "also needs K, t0, L50, pups_intercept, pups_slope, cycle, max_age, M"),
        ({"M": 0.2}, "how uncertain M is"),
        ({"M": -0.2, "M_log_sd": 0.1}, "M must be a number above 0"),
        ({"M": 2, "M_log_sd": 0.1}, "cannot sustain"),
        ({"M": dist.Normal(0.1, 0.1)}, "16% of M's distribution"),
        ({"M": dist.Normal(0.1, 0.01), "M_log_sd": 0.1}, "takes no M_log_sd"),
        ({"max_age": 10**9}, "max_age must be"),
        ({"cycle": "two"}, "cycle takes a finite number"),
        ({"cycle": [1, 2]}, "2 for cycle"),
        (SHARK | {"K": -0.1}, "K must be above 0"),
        (SHARK | {"L50": 780}, "No female ever has a pup"),
        (SHARK | {"M_log_sd": 0}, "Nothing in this life history is uncertain"),
        (SHARK | {"Linf": [100, np.nan], "K": [np.nan, 0.2]}, "must give all of Linf, K, t0"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(fj.InputError, match=message):
        fj.demographic_prior(**arguments)


def test_a_study_with_part_of_a_curve_is_named_and_whole_numbers_may_be_floats():
    figures = SHARK | {"Linf": [100, 120], "K": [0.2, np.nan], "max_age": 30.0}
    with pytest.warns(UserWarning, match="Study 2 gives only some of Linf, K, t0"):
        prior = fj.demographic_prior(**figures, seed=1.0)
    assert prior.median == fj.demographic_prior(**figures | {"Linf": 100, "max_age": 30}, seed=1).median
