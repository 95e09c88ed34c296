"""Effort, robust errors, spin-up and a list's rarer priors, against SciPy's densities and dense algebra."""

import json

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy.stats import gamma, kstest, norm

import fishjax as fj
from fishjax.cli import main
from fishjax.contract.model import parameters_of
from fishjax.contract.settings.posed_model import pose
from fishjax.inference.optimise.banded import Factor
from fishjax.io.stock.spict import read_inp
from fishjax.models.continuous import notes
from fishjax.models.continuous.errors import Errors, Mixture

STEPS, YEARS, SPIN_UP = 2, 2000.0 + np.arange(24), 3
RNG = np.random.default_rng(0)
X = np.cumsum(RNG.normal(-0.01, 0.05, 53))  # from 1998, two years before the data
F = np.exp(np.cumsum(RNG.normal(0, 0.1, 53)) - 1.5)
PARAMS = {"m": 100.0, "K": 1000.0, "n": 2.0, "sdb": 0.1, "sdf": 0.2, "sdc": 0.1, "qf": 0.01, "sde": 0.15}
PARAMS |= {"q[obsI1]": 0.01, "q[obsI2]": 0.02, "sdi[obsI1]": 0.1, "sdi[obsI2]": 0.2, "pp": 0.9, "robfac": 4.0}
PARAMS |= {"log_depletion": X, "log_fishing": np.log(F)}
MEANS = {
    "catch": (1000 * F * np.exp(X))[4:-1].reshape(-1, 2).mean(axis=1),
    "obsI1": 10 * np.exp(X[4:-1:2]),
    "obsI2": 20 * np.exp(X[5::2]),
    "effort": 100 * F[5:-2].reshape(-1, 2).mean(axis=1),  # from July to June, across the catches
}
SEEN = {name: mean * np.exp(0.1 * RNG.standard_t(2, len(mean))) for name, mean in MEANS.items()}
CATCHES = {"timeC": YEARS, "obsC": SEEN["catch"], "dteuler": 1 / STEPS}
INDICES = {"timeI": [YEARS, YEARS + 0.5], "obsI": [SEEN["obsI1"], SEEN["obsI2"]]}
EFFORT = {"timeE": YEARS[:-1] + 0.5, "obsE": SEEN["effort"], "stdevfacE": RNG.uniform(0.7, 1.4, 23)}
INP = CATCHES | INDICES | EFFORT | {"robflagc": 1, "robflagi": [0, 1], "robflage": 1, "nspinup": SPIN_UP}


@pytest.fixture(scope="module")
def model():
    return fj.read_spict(INP)


def at(u):
    """With a mixture so mild that the Hessian is positive definite, although the paths are not its mode."""
    return PARAMS | {"robfac": 1.6, "log_depletion": u[:, 0], "log_fishing": u[:, 1]}


def test_the_density_is_spicts(model):
    x, f = X[1:], np.log(F[1:])  # from July 1998
    drift = 0.4 * (1 - np.exp(x)) - np.exp(f) - 0.1**2 / 2
    expected = norm.logpdf([X[0], np.log(F[0])]).sum() + norm.logpdf(f[0], -0.2234, 10)
    expected += norm.logpdf([np.diff(x) - drift[:-1] / 2, np.diff(f)], 0, [[0.1], [0.2]] / np.sqrt(2)).sum()
    for name, sd in {"catch": 0.1, "obsI1": 0.1, "obsI2": 0.2, "effort": 0.15 * EFFORT["stdevfacE"]}.items():
        gap, pp = np.log(SEEN[name] / MEANS[name]), 1 if name == "obsI1" else 0.9
        expected += np.log(pp * norm.pdf(gap, 0, sd) + (1 - pp) * norm.pdf(gap, 0, 4 * sd)).sum()
    assert jax.jit(model.log_likelihood)(PARAMS) == pytest.approx(expected, abs=1e-9)


