import numpy as np
import numpyro.distributions as dist
import pytest
from numpyro.distributions import transforms
from outside_models import line

import fishjax as fj
from fishjax.contract.prior_support import confined
from fishjax.contract.settings.posed_model import pose

TENTH = transforms.AffineTransform(0.05, 0.1)


def transformed(base, *steps):
    return dist.TransformedDistribution(base, list(steps))


@pytest.mark.parametrize(
    ("prior", "ends"),
    [
        (transformed(dist.Beta(2, 2), transforms.AffineTransform(1.0, -3.0)), (-2, 1)),
        (transformed(dist.Uniform(0, 1), transforms.ExpTransform(), TENTH), (0.15, 0.05 + np.e / 10)),
        (
            transformed(
                dist.Normal(0, 1), transforms.ComposeTransform([transforms.SigmoidTransform(), TENTH])
            ),
            (0.05, 0.15),
        ),
        (transformed(dist.Uniform(1, 2), transforms.ExpTransform().inv), (0, np.log(2))),
        (transformed(dist.Uniform(2, 4), transforms.PowerTransform(-1.0)), (0.25, 0.5)),
        (transformed(dist.Gamma(2, 1), TENTH), (0.05, np.inf)),
        (transformed(dist.LogNormal(0, 1), TENTH), (0.05, np.inf)),
        (transformed(dist.LogUniform(1.0, 2.0), TENTH), (0.15, 0.25)),
        (dist.Independent(dist.Uniform(0.05, 0.15), 0), (0.05, 0.15)),
        (dist.Independent(transformed(dist.Uniform(0, 1), TENTH), 0), (0.05, 0.15)),
    ],
)
def test_a_built_prior_bounds_its_parameter(prior, ends):
    assert pose(line(), priors={"b": prior}).free()["b"].bounds == pytest.approx(ends)


@pytest.mark.parametrize("base", [dist.Uniform(0, 1), dist.Beta(1, 1)])
def test_an_estimate_stops_on_the_edge_of_a_transformed_prior(base):
    fit = fj.fit(line(), priors={"b": transformed(base, TENTH)}, starts=1)
    assert fit.converged and fit.params["b"] == pytest.approx(0.15)
    assert "b is on its boundary, at 0.15" in fit.problems[0]


def test_a_prior_on_a_vector_or_a_quantity_keeps_its_support():
    prior = confined(transformed(dist.Uniform(np.zeros(2), 1), TENTH).to_event(1))
    assert list(prior.support(np.array([0.1, 0.2]))) == [True, False]


@pytest.mark.parametrize(
    "prior",
    [
        dist.Poisson(3),
        dist.Bernoulli(0.5),
        dist.Delta(0.5),
        dist.Dirichlet(np.ones(2)),
        dist.Normal(0, 1).mask(False),
        dist.FoldedDistribution(dist.Uniform(1, 2)),
        transformed(dist.Normal(0, 1), transforms.AbsTransform()),
        dist.MixtureGeneral(
            dist.Categorical(np.array([0.5, 0.5])),
            [dist.Uniform(0, 1), dist.Uniform(2, 3)],
            support=dist.constraints.real,
        ),
    ],
    ids=lambda prior: type(prior).__name__,
)
def test_what_is_no_density_over_an_interval_is_refused_by_name(prior):
    with pytest.raises(fj.InputError, match=f"The prior of b is a {type(prior).__name__}"):
        pose(line(), priors={"b": prior})


def test_folded_and_mixed_normals_are_accepted():
    mixture = dist.MixtureSameFamily(dist.Categorical(np.array([0.5, 0.5])), dist.Normal(np.arange(2.0), 1))
    free = pose(line(), priors={"a": mixture, "b": dist.FoldedDistribution(dist.Normal(1, 1))}).free()
    assert (free["a"].bounds, free["b"].bounds) == ((-np.inf, np.inf), (0, np.inf))
