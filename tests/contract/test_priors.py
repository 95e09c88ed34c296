import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import integrate, stats

from fishjax import InputError, priors


def as_scipy(prior):
    return stats.lognorm(np.asarray(prior.scale), scale=np.exp(prior.loc))


def test_each_lognormal_has_the_numbers_that_its_name_promises():
    by_median = as_scipy(priors.lognormal(0.2, 0.5))
    assert (by_median.median(), by_median.expect(lambda x: np.log(x / 0.2) ** 2)) == pytest.approx(
        (0.2, 0.25)
    )
    by_mean = as_scipy(priors.lognormal_mean_cv(2e5, 1.0))
    assert (by_mean.mean(), by_mean.std()) == pytest.approx((2e5, 2e5))
    assert as_scipy(priors.lognormal_range(3, 50)).interval(0.95) == pytest.approx((3, 50))


def test_resilience_classes_span_the_ranges_of_froese_et_al_2017():
    low, high = as_scipy(priors.resilience(["Very low", "low", "Medium", "HIGH"])).interval(0.95)
    assert low == pytest.approx([0.015, 0.05, 0.2, 0.6])
    assert high == pytest.approx([0.1, 0.5, 0.8, 1.5])


def test_inverse_gamma_is_on_the_variance_of_an_sd():
    prior, variance = priors.inverse_gamma_variance(4, 0.01), stats.invgamma(4, scale=0.01)
    sd = np.linspace(1e-3, 0.06, 2001)
    assert integrate.simpson(np.exp(jax.jit(prior.log_prob)(sd)), x=sd) == pytest.approx(
        variance.cdf(0.06**2)
    )
    assert prior.cdf(0.06) == pytest.approx(variance.cdf(0.06**2))
    assert stats.kstest(np.square(prior.sample(jax.random.key(0), (2000,))), variance.cdf).pvalue > 0.01


def test_a_batch_of_priors_passes_through_jit():
    batch = priors.inverse_gamma_variance(np.array([0.001, 4.0]), 0.01)
    density = jax.jit(lambda prior: prior.log_prob(0.1))(batch)
    assert batch.batch_shape == (2,)
    assert density == pytest.approx(stats.invgamma([0.001, 4], scale=0.01).logpdf(0.01) + np.log(0.2))
    assert jax.jit(lambda high: priors.lognormal_range(1.0, high).loc)(4.0) == pytest.approx(np.log(2))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: priors.lognormal(-1.6, 0.5), "median must be positive"),
        (lambda: priors.lognormal_mean_cv(1, np.array([0.2, np.nan])), "cv must be positive"),
        (lambda: priors.lognormal_range(5, 2), "must rise"),
        (lambda: priors.resilience("meduim"), "Did you mean 'medium'"),
    ],
)
def test_impossible_priors_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize(
    ("build", "text"),
    [
        (lambda: dist.LogNormal(np.log(0.2), 0.5), "lognormal(median=0.2, log_sd=0.5)"),
        (lambda: dist.LogUniform(3e5, 1e7), "loguniform(low=3e+05, high=1e+07)"),
        (lambda: dist.HalfNormal(np.array([0.02, 0.2])), "halfnormal(sd=0.02 to 0.2)"),
        (lambda: dist.Normal(0, 2).expand([3]).to_event(1), "normal(mean=0, sd=2)"),
        (lambda: dist.InverseGamma(4.0, 0.01), "inversegamma(concentration=4, rate=0.01)"),
        (lambda: dist.TruncatedNormal(1.0, 2.0, low=0.0), "truncated_normal(mean=1, sd=2, low=0)"),
        (lambda: priors.inverse_gamma_variance(4, 0.01), "inverse_gamma_variance(shape=4, scale=0.01)"),
    ],
)
def test_a_prior_is_described_with_its_numbers_named(build, text):
    assert priors.describe(build()) == text
