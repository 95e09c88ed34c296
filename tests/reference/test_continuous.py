"""Against spict 1.3.9. The experiment that these tests borrow from runs every case."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import fishjax as fj
from fishjax.analysis.diagnostics import verdicts

spict = runpy.run_path(str(Path(__file__).parents[2] / "experiments" / "continuous_against_spict.py"))
pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def albacore(reference):
    return spict["fitted"](reference / "spict", "albacore")


@pytest.mark.parametrize("case", ["albacore", "hake", "albacore_n2", "quarterly"])
def test_the_fit_is_spicts(reference, case):
    gaps = spict["gaps"](*spict["fitted"](reference / "spict", case))
    assert gaps["quantities"] >= 23
    assert gaps["objective"] < 1e-3 and gaps["estimates"] < 0.005 and gaps["se"] < 0.02


def test_the_states_are_spicts(albacore, reference):
    ours = albacore[0].series("biomass")
    theirs = pd.read_csv(reference / "spict" / "states.csv", index_col="time").loc[ours.index]
    np.testing.assert_allclose(np.log(ours["value"]), theirs["logB"], atol=1e-3)
    np.testing.assert_allclose(ours["se"] / ours["value"], theirs["se_logB"], rtol=1e-3)


def test_the_advice_is_spicts(albacore):
    fit, expected = albacore[0], albacore[1]["value"]
    projection = fj.project(fit, years=1, draws=10)
    assert projection.advice_year == 1990
    assert projection.advice() == pytest.approx(expected["TAC_ices"], rel=1e-3)
    options = projection.catch_scenarios()
    np.testing.assert_allclose(
        options["catch"][["current F", "Fmsy", "advice"]],
        expected[["catch_status_quo", "TAC_Fmsy", "TAC_ices"]],
        rtol=1e-3,
    )
    assert options["catch"]["current catch"] == pytest.approx(fit.observations()["observed"].iloc[-1])

    # An interim catch leads to the same median as the F that takes it, but is surer of F.
    later = [
        fj.project(fit, interim=each, years=1, draws=10)
        for each in ("status quo", expected["catch_status_quo"])
    ]
    assert later[0].advice_year == 1991
    assert later[0].advice(percentile=50) == pytest.approx(later[1].advice(percentile=50), rel=1e-3)
    assert later[0].advice() < later[1].advice()
    now = later[0].draws("F_Fmsy", "ICES rule")[1990]
    np.testing.assert_allclose(now, later[0].draws("F_Fmsy", "catch = 0")[1990])


def test_the_draws_of_a_very_uncertain_stock_agree_with_spicts_forecast(blonde_ray, reference):
    fit = blonde_ray
    theirs = pd.read_csv(reference / "spict" / "blonde_ray_scenarios.csv", index_col=0).loc["3. F=Fmsy"]
    projection = fj.project(fit, catch=250, F=0.1, F_Fmsy=1, interim="status quo", years=1)
    biomass = projection.series("biomass").loc["F = 1 Fmsy", "value"]
    assert biomass[2023] == pytest.approx(fit.summary().at["biomass", "value"], rel=1e-5)
    assert biomass[2024] == pytest.approx(theirs["est.B"] / (1 + theirs["est.perc.dB"] / 100), rel=0.02)
    assert projection.summary().at["F = 1 Fmsy", "catch"] == pytest.approx(theirs["est.C"], rel=0.05)
    own = projection.catch_scenarios().loc[list(projection.scenarios), "catch"]
    np.testing.assert_allclose(own, [250, 208.53166, theirs["est.C"]], rtol=1e-3)


def test_the_influence_on_the_advice_is_that_of_refits(albacore, reference):
    def advised(factor):
        table = pd.read_csv(reference / "spict" / "albacore.csv")
        table.loc[table.index[-1], "value"] *= factor
        return fj.project(fj.fit(fj.ContinuousProduction(fj.read_stock(table))), years=1, draws=10).advice()

    table = fj.influence(fj.project(albacore[0], years=1, draws=10), "advice").table
    (elasticity,) = table.query("input == 'index' and year == 1989")["elasticity"]
    assert elasticity == pytest.approx(
        np.log(advised(1.002) / advised(1 / 1.002)) / np.log(1.002**2), rel=1e-3
    )


def test_the_peels_and_residuals_are_spicts(albacore, reference):
    fit, expected = albacore
    checks = fj.diagnose(fit, profile=[])
    assert np.abs(list(spict["rho_gaps"](checks, expected).values())).max() < 0.01
    theirs = pd.read_csv(reference / "spict" / "osa.csv").sort_values(["kind", "time"])
    ours = checks.residuals.dropna(subset="residual").sort_values(["source", "time"])
    np.testing.assert_allclose(ours["residual"], theirs["residual"], atol=1e-3)
    names = {"bias": "bias", "autocorrelation": "box_pierce", "normality": "shapiro", "worst lag": "acf"}
    for (source, test), p in checks.residual_tests[list(names)].stack().items():
        kind = "catch" if source == "catch" else "index"
        assert p == pytest.approx(expected["value"][f"osa_p_{names[test]}_{kind}"], abs=2e-3)
    assert checks.verdicts["verdict"]["no retrospective pattern"] == "fail"


def test_a_peel_is_not_lost_to_a_pole_of_the_laplace_approximation(reference):
    fit, expected = spict["fitted"](reference / "spict", "two_surveys")
    gaps = spict["rho_gaps"](fj.diagnose(fit, profile=[]), expected)
    assert np.abs(list(gaps.values())).max() < 0.01


def test_sampling_converges_by_default_and_is_less_sure_than_laplace(albacore):
    posterior = fj.sample(albacore[0].model)
    assert posterior.converged and "lightly fished" in " ".join(posterior.problems)
    alike = fj.fit(albacore[0].model, priors={"n": "lognormal(2, 0.5)", "bkfrac": "lognormal(0.8, 0.5)"})
    sampled, laplace = (each.summary().loc[["MSY", "K", "B_Bmsy", "F_Fmsy"]] for each in (posterior, alike))
    assert sampled["value"].between(laplace["lower"], laplace["upper"]).all()
    assert (sampled["lower"] < laplace["lower"])["MSY"] and (sampled["upper"] > laplace["upper"])["K"]


@pytest.fixture(scope="module")
def blonde_ray(reference):
    return fj.fit(fj.read_spict(reference / "spict" / "blonde_ray.rds"))


def test_a_whole_list_gives_spicts_fit_and_advice(blonde_ray, reference):
    expected = pd.read_csv(reference / "spict" / "expected_lists.csv", index_col=[0, 1]).loc["blonde_ray"]
    expected = expected.rename(index=lambda name: name.removesuffix("_stochastic"))["value"]
    names, estimates = (
        ["m", "K", "n", "sdb", "sdf", "sdc", "MSY", "Fmsy", "Bmsy"],
        blonde_ray.summary()["value"],
    )
    np.testing.assert_allclose(estimates[names], expected[names], rtol=1e-4)
    assert estimates["B_Bmsy"] == pytest.approx(0.911, abs=5e-4)
    assert blonde_ray.objective + 3.2239 == pytest.approx(expected["objective"], abs=1e-3)
    projection = fj.project(blonde_ray, years=1, draws=10)
    assert projection.advice_year == 2024
    assert projection.advice() == pytest.approx(expected["TAC_ices"], rel=1e-4)


def test_the_check_of_the_curve_takes_the_deterministic_bmsy(blonde_ray):
    check = verdicts.checklist(blonde_ray.model)["Bmsy/K within 0.1-0.9"]
    assert check(SimpleNamespace(result=blonde_ray)) == (
        True,
        "0.50",
    )  # Schaefer's; the stochastic gives 0.49


def test_a_prior_that_is_switched_off_is_drawn_flat(blonde_ray):
    (panel,) = (ax for ax in blonde_ray.plot("priors").axes if ax.get_xlabel() == "alpha")
    density = panel.lines[-1].get_ydata()
    assert density.min() > 0.9 * density.max()


@pytest.mark.parametrize("case", ["robust_index", "robust_catch", "gamma_shape", "spin_up", "effort"])
def test_a_list_with_other_options_gives_spicts_fit_and_advice(reference, case):
    fit, expected = spict["fitted"](reference / "spict", case)
    if case == "spin_up":
        # spict's Hessian takes steps of 1e-3, too long here. These are from its gradient with steps of 1e-4.
        names = ["m", "K", "n", "sdb", "sdf", "sdc"]
        expected["se_of_log"] = pd.Series([0.06777, 0.20424, 0.17842, 0.95712, 0.16121, 0.92037], names)
    gaps = spict["gaps"](fit, expected)
    assert gaps["quantities"] == 9 and gaps["objective"] < 1e-3
    assert max(gaps["estimates"], gaps["se"], abs(spict["advice_gap"](fit, expected))) < 0.005
    assert ("pp and robfac are not identified" in str(fit.problems)) == (case == "robust_catch")


def test_more_starts_find_the_outlying_catch(reference):
    fit = fj.fit(fj.read_spict(reference / "spict" / "robust_catch.rds"))
    assert fit.objective + spict["CONSTANT"] == pytest.approx(8.907564, abs=1e-3)  # spict's, started there
    assert fit.converged and ["several optima" in each for each in fit.problems] == [True]
