"""Rules, catch paths and the advice sheet, against Schaefer's equation in NumPy."""

import numpy as np
import pandas as pd
import pytest
import simulated_stock as stock

import fishjax as fj

INTERIM = 560


@pytest.fixture(scope="module")
def draws():
    """r, K, and the biomass before and after the interim year."""
    kept = np.linspace(0, stock.posterior().draws["r"].size - 1, 4000).round().astype(int)
    r, K, before = (stock.posterior().draws[name][0, kept] for name in ("r", "K", "biomass"))
    return r, K, before, np.maximum(before + r * before * (1 - before / K) - INTERIM, 0)


def project(**options):
    return fj.project(stock.posterior(), interim=INTERIM, years=19, **options)


def test_the_ramp_runs_between_two_breakpoints_and_the_limit_cuts_it(draws):
    r, K, _, B = draws
    status = B / (K / 2)
    assert np.histogram(status, [0, 0.45, 0.5, 0.6, 9])[0].all()
    for limit in (0, 0.5):
        rule = {"target": 0.9, "trigger": 0.6, "zero_at": 0.45, "limit": limit}
        F = 0.9 * r / 2 * np.interp(status, [0.45, 0.6], [0, 1]) * (status >= limit)
        projection = project(rule=rule)
        np.testing.assert_allclose(projection.draws("catch", "rule")[2022], F * B, atol=1e-9)
        assert projection.rule == rule
    assert project(rule={"zero_at": 0, "B_percentile": 50}).scenarios == ("ICES rule",)


def test_percentiles_of_the_status_lower_the_advice(draws):
    r, K, before, B = draws
    fishing = INTERIM / before / (r / 2)
    F = np.median(r / 2) * np.percentile(B / (K / 2), 20) * np.median(fishing) / np.percentile(fishing, 90)
    projection = project(rule={"trigger": 1, "B_percentile": 20, "F_percentile": 10})
    assert projection.advice() == pytest.approx(np.percentile(F * B, 35), rel=3e-3)
    assert "percentiles act on the advice" in projection.problems[0]
    with pytest.raises(fj.InputError, match="F_percentile"):
        fj.influence(projection, "advice")


def test_each_row_of_the_table_follows_the_draws(draws):
    r, K, before, B = draws
    rows = {"half": {"F_current": 0.5}, "low": {"F_Fmsy": 1, "percentile": 10}, "set": {"F": 0.1}}
    projection = project(rows=rows, catch=20, rule="ices", last_advice=80)
    table = projection.catch_scenarios()
    assert list(table.index) == ["advice", "half", "low", "set", "catch = 20", "ICES rule"]
    low, last_F = np.percentile(np.median(r / 2) * B, 10), INTERIM / before
    rates = {"half": last_F / 2, "low": low / B, "set": 0.1 + 0 * B, "advice": projection.advice() / B}
    for label, F in rates.items():
        end = B + r * B * (1 - B / K) - F * B
        expected = {"catch": np.median(F * B), "advice change": np.median(F * B) / 80 - 1}
        expected |= {"biomass change": np.median(end / B) - 1, "F change": np.median(F / last_F) - 1}
        for name, values in {"biomass": end, "B_Bmsy": end / (K / 2), "F": F, "F_Fmsy": F / (r / 2)}.items():
            names = name, f"{name} lower", f"{name} upper"
            expected |= zip(names, np.percentile(values, [50, 2.5, 97.5]), strict=True)
        assert table.loc[label].drop("shortfall").to_dict() == pytest.approx(expected, rel=3e-3, abs=2e-3), (
            label
        )


def test_the_usual_rows_start_from_the_last_catch():
    table = fj.project(stock.fit(), years=1).catch_scenarios()
    assert table["catch"]["current catch"] == pytest.approx(stock.CATCH[-1])
    np.testing.assert_allclose(
        table["F change"][["no fishing", "F less 25%", "F plus 25%"]], [-1, -0.25, 0.25]
    )
    assert table["advice change"].isna().all()
    named = fj.project(stock.fit(), catch={"current catch": 55}, years=1).catch_scenarios()
    assert named["catch"]["current catch"] == pytest.approx(55)
    assert project().catch_scenarios()["catch"]["current catch"] > 4 * stock.CATCH[-1]


def test_a_catch_that_cannot_be_taken_and_a_fractile_are_pointed_out():
    projection = project(catch=[20, 5000])
    table = projection.catch_scenarios()
    assert table["shortfall"]["catch = 20"] == 0
    assert table["shortfall"]["catch = 5000"] == pytest.approx(1 - table["catch"]["catch = 5000"] / 5000)
    with pytest.warns(UserWarning, match="fractile of 0.35 is 35"):
        projection.advice(percentile=0.35)


def test_a_catch_path_changes_by_year_and_its_last_catch_holds():
    listed, named = project(catch=[30, [5, 10, 20], np.arange(6.0)]), project(catch={"up": (5, 10, 20)})
    assert listed.scenarios == ("catch = 30", "catch = 5, 10, 20", "catch path 3")
    taken = named.draws("catch", "up")
    np.testing.assert_allclose(taken.median().loc[:2026], [INTERIM, 5, 10, 20, 20, 20])
    pd.testing.assert_frame_equal(taken, listed.draws("catch", "catch = 5, 10, 20"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rule": {"zero_at": 0.6}}, "zero_at, 0.6, is above its trigger"),
        ({"rule": {"B_percentile": 0.35}}, "fractile of 0.35 is 35"),
        ({"rule": {"F_percentile": 65}}, "lower is more cautious"),
        ({"catch": {2021: 30, 2022: 40}}, "scenarios, and not years"),
        ({"catch": {"p": pd.Series({2023: 30, 2024: 40})}}, "scenarios, and not years"),
        ({"catch": [[1, 2, 3]], "years": 2}, "has 3 catches"),
        ({"catch": {"none": []}}, "has 0 catches"),
        ({"catch": {"F = 0.1": 5}, "F": 0.1}, "label of another scenario"),
        ({"rows": {"a": {"F": 1, "catch": 2}}}, "Row 'a': Give exactly one"),
        ({"rows": {"a": {"Fmsy": 1}}}, "Did you mean 'F_Fmsy'"),
        ({"rows": {"a": {"F": 1, "percentile": 0.35}}}, "percentile must be"),
        ({"rows": {"a": {"catch": 1, "percentile": 35}}}, "has no percentile"),
        ({"rows": {"advice": {"F": 1}}}, "already has a row"),
        ({"last_advice": -1}, "last_advice must be"),
        ({"interim_observed": True}, "needs interim catches"),
        ({"interim_observed": 450}, "Give the catch as interim"),
        ({"interim": 50, "interim_observed": True}, "takes the interim catch as exact"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(fj.InputError, match=message):
        fj.project(stock.fit(), **options)
