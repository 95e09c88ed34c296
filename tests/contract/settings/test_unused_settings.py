"""Every prior, bound and fixed value changes the objective, or is refused, or is named in a note."""

import equinox as eqx
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
import saved_results
from hypothesis import given
from hypothesis import strategies as st
from outside_models import line

import fishjax as fj
from fishjax.contract.model import parameters_of
from fishjax.contract.settings.posed_model import pose
from fishjax.contract.settings.unused_settings import idle_settings, reported_at_start
from fishjax.runtime.compiling import compiled, unoptimised


def catch_only():
    catch = pd.DataFrame({"year": saved_results.YEARS, "catch": saved_results.CATCH})
    return fj.StateSpaceProduction(fj.read_stock(catch))


FAMILIES = ("production", "state_space", "fabens_with_ages", "francis", "mortality", "age")
MODELS = {name: saved_results.MODELS[name] for name in FAMILIES} | {"catch_only": catch_only}


@compiled
@unoptimised
def log_likelihood(model, params):
    return model.log_likelihood(params)


@pytest.fixture(scope="module", params=MODELS)
def model(request):
    return MODELS[request.param]()


def names_in(model):
    entries = [
        f"{name}[{labels[end]}]"
        for name, axes in model.axes().items()
        if len(axes) == 1
        for labels in axes.values()
        for end in (0, -1)
    ]
    return [*parameters_of(model), *reported_at_start(model)[0], *entries, *model.absent_parameters()]


def near_start(model, seed):
    rng = np.random.default_rng(seed)
    return {
        name: np.asarray(p.start * np.exp(shift) + (p.support == "real") * p.scale * shift, float)
        for name, p in parameters_of(model).items()
        for shift in [rng.uniform(0.01, 0.1, np.shape(p.start))]
    }


class Tabled(eqx.Module):
    """A model's reported values, worked out once by a compiled program."""

    values: tuple

    def derived(self, params):
        return self.values[0]

    def series(self, params):
        return self.values[1]


@compiled
@unoptimised
def reported(model, params):
    return model.derived(params), model.series(params)


@given(data=st.data(), kind=st.sampled_from(["priors", "bounds", "fixed"]))
def test_each_setting_acts_or_the_user_is_told(model, data, kind):
    name = data.draw(st.sampled_from(names_in(model)))
    here, there = (near_start(model, seed) for seed in (data.draw(st.integers(0, 99)), 100))
    value = np.max(here.get(name, 0.5))
    setting = {"priors": dist.Cauchy(0, 1), "bounds": (value - abs(value) / 1000, value), "fixed": value}[
        kind
    ]
    try:
        problem = pose(model, **{kind: {name: setting}})
    except fj.InputError as refusal:
        assert name in str(refusal)
        return
    if any(name in note for note in idle_settings(model, {kind: {name: setting}})):
        return
    if kind == "fixed":
        assert log_likelihood(model, there | problem.fixed) != log_likelihood(model, there)
    elif kind == "bounds":
        assert problem.bounds_of(name, parameters_of(model)[name])[1] == pytest.approx(value)
    elif name in here:
        assert problem.priors[name].log_prob(value) == setting.log_prob(value)
    else:
        (prior,) = problem.quantity_priors
        one, other = (prior.log_prob(Tabled(reported(model, params)), params) for params in (here, there))
        assert one != other


def test_a_prior_on_the_first_years_depletion_is_refused_with_the_way_out():
    for name in ("depletion[2000]", "B_Bmsy[2000]", "initial_depletion"):
        with pytest.raises(fj.InputError, match=r"initial_depletion.{1,3}free"):
            fj.fit(MODELS["production"](), priors={name: dist.Normal(0.5, 0.1)})


def test_what_fixed_values_make_idle_is_noted_in_fits_and_batches():
    fixed, priors = {"a": 1.0, "b": 0.5}, {"at_two": dist.Normal(0, 1)}
    fit = fj.fit(line(), priors=priors, fixed=fixed, start={"a": 2}, starts=1)
    notes = (
        "The prior on at_two had no effect: no free parameter moves it.",
        "The start of a had no effect: it is fixed.",
    )
    assert fit.converged and fit.problems == notes
    table = fj.sweep(line(), priors=priors, fixed=fixed | {"a": [1, 2]}, starts=1).table
    assert table["converged"].all() and (table["problem"] == notes[0]).all()


def test_a_prior_or_bounds_wholly_below_a_floor_are_refused():
    with pytest.raises(fj.InputError, match="impossible unless K is above about"):
        fj.fit(MODELS["production"](), priors={"K": dist.Uniform(1, 10)})
    with pytest.raises(fj.InputError, match=r"sigma_process may only be from 0\.001"):
        pose(
            MODELS["state_space"](),
            priors={"sigma_process": dist.Uniform(0, 1e-4)},
            bounds={"sigma_process": (0, 1)},
        )
