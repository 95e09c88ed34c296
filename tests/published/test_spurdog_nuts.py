"""The paper's posterior, by NUTS and by the grid, which share only the likelihood."""

import numpy as np
import numpyro.distributions as dist
import pytest
from arviz import ess

import fishjax as fj
from fishjax.papers import spurdog

PRIORS = {"r": dist.HalfNormal(0.07), "K": dist.LogUniform(3e5, 1e7)}


@pytest.fixture(scope="module")
def grid():
    return fj.grid(fj.Production(spurdog.stock()), priors=PRIORS)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.long
def test_nuts_converges_by_default_and_agrees_with_the_grid(grid, seed):
    posterior = fj.sample(fj.Production(spurdog.stock()), priors=PRIORS, seed=seed)
    assert posterior.converged
    assert posterior.diagnostics["divergences"] == 0
    assert posterior.diagnostics["r_hat"] < 1.01
    for name in ("r", "K", "depletion"):
        for column, level in (("lower", 0.025), ("value", 0.5), ("upper", 0.975)):
            below = (posterior.draws[name] < grid.summary().loc[name, column]) * 1.0
            assert abs(below.mean() - level) < 4 * np.sqrt(level * (1 - level) / ess(below, method="mean"))
