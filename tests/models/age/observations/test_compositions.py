"""A source whose end bins differ from the others'."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import fishjax as fj
from fishjax.contract.model import parameters_of
from fishjax.runtime.compiling import compiled, unoptimised


@compiled
@unoptimised
def _fitted(model, params):
    return model.observations(params)["spring lengths"]


@pytest.mark.parametrize("likelihood", ["multinomial", "robust-normal"])
def test_a_source_with_fewer_bins_is_fitted_as_it_would_be_alone(tables, likelihood):
    lengths = tables["length_comps"]
    own = lengths["fleet"] == "spring"
    beside = lengths[~own | lengths["bin"].between(40, 60)]
    models = [
        fj.AgeStructured(fj.read_age(**tables | {"length_comps": table}), compositions=likelihood)
        for table in (beside, beside[beside["fleet"] == "spring"])
    ]
    params = {name: np.asarray(each.start) for name, each in parameters_of(models[0]).items()}
    together, alone = jax.device_get([_fitted(model, params) for model in models])
    for name in ("log_likelihood", "residual"):
        assert_allclose(getattr(together, name), getattr(alone, name), rtol=1e-9)