def test_the_chains_factor_is_that_of_the_dense_hessian(model):
    right = np.random.default_rng(0).normal(size=(len(X), 2))

    @jax.jit
    def both(u):
        factor = Factor.of(model.curvature(at(u), 1.0))
        hessian = -jax.hessian(lambda u: model.log_likelihood(at(u)))(u)
        return hessian.reshape(right.size, -1), factor.log_determinant, factor.solve(right)

    hessian, log_determinant, solved = both(np.column_stack([X, np.log(F)]))
    assert log_determinant == pytest.approx(np.linalg.slogdet(hessian)[1])
    np.testing.assert_allclose(np.ravel(solved), np.linalg.solve(hessian, right.ravel()), rtol=1e-6)


@pytest.mark.long
def test_the_samplers_coordinates_have_their_true_jacobian(model):
    def states(z):
        params, log_jacobian = model.noncentring()(at(z))
        return jnp.column_stack([params["log_depletion"], params["log_fishing"]]), log_jacobian

    z = np.random.default_rng(0).normal(size=(len(X), 2))
    slopes, log_jacobian = jax.jit(jax.jacfwd(states, has_aux=True))(z)
    assert log_jacobian == pytest.approx(np.linalg.slogdet(slopes.reshape(z.size, -1))[1])


def test_robust_errors_are_drawn_from_the_mixture_and_their_residuals_are_normal():
    mixture, used = Mixture(0.8, 6.0), np.ones(4000, bool)
    normal = np.random.default_rng(0).normal(size=len(used))
    drawn = Errors.of(0.0, np.log(0.2), used, mixture).drawn(jax.random.key(0), normal)
    assert kstest(drawn, lambda e: 0.8 * norm.cdf(e, 0, 0.2) + 0.2 * norm.cdf(e, 0, 1.2)).pvalue > 0.01
    assert kstest(Errors.of(drawn, np.log(0.2), used, mixture).residual, "norm").pvalue > 0.01


def test_the_spin_up_is_not_reported_and_is_no_gap(model):
    biomass = jax.jit(model.series)(PARAMS)["biomass"]
    assert model.axes()["biomass"]["year"] == range(2000, 2025)
    np.testing.assert_allclose(biomass, 1000 * np.exp(X[4::2]))
    assert not notes._on_catches(model)


def test_a_peel_cuts_the_effort_as_the_reader_would(model):
    peeled = jax.jit(lambda model: model.until(2019))(model).data
    cut = fj.read_spict(INP | {"obsE": np.where(EFFORT["timeE"] < 2019, SEEN["effort"], np.nan)}).data
    for name in ("effort_covered", "effort_closes", "log_effort"):
        np.testing.assert_array_equal(getattr(peeled, name), getattr(cut, name))
    assert read_inp(INP, years=(2005, 2010)).effort.time.tolist() == [
        year + 0.5 for year in range(2005, 2011)
    ]
    assert read_inp(INP, drop=["effort"]).effort is None


def test_the_priors_are_densities_of_spicts_own_scales():
    priors = {"logngamma": [3.6, 1.75], "logn": [0, 0, 0], "logalpha": [0, 0, 0], "logitpp": [3, 1]}
    priors |= {
        "logp1robfac": [2, 0.5],
        "logqf": [-4, 1],
        "logF": [-1, 0.3, 1, 2004],
        "logB": [6, 0.4, 2010.5],
    }
    problem = pose(fj.read_spict(INP | {"priors": priors}))
    expected = [
        gamma.logpdf(np.log(2), 3.6, scale=1 / 1.75) + norm.logpdf(0, 0, 10),
        norm.logpdf(np.log([1, 2]), 0, 10).sum() + norm.logpdf(np.log(0.5), 0, 2),
        norm.logpdf(np.log(9), 3, 1) + norm.logpdf(np.log(3), 2, 0.5),
        norm.logpdf(np.log(0.01), -4, 1) + norm.logpdf(np.log(0.15), np.log(0.4), 10),
        norm.logpdf(X[1], -0.2234, 10),  # at the start of the spin-up
        norm.logpdf(np.log(F[12]), -1, 0.3) + norm.logpdf(np.log(1000) + X[25], 6, 0.4),
    ]
    found = jax.jit(lambda params: problem.log_prior(problem.free(), params, for_mode=True))(PARAMS)
    assert found == pytest.approx(sum(expected))


