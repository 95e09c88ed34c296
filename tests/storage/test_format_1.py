"""Files of format 1 must open for ever. If a change breaks one, add an upgrade to the catalogue."""

import json
import re
from dataclasses import replace
from functools import cache

import equinox as eqx
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from saved_results import FOLDER, LATER, MODELS, RESULTS

import fishjax as fj
from fishjax.analysis.reruns import problem_near
from fishjax.inference.optimise.random_effects.laplace import search_space
from fishjax.storage.catalogue import BUILDERS, CLASSES


@cache
def load(name):
    return fj.load(FOLDER / f"{name}.nc")


def raw(name, group=None):
    return xr.load_dataset(FOLDER / f"{name}.nc", engine="h5netcdf", group=group)


def test_every_kind_is_in_some_file():
    outlines = "".join(raw(name).attrs["outline"] for name in RESULTS)
    outlines += "".join(raw(f"../format_2/{name}").attrs["outline"] for name in LATER)
    assert {*CLASSES, *BUILDERS} <= set(re.findall('"kind": "(.*?)"', outlines))


@pytest.mark.parametrize("name", MODELS)
def test_the_summary_is_what_any_netcdf_reader_sees(name):
    summary, plain = load(name).summary(), raw(name, "summary")
    assert list(summary.index) == list(plain["quantity"])
    for column in ("value", "se", "lower", "upper"):
        assert_array_equal(summary[column], plain[column])


def test_a_fit_under_popes_equation_says_that_its_msy_is_too_low(tmp_path):
    """The saved Stock Synthesis fit, with its method of fishing rewritten as Pope's up to a rate of 0.9."""
    groups = xr.open_groups(FOLDER / "ss3.nc", engine="h5netcdf", decode_cf=False)
    outline = json.loads(groups["/"].attrs["outline"])
    model = outline["fields"]["model"]["fields"]
    model["layout"]["fields"]["steps"], model["highest_F"]["items"] = None, [0.9]
    groups["/"].attrs["outline"] = json.dumps(outline)
    for place, group in groups.items():
        group.to_netcdf(tmp_path / "pope.nc", "w" if place == "/" else "a", group=place, engine="h5netcdf")
    fit = fj.load(tmp_path / "pope.nc")
    assert fit.problems[:-1] == load("ss3").problems and "MSY 5.3% too low" in fit.problems[-1]
    fj.save(fit, tmp_path / "again.nc")
    assert fj.load(tmp_path / "again.nc").problems == fit.problems


@eqx.filter_jit
def evaluate(model, params):
    return -model.log_likelihood(params), model.derived(params)


@pytest.mark.parametrize("name", [name for name in MODELS if name not in ("gulland_holt", "munro")])
def test_the_saved_model_still_gives_the_saved_numbers(name):
    """This fails if a field keeps its name but changes its meaning."""
    fit = load(name)
    nll, derived = evaluate(fit.model, dict(fit.params))
    saved = fit.summary()["value"]
    shared = [quantity for quantity in derived if quantity in saved]
    assert_allclose([derived[quantity] for quantity in shared], saved[shared], rtol=1e-6)
    if name in ("state_space", "continuous"):  # its nll has the states integrated out
        assert "MSY" in shared
    else:
        assert nll == pytest.approx(fit.nll, abs=1e-6)


@pytest.mark.parametrize("name", MODELS)
def test_a_model_built_today_comes_back_equal(name, tmp_path):
    model = MODELS[name]()
    fj.save(replace(load("munro"), model=model), tmp_path / "fit.nc")
    assert eqx.tree_equal(fj.load(tmp_path / "fit.nc").model, model)


def test_priors_and_options():
    fit = load("production")
    assert fit.bounds == {"K": (100, np.inf)}
    assert fit.model.sources == ("cpue kg/h Øst",)
    prior = fit.priors["r"]
    assert eqx.filter_jit(type(prior).cdf)(prior, prior.median) == pytest.approx(0.5, abs=0.02)
    assert load("state_space").fixed == {"sigma_process": 0.05}
    assert fj.priors.describe(load("posterior").priors["r"]) == "truncated_normal(mean=0.3, sd=0.2, low=0)"


def test_a_posterior_can_be_summarised_plotted_and_projected():
    posterior = load("posterior")
    assert raw("posterior", "draws")["K"].sizes == {"chain": 2, "draw": 50}
    assert np.median(posterior.draws["K"]) == pytest.approx(posterior.summary().loc["K", "value"])
    assert next(iter(fj.figures(posterior).values()))().axes
    assert fj.project(posterior, catch=0, years=3, draws=100)


def test_a_batch():
    batch = load("batch")
    assert batch.table["converged"].tolist() == [True] * 3
    assert batch.inputs["catch_scale"][1] == "1 1.5"
    assert batch.table["K"][0] == pytest.approx(1000, rel=0.05)  # the simulation's K


def test_a_spict_lists_fit_keeps_its_effort_and_its_gamma_prior():
    fit = load("../format_2/spict_list")
    assert fit.model.robust == ("effort",) and fit.model.data.spin_up == 2
    assert "shape=3.6, rate=1.75" in fj.priors.describe(fit.priors["n"])


def test_a_continuous_fit_prints_its_default_priors():
    assert re.search(r"^bkfrac +lognormal.* default", repr(load("continuous")), flags=re.M)


@pytest.mark.long
def test_work_near_a_continuous_fit_starts_from_the_fits_own_states():
    fit = load("continuous")
    space = search_space(problem_near(fit))
    assert_array_equal(
        space._start(space._joint(np.zeros(len(space.labels))))[:, 0], fit.params["log_depletion"]
    )


def test_an_evaluation():
    assert load("evaluation").summary().at["steady", "catch"] == pytest.approx(50)
