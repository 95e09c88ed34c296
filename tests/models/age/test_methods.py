"""Every method of the engine, on the example stock, which was simulated apart from the model."""

from pathlib import Path

import jax
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fishjax as fj
from fishjax.contract.model import parameters_of

EXAMPLE = Path(fj.__file__).parent / "frontends" / "age" / "example"
TABLES = {path.stem.removeprefix("simulated_"): pd.read_csv(path) for path in EXAMPLE.glob("*.csv")}
LOGISTIC = {name: {"shape": "logistic"} for name in ("trawl", "survey")}
WIDE = {"R0": (1e-3, 1e12), "steepness": (0.7, 0.7)}


def build(**tables):
    data = fj.read_age(**TABLES | tables)
    return fj.AgeStructured(data, spawners="biomass", selectivity=LOGISTIC, estimate=["steepness"])


def fit(model, **bounds):
    """The same names are always bounded, so that all fits share one compiled program."""
    return fj.fit(model, bounds=WIDE | bounds)


@pytest.fixture(scope="module")
def result():
    return fit(build())


def test_the_fit_recovers_the_truth_and_is_drawn(result):
    summary = result.summary()
    assert result.converged
    for name, truth in {"R0": 5000, "s50_trawl": 4, "s50_survey": 2, "q_survey": 0.002}.items():
        assert abs(summary.at[name, "value"] - truth) < 3 * summary.at[name, "se"] < 0.3 * truth
    for name in ("numbers", "exploitation", "SSB"):
        assert (result.series(name)["se"] > 0).all()
    band = result.series("selectivity").dropna()
    assert band["lower"].min() >= 0 and band["upper"].max() == 1
    assert all(draw().axes for draw in fj.figures(result).values())


@pytest.mark.parametrize("factor", [1e-3, 1e3])
def test_results_do_not_depend_on_the_unit_of_catch(result, factor):
    catch = TABLES["catch"].assign(catch=TABLES["catch"]["catch"] * factor)
    scaled, plain = fit(build(catch=catch)).summary(), result.summary()
    same = ["depletion", "Fmsy", "F", "s50_trawl"]
    assert_allclose(scaled.loc[same], plain.loc[same], rtol=1e-5)
    assert_allclose(scaled.loc[["SSB0", "MSY"]] / factor, plain.loc[["SSB0", "MSY"]], rtol=1e-5)


def test_catch_that_is_not_removed_is_reported_by_year_and_amount():
    result = fit(build(), R0=(1000, 3000))
    left = TABLES["catch"].set_index("year")["catch"] - result.series("catch_removed")["value"].droplevel(1)
    (sentence,) = (problem for problem in result.problems if "could not remove" in problem)
    assert not result.converged
    assert f"{left.idxmax()} ({left.max():.4g} of" in sentence and "1995" not in sentence


def test_an_estimate_on_a_bound_and_an_undetermined_productivity_are_named(result):
    assert not any("productivity" in problem for problem in result.problems)
    flat = TABLES["index"].assign(value=np.linspace(20, 30, len(TABLES["index"])))
    problems = " ".join(fit(build(index=flat), steepness=(0.205, 0.995)).problems)
    assert "do not determine productivity" in problems and "steepness is on its boundary" in problems


def test_a_sweep_varies_the_catch_and_drops_a_source(result):
    data = {"catch_scale": [1.0, 2.0, 1.0], "drop": [None, None, "survey"]}
    table = fj.sweep(result.model, fixed={"steepness": 0.7}, data=data, starts=1).table
    assert table["converged"].all()
    assert_allclose(table["SSB0"][:2], result.summary().at["SSB0", "value"] * np.array([1, 2]), rtol=1e-5)
    assert table["n"].tolist() == [39, 39, 14] and np.isnan(table["q_survey"][2])


@pytest.mark.long
def test_the_bootstrap_and_the_posterior_agree_with_the_standard_errors(result):
    names, fixed = ["R0", "depletion", "s50_trawl"], {"steepness": 0.7}
    fitted = result.summary().loc[names]
    boot = fj.bootstrap(result.model, n=60, params=result.params, fixed=fixed, starts=1)
    priors = {"R0": dist.LogUniform(3000, 10_000)}
    posterior = fj.sample(result.model, fixed=fixed, priors=priors, chains=2, warmup=200, draws=300)
    assert boot.table["converged"].all()
    for found in (boot.summary().loc[names], posterior.summary().loc[names]):
        assert (abs(found["value"] - fitted["value"]) < 0.6 * fitted["se"]).all()
        assert_allclose(found["se"], fitted["se"], rtol=0.3)


def test_a_peel_has_the_starts_and_default_priors_of_data_that_were_really_cut():
    def declared(model):
        return {name: float(p.start) for name, p in parameters_of(model).items()}

    def model(tables):
        data = fj.read_age(**tables)
        return fj.AgeStructured(data, spawners="biomass", selectivity=LOGISTIC, estimate=["q_survey"])

    cut = {name: table.query("year <= 2018") if "year" in table else table for name, table in TABLES.items()}
    peeled = declared(model(TABLES).until(2018))
    assert peeled == pytest.approx(declared(model(cut)), rel=1e-10)
    assert peeled["s50_trawl"] != pytest.approx(declared(model(TABLES))["s50_trawl"], rel=1e-4)


def test_cohorts_after_the_last_deviate_start_a_projection_with_recruitment_error():
    model = fj.AgeStructured(
        fj.read_age(**TABLES), spawners="biomass", deviates={"last": 2021}, biology={"sigma_R": 0.6}
    )

    @jax.jit
    def multipliers(keys):
        stock = model.population({name: p.start for name, p in model.parameters().items()})
        return jax.vmap(lambda key: stock.with_unseen_errors(key).numbers[0] / stock.numbers[0])(keys)

    drawn = multipliers(jax.random.split(jax.random.key(0), 20_000))
    recruited = 2025 - np.arange(drawn.shape[1])
    assert_allclose(np.log(drawn).std(axis=0), np.where(recruited > 2021, 0.6, 0), atol=0.01)
    assert_allclose(drawn.mean(axis=0), 1, atol=0.02)


def test_the_cv_of_each_index_value_is_an_input_unless_its_sd_is_estimated():
    def cvs(**settings):
        model = fj.AgeStructured(fj.read_age(**TABLES), **settings)
        (cv,) = (each for each in model.named_inputs() if each.name == "cv")
        return np.asarray(cv.where(model))[np.asarray(cv.used)]

    assert_allclose(cvs(), TABLES["index"]["cv"])
    assert not len(cvs(index_sd="estimate"))


@pytest.mark.long
def test_the_influence_of_sample_sizes_equals_refits(result):
    table, samples = fj.influence(result, "depletion").table, TABLES["age_comps"]
    low, high = (
        fit(build(age_comps=samples.assign(sample_size=samples["sample_size"] * np.exp(step))))
        for step in (-0.01, 0.01)
    )
    expected = np.log(high.summary().at["depletion", "value"] / low.summary().at["depletion", "value"]) / 0.02
    assert table.query("input == 'sample size'")["elasticity"].sum() == pytest.approx(expected, rel=0.01)
    # Steepness sets the curve in units of the unfished stock, so the scale of fecundity changes nothing.
    by_age = table.query("input == 'fecundity'")["elasticity"]
    assert abs(by_age.sum()) < 1e-4 < by_age.abs().max()
