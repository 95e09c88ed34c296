"""The sampler on densities whose answers are known, and which fixed steps get wrong."""

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from arviz import ess
from jax.scipy.stats import norm
from outside_models import line
from scipy import stats

import fishjax as fj


class Funnel(fj.Model):
    """Neal's funnel, centred, with no data. Beyond `edge` the density is 0, and beyond `fault` it is NaN."""

    edge: np.ndarray
    fault: np.ndarray

    def parameters(self):
        return {
            "v": fj.Parameter(0.0, prior=dist.Normal(0.0, 2.0)),
            "x": fj.Parameter(np.zeros(3), random=True),
        }

    def log_likelihood(self, params):
        v = params["v"]
        density = norm.logpdf(params["x"], 0.0, jnp.exp(v / 2)).sum()
        return jnp.where(v > self.edge, -jnp.inf, jnp.where(v > self.fault, jnp.nan, density))


def funnel(edge=np.inf, fault=np.inf):
    return Funnel(np.asarray(edge), np.asarray(fault))


def assert_follows(draws, distribution):
    for level in (0.01, 0.1, 0.5, 0.9):
        below = (draws < distribution.ppf(level)) * 1.0
        assert abs(below.mean() - level) < 4 * np.sqrt(level * (1 - level) / ess(below, method="mean"))


def test_the_neck_of_a_funnel_is_reached_without_a_divergence():
    posterior = fj.sample(funnel())
    assert posterior.converged
    assert posterior.diagnostics["thin"] > 1
    assert posterior.diagnostics["subdivided"]
    assert posterior.draws["v"].shape == (4, 1000)
    assert_follows(posterior.draws["v"], stats.norm(0, 2))


def test_the_edge_of_the_support_is_no_divergence():
    posterior = fj.sample(funnel(edge=1.0))
    assert posterior.converged
    assert_follows(posterior.draws["v"], stats.truncnorm(-np.inf, 0.5, 0, 2))


def test_both_transitions_agree_where_numpyros_suffices():
    fixed, subdivided = (fj.sample(funnel(), bounds={"v": (-1, 1)}, subdivide=each) for each in (None, True))
    assert fixed.converged and subdivided.converged
    assert (fixed.diagnostics["subdivided"], subdivided.diagnostics["subdivided"]) == (False, True)
    for posterior in (fixed, subdivided):
        assert_follows(posterior.draws["v"], stats.truncnorm(-0.5, 0.5, 0, 2))
        assert_follows(posterior.draws["x"][..., 0] / np.exp(posterior.draws["v"] / 2), stats.norm())


def test_a_batch_reruns_only_the_runs_that_diverged():
    runs = fj.sweep(funnel(), priors={"v": dist.Normal(0, np.array([0.2, 3.0]))}, method="nuts", draws=500)
    assert runs.table["subdivided"].tolist() == [False, True]
    assert runs.table["divergences"].tolist() == [0, 0]


def test_a_nan_is_a_divergence():
    posterior = fj.sample(funnel(fault=1.0))
    assert not posterior.converged
    assert "diverged" in " ".join(posterior.problems)


def test_a_density_that_is_zero_everywhere_says_so():
    assert "zero at every start" in fj.sample(funnel(edge=-np.inf)).problems[0]


def test_draws_that_would_not_fit_in_memory_are_refused_at_once():
    with pytest.raises(fj.InputError, match=r"GB.*fewer chains or draws"):
        fj.sample(line(), chains=1000, draws=1_000_000)


@pytest.mark.parametrize("method", ["sample", "grid"])
def test_a_posterior_with_nothing_free_is_refused(method):
    with pytest.raises(fj.InputError, match="Every parameter is fixed"):
        getattr(fj, method)(line(), fixed={"a": 1, "b": 0.5, "sd": 0.4})
