from pathlib import Path

import jax
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest

import fishjax as fj


def fit(table, shape="schaefer", **options):
    return fj.fit(fj.Production(fj.read_stock(table), shape, **options))


@pytest.mark.long
def test_default_fits_reach_every_optimum_in_any_unit(reference):
    expected = pd.read_csv(reference / "production" / "expected.csv")
    cases = expected[expected["model"].str.contains("_obs_B1")].groupby(["dataset", "model"])
    assert len(cases) == 10
    for (dataset, case), rows in cases:
        wanted, (shape, _, start, timing) = rows.set_index("quantity")["value"], case.split("_")
        table = pd.read_csv(reference / "production" / f"{dataset}.csv")
        for unit in (1, 1e-3, 1e6):
            options = {"initial_depletion": 1 if start == "B1K" else "free", "timing": timing}
            result = fit(table.assign(catch=table["catch"] * unit), shape, **options)
            value = result.summary()["value"]
            assert result.converged and result.nll == pytest.approx(wanted["nll"], abs=1e-4)
            found = [*value[["r", "depletion", "sigma"]], *value[["K", "MSY"]] / unit, value["q"] * unit]
            names = ["r", "depletion_next_year", "sigma", "K", "MSY", "q"]
            np.testing.assert_allclose(found, wanted[names], rtol=1e-4)
            assert result.series("depletion")["value"].iloc[-2] == pytest.approx(
                wanted["depletion_last_year"], 1e-4
            )


def test_standard_errors_match_the_full_likelihood_with_q_and_sigma_free(reference):
    table = pd.read_csv(reference / "production" / "albacore.csv")
    result = fit(table)

    def nll(x):
        (r, K, q, sigma), B = x, [x[1]]
        for catch in table["catch"][:-1]:
            B.append(B[-1] + r * B[-1] * (1 - B[-1] / K) - catch)
        return np.sum(np.log(sigma) + (np.log(table["index"].to_numpy() / q / B) / sigma) ** 2 / 2)

    summary = result.summary().loc[["r", "K", "q", "sigma"]]
    x, steps = summary["value"].to_numpy(), np.diag(2e-5 * summary["value"])
    hessian = [
        [
            (nll(x + a + b) - nll(x + a - b) - nll(x - a + b) + nll(x - a - b)) / (4 * a.sum() * b.sum())
            for a in steps
        ]
        for b in steps
    ]
    np.testing.assert_allclose(summary["se"], np.sqrt(np.diag(np.linalg.inv(hessian))), rtol=2e-3)
    assert result.n_parameters == 4


YEARS = np.arange(22)
NOISE = np.exp(0.02 * (-1) ** YEARS)


@pytest.mark.parametrize(
    ("index", "sentence"),
    [
        (np.ones(22), "index is flat"),
        (np.exp(0.03 * YEARS) * NOISE, "K = infinity"),
        ((1 - 0.0015 * YEARS**2) * NOISE, "r = 0"),
    ],
)
def test_data_with_no_optimum_are_reported_as_such(index, sentence):
    result = fit(pd.DataFrame({"year": 1990 + YEARS, "catch": 100.0, "index": index}))
    assert not result.converged and any(sentence in problem for problem in result.problems)


def test_a_posterior_centre_stays_on_the_ridge_and_closed_form_quantities_take_no_prior():
    landings, surveys = fj.dataset("spurdog_landings_1905_2017"), fj.dataset("spurdog_surveys")
    model = fj.Production(fj.read_stock(landings, surveys, years=(1946, 2001)))
    posterior = fj.grid(model, priors={"r": dist.LogNormal(np.log(0.3), 0.1), "K": dist.LogUniform(1e5, 1e7)})
    at_centre = float(jax.jit(model.derived)(dict(posterior.params))["depletion"])
    assert at_centre == pytest.approx(posterior.summary().loc["depletion", "value"], rel=0.2)
    for method in (fj.fit, fj.grid):
        with pytest.raises(fj.InputError, match="closed form"):
            method(model, priors={"q[cirolana_gov]": dist.LogNormal(0, 1)})


@pytest.mark.long
def test_draws_that_start_away_from_the_fit_are_on_the_first_screen(reference, tmp_path):
    fit = fj.fit(fj.Production(fj.read_stock(reference / "production" / "yellowfin_1957.csv")))
    page = Path(fj.write_report(fit, fj.project(fit, catch=100_000, years=2), out=tmp_path)).read_text()
    assert "median B/Bmsy starts" in page.partition("</header>")[0]