def test_without_stabilising_only_the_priors_that_are_on_remain():
    inp = CATCHES | INDICES | EFFORT | {"stabilise": 0, "priors": {"logalpha": [0, 0, 0]}}
    assert set(fj.read_spict(inp).own_priors()) == {"n", "beta"}


def test_the_mixture_is_held_on_spicts_scales_and_only_where_it_is_in_use():
    held = {"phases": {"logitpp": -1, "logp1robfac": -1, "logsde": -1}, "ini": {"logitpp": np.log(9)}}
    found = read_inp(INP | held).settings
    assert found.held == ["pp", "robfac", "sde"]
    assert found.starts == pytest.approx({"pp": 0.9, "robfac": 15, "sde": 0.2})
    stock = read_inp(CATCHES | INDICES | held | {"priors": {"logqf": [0, 1]}})
    assert not stock.settings.held and "priors$logqf" in " ".join(stock.notes)


def test_effort_alone_keeps_spicts_prior_on_sdb():
    model = fj.read_spict(CATCHES | EFFORT | {"obsI": [], "timeI": [], "robflagi": []})
    assert model.sources == ("catch", "effort") and "sdi" not in parameters_of(model)
    assert model._alphas(PARAMS) == {"alpha": 2} and "alpha" in model.own_priors()


def test_the_options_name_sources_and_replace_the_lists():
    stock = read_inp(INP)
    assert fj.ContinuousProduction(stock, robust="index").robust == ("obsI1", "obsI2")
    plain = fj.ContinuousProduction(stock, robust=[], spin_up=0)
    assert not plain.robust and not plain.data.spin_up
    assert "robust is none, as asked, in place of the list's obsI2, catch, effort" in str(
        plain.reader_notes.assumptions
    )


@pytest.mark.parametrize(
    ("items", "options", "words"),
    [
        ({"timeE": None}, {}, "both obsE and timeE"),
        ({"stdevfacE": [1, 2]}, {}, "stdevfacE 2"),
        ({"dte": 1.5}, {}, "effort begins before the last has ended"),
        ({"dte": 0}, {}, "dte must be finite and above 0"),
        ({"timeE": YEARS[:-1] + 0.1, "dte": 0.2}, {}, "effort at 2000.1 is shorter than a step"),
        ({"obsE": [SEEN["effort"]] * 2}, {}, "several series in obsE"),
        ({"obsE": None, "obsI": None, "robflagi": 0}, {}, "needs an index"),
        ({"priors": {"logngamma": [3, 2]}}, {"shape": "fox"}, "allows only n above 1"),
        ({}, {"robust": "obsI3"}, "obsI3"),
        ({}, {"robust": True}, "names of sources"),
        ({}, {"spin_up": 160}, "nspinup counts steps"),
    ],
)
def test_what_cannot_be_right_is_refused(items, options, words):
    with pytest.raises(fj.InputError, match=words):
        fj.ContinuousProduction(read_inp(INP | items), **options)


@pytest.mark.long
def test_an_analysis_file_takes_the_options_and_its_fit_is_stored(tmp_path, capsys):
    table = {
        "year": YEARS,
        "catch": MEANS["catch"],
        "index": MEANS["obsI1"] * np.exp(0.1 * np.cos(YEARS * 2)),
    }
    table["index"][10] *= 5
    pd.DataFrame(table).to_csv(tmp_path / "stock.csv", index=False)
    (tmp_path / "stock.toml").write_text(
        'family = "production"\n[data]\ncatch = "stock.csv"\n[priors]\nbkfrac = "lognormal(0.9, 0.2)"\n'
        'r = "lognormal(0.4, 0.3)"\n[model]\ncontinuous = true\nshape = "schaefer"\nsteps_per_year = 2\n'
        'robust = ["index"]\nspin_up = 1.5\n'
    )
    assert main(["run", str(tmp_path / "stock.toml"), "--json", "--out", str(tmp_path / "out")]) == 0
    (record,) = json.loads(capsys.readouterr().out)["fits"]
    assert record["estimates"]["pp"]["value"] == pytest.approx(23 / 24, abs=0.03)
    stored = fj.load(next((tmp_path / "out").rglob("*.nc")))
    assert stored.model.robust == ("index",) and stored.model.data.spin_up == 3
    assert stored.series("biomass").index[0] == 2000
