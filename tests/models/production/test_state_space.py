import json

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fishjax as fj
from fishjax.cli import main
from fishjax.contract.model import parameters_of
from fishjax.contract.settings.posed_model import pose
from fishjax.runtime.compiling import compiled

YEARS = np.arange(2001, 2014)
CATCH = np.interp(YEARS, [2001, 2008, 2013], [20, 90, 40])
EVERY_OPTION = {
    "shape": "pella", "initial_depletion": "free", "timing": "midyear", "sigma": "shared",
    "fixed_sd": {"b": 0.2}, "catch_log_sd": 0.1, "index_df": 4, "process_df": 6,
    "process_from": 2004, "depletion_limits": (0.1, 0.8),
}  # fmt: skip
VALUES = {
    "r": 0.4, "K": 1000.0, "m": 1.4, "initial_depletion": 0.9, "q[a]": 0.01, "q[b]": 2.0,
    "sigma": 0.1, "sigma[a]": 0.1, "sigma[b]": 0.3, "sigma_process": 0.08,
}  # fmt: skip


@pytest.fixture(scope="module")
def stock():
    noise = np.random.default_rng(0).lognormal(0, 0.1, (2, len(YEARS))) * np.linspace(0.9, 0.5, len(YEARS))
    a = pd.DataFrame({"year": YEARS, "survey": "a", "index": 10 * noise[0], "cv": 0.15})
    b = pd.DataFrame({"year": YEARS, "survey": "b", "index": 2000 * noise[1]})[6:]
    return fj.read_stock(pd.DataFrame({"year": YEARS, "catch": CATCH}), pd.concat([a, b]))


def params_for(model):
    length, random = len(model.data.catch) + 1, np.random.default_rng(1)
    effects = {"log_depletion": random.normal(-0.3, 0.1, length), "catch_error": random.normal(size=length)}
    return {name: np.asarray((VALUES | effects)[name]) for name in parameters_of(model)}


@compiled
def log_likelihood(model, params):
    return model.log_likelihood(params)


def test_the_plain_likelihood_matches_scipy(stock):
    model = fj.StateSpaceProduction(stock, "fox")
    params = params_for(model)
    x, padding = np.split(params["log_depletion"], [len(YEARS) + 1])
    P = np.exp(x[:-1])
    expected = np.log(np.append(1, P - 0.4 * P * np.log(P) - CATCH / 1000))
    indices = stats.norm.logpdf(
        np.log(stock.index), np.log([10 * P, 2000 * P]), [[np.hypot(0.15, 0.1)], [0.3]]
    )
    total = stats.norm.logpdf(np.append(x - expected, padding), 0, 0.08).sum() + np.nansum(indices)
    assert log_likelihood(model, params) == pytest.approx(total, abs=1e-9)


def test_the_likelihood_with_every_option_matches_scipy(stock):
    model = fj.StateSpaceProduction(stock, **EVERY_OPTION)
    params = params_for(model)
    x, padding = np.split(params["log_depletion"], [len(YEARS) + 1])
    P, catch = np.exp(x[:-1]), CATCH * np.exp(0.1 * params["catch_error"][: len(YEARS)])
    expected = np.log(np.append(0.9, P + 0.4 / 0.4 * P * (1 - P**0.4) - catch / 1000))
    midyear, sd = (P + np.exp(x[1:])) / 2, np.hypot(0.1, [[0.15], [0.2]])
    parts = [
        stats.t.logpdf(x, 6, expected, np.where(np.append(YEARS, 2014) < 2004, 0.01, 0.08)),
        stats.norm.logpdf(padding, 0, 0.08),  # which the Laplace approximation integrates to 1
        stats.t.logpdf(np.log(stock.index), 4, np.log([10 * midyear, 2000 * midyear]), sd),
        stats.norm.logpdf(params["catch_error"]),
        -500 * np.maximum(x - np.log(0.8), 0) ** 2,
    ]
    assert parts[-1].any()
    assert log_likelihood(model, params) == pytest.approx(sum(map(np.nansum, parts)), abs=1e-9)


