import dataclasses

import numpy as np
import pandas as pd
import pytest
import simulated_stock as stock

import fishjax as fj
from fishjax.analysis.projection.ensemble import pooled_rows, status_table

CATCHES, WEIGHTS = [60, 95, 130], {"base": 1, "slow": 3}
ASKED = {"catch": CATCHES, "interim": 350, "years": 19}


@pytest.fixture(scope="module")
def results():
    slow = fj.grid(stock.posterior().model, priors=stock.PRIORS | {"r": "lognormal(0.12, 0.2)"})
    return {"base": stock.posterior(), "slow": slow}


@pytest.fixture(scope="module")
def ensemble(results):
    return fj.project(results, weights=WEIGHTS, **ASKED)


def followed(result, catch, years=19):
    """B/Bmsy at the end of each year after the interim, and F/Fmsy in it."""
    kept = np.linspace(0, result.draws["r"].size - 1, 4000).round().astype(int)
    r, K, B = (result.draws[name][0, kept] for name in ("r", "K", "biomass"))
    status = []
    for taken in [350, *[catch] * years]:
        F = taken / np.maximum(B, 1e-9)
        B = np.maximum(B + r * B * (1 - B / K) - taken, 0)
        status.append((B / (K / 2), F / (r / 2)))
    return np.moveaxis(status[1:], 1, 0)


def test_the_kobe_matrices_weigh_each_runs_draws(results, ensemble):
    for catch in CATCHES:
        expected = 0
        for name, result in results.items():
            B, F = followed(result, catch)
            expected += WEIGHTS[name] / 4 * np.mean([(B > 1) & (F < 1), B > 1, F < 1], axis=-1)
        for event, chances in zip(("green", "B > Bmsy", "F < Fmsy"), expected, strict=True):
            np.testing.assert_allclose(
                ensemble.kobe_matrix(event).loc[f"catch = {catch}"], chances, atol=1e-12
            )
    assert list(ensemble.kobe_matrix().columns) == list(range(2022, 2041))
    assert tuple(ensemble.kobe_matrix().index) == ensemble.scenarios
    assert np.ptp([run.kobe_matrix() for run in ensemble.runs.values()], axis=0).max() > 0.1


def test_each_run_is_its_own_projection_and_the_draws_name_it(results, ensemble):
    alone = fj.project(results["slow"], **ASKED)
    pd.testing.assert_frame_equal(ensemble.runs["slow"].summary(), alone.summary())
    draws = ensemble.draws("biomass", "catch = 95")
    assert draws.groupby("run").size().to_dict() == {"base": 4000, "slow": 12_000}
    np.testing.assert_array_equal(draws.loc["slow"][:4000], alone.draws("biomass", "catch = 95"))


def test_the_pooled_status_is_the_weighted_one(results, ensemble):
    table = status_table(results, ensemble.weights)
    for quadrant in ("green", "yellow"):
        assert table[quadrant]["ensemble"] == pytest.approx(
            table[quadrant][1:] @ np.array([0.25, 0.75]), abs=1e-4
        )
        assert ensemble.kobe().at[("catch = 60", 2020), quadrant] == table[quadrant]["ensemble"]
    below = [np.mean(each.draws["B_Bmsy"] < table["B_Bmsy"]["ensemble"]) for each in results.values()]
    assert np.dot(below, [0.25, 0.75]) == pytest.approx(0.5, abs=5e-3)


def test_the_advice_and_the_largest_catch_are_of_the_pool(results, ensemble):
    catches = []
    for name, run in ensemble.runs.items():
        Fmsy = np.median(results[name].draws["Fmsy"])
        catches += [Fmsy * run.draws("biomass", "catch = 60")[2022]] * WEIGHTS[name]
    assert ensemble.advice() == pytest.approx(np.percentile(catches, 35), rel=5e-3)

    largest = ensemble.largest_catch(below=0.8, risk=0.1)
    risks = [
        sum(WEIGHTS[name] / 4 * np.mean(followed(each, catch)[0, -1] < 0.8) for name, each in results.items())
        for catch in (largest, 1.001 * largest)
    ]
    assert risks[0] <= 0.1 + 1e-12 < risks[1]


@pytest.mark.parametrize("weights", [(0.3, 0.7), (0.999, 0.001), (1, 0), (0.5, 0.5)])
def test_runs_of_any_size_count_by_their_weights(weights):
    rows = pooled_rows([4000, 1001], weights)
    sizes = np.array([len(each) for each in rows])
    np.testing.assert_allclose(sizes / sizes.sum(), weights, atol=1e-4)
    assert np.ptp(np.bincount(rows[0], minlength=4000)) <= 1


def test_a_run_of_no_weight_changes_nothing(results):
    pooled = fj.project(results, weights={"base": 2, "slow": 0}, **ASKED)
    pd.testing.assert_frame_equal(pooled.catch_scenarios(), pooled.runs["base"].catch_scenarios())
    pd.testing.assert_frame_equal(pooled.kobe(), pooled.runs["base"].kobe())


def test_runs_that_cannot_be_pooled_are_refused(results, ensemble):
    earlier = fj.fit(stock.model(*stock.until(2019, *stock.tables())))
    failed = dataclasses.replace(stock.fit(), converged=False)
    for given, weights, message in [
        (results | {"old": earlier}, None, "last catch year: 2020 in 'base'.*2019 in 'old'"),
        (results | {"bad": failed}, None, "Run 'bad': A projection needs a fit that converged"),
        (results | {"bad": 3}, None, "Run 'bad': fj.project takes"),
        (results, {"base": 1}, "'slow' has no weight"),
        (results, {"base": 1, "slwo": 1}, "Did you mean 'slow'"),
        (results, {"base": 0, "slow": 0}, "above 0"),
        (results, [1, 3], "by name"),
        (list(results.values()), None, "needs names"),
        (stock.fit(), WEIGHTS, "weights are for an ensemble"),
    ]:
        with pytest.raises(fj.InputError, match=message):
            fj.project(given, weights=weights, **ASKED)
    for refused in (ensemble.decision_table, lambda: fj.influence(ensemble, "advice")):
        with pytest.raises(fj.InputError, match="is of one run"):
            refused()


def test_runs_in_other_units_are_doubted():
    catch, index = stock.tables()
    in_kg = fj.fit(stock.model(catch.assign(catch=1000 * stock.CATCH), index))
    (problem,) = fj.project({"t": stock.fit(), "kg": in_kg}, years=1).problems
    assert "in one unit" in problem