def test_the_change_of_variables_has_the_jacobian_that_it_claims(stock):
    @compiled
    def states(model, params):
        moved, log_jacobian = model.noncentring()(params)
        return moved["log_depletion"], log_jacobian

    slopes = compiled(lambda model, params: jax.jacfwd(lambda p: states(model, p)[0])(params))
    model = fj.StateSpaceProduction(stock, **EVERY_OPTION)
    params = params_for(model)
    exact = slopes(model, params)
    assert states(model, params)[1] == pytest.approx(np.linalg.slogdet(exact["log_depletion"])[1])
    up, down = (states(model, params | {"r": params["r"] + h * np.ones(())})[0] for h in (1e-6, -1e-6))
    np.testing.assert_allclose(exact["r"], (np.asarray(up) - down) / 2e-6, atol=1e-7)


def test_a_stock_cannot_live_on_after_a_catch_that_empties_it(stock):
    model = fj.StateSpaceProduction(stock, "fox")
    params = params_for(model) | {"sigma_process": np.asarray(5.0)}
    assert log_likelihood(model, params | {"K": np.asarray(50.0)}) < log_likelihood(model, params) - 1e4


def test_simulated_indices_carry_process_and_observation_error(stock):
    model = fj.StateSpaceProduction(stock)
    simulate = compiled(
        lambda m, p, seeds: jax.lax.map(lambda s: m.simulate(jax.random.key(s), p).data.log_index, seeds)
    )
    first = np.asarray(simulate(model, params_for(model), np.arange(2000)))[:, 0, 0]
    assert stats.kstest(first, stats.norm(np.log(10), np.sqrt(0.08**2 + 0.15**2 + 0.1**2)).cdf).pvalue > 0.01


def test_one_setting_serves_every_survey_that_has_none_of_its_own(stock):
    problem = pose(fj.StateSpaceProduction(stock), fixed={"sigma[b]": 0.3, "sigma": 0.1})
    assert problem.fixed == {"sigma[a]": 0.1, "sigma[b]": 0.3}


def test_bounds_neither_free_the_sd_of_an_absent_survey_nor_lift_the_least_sd(stock):
    model = fj.StateSpaceProduction(stock).variations()["drop"](1)
    free = pose(model, bounds={"sigma": (0.05, 1), "sigma_process": (0, 0.2)}).free()
    found = [free[name].bounds for name in ("sigma[a]", "sigma[b]", "sigma_process")]
    np.testing.assert_allclose(found, [(0.05, 1), (0.15, 0.15), (0.001, 0.2)])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sigma": "none"}, "'b' has no variance"),
        ({"sigma": "share"}, "Did you mean 'shared'"),
        ({"fixed_sd": {"c": 0.1}}, "Unknown survey"),
        ({"fixed_sd": -0.1}, "from 0 to 5"),
        ({"catch_log_sd": np.nan}, "catch_log_sd must be a number above 0"),
        ({"index_df": 0}, "index_df must be a number above 1"),
        ({"process_from": 1990}, "from 2001 to 2013"),
        ({"depletion_limits": (1, 0.5)}, "0 < low < high"),
    ],
)
def test_bad_options_are_refused(stock, options, message):
    with pytest.raises(fj.InputError, match=message):
        fj.StateSpaceProduction(stock, **options)


@pytest.mark.long
def test_a_catch_only_run_is_marked_and_matches_rejection_sampling(tmp_path, capsys):
    pd.DataFrame({"year": YEARS, "catch": CATCH}).to_csv(tmp_path / "catch.csv", index=False)
    priors = (
        "r=lognormal(0.3, 0.4)",
        "K=lognormal(700, 0.5)",
        "depletion[2010]=uniform(0.3, 0.6)",
        "q=lognormal(1, 1)",
    )
    options = ["--process-error", "--method", "nuts", "--json", *(f"--prior={prior}" for prior in priors)]
    assert main(["production", str(tmp_path / "catch.csv"), *options]) == 0
    (fit,) = json.loads(capsys.readouterr().out)["fits"]
    assert "driven by the priors" in fit["problems"][0]

    random = np.random.default_rng(0)
    r, K, sd = random.lognormal(np.log([0.3, 700, 0.1]), [0.4, 0.5, 0.5], (100_000, 3)).T
    P, kept = random.lognormal(0, sd), True
    for year, catch in zip(YEARS, CATCH, strict=True):
        kept &= (year != 2010) | ((P > 0.3) & (P < 0.6))
        P = np.maximum(P + r * P * (1 - P) - catch / K, 0) * random.lognormal(0, sd)
    for name, draws in {"r": r, "K": K, "depletion": P}.items():
        assert np.mean(draws[kept & (P > 0)] < fit["estimates"][name]["value"]) == pytest.approx(
            0.5, abs=0.06
        )
