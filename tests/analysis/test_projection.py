import dataclasses

import numpy as np
import pandas as pd
import pytest
import simulated_stock as stock
from outside_models import line

import fishjax as fj
from fishjax.analysis.projection.largest import largest_safe
from fishjax.analysis.status import years_to_rebuild
from fishjax.report.document import Report
from fishjax.report.sections.advice import add_advice
from fishjax.report.sections.summaries import add_result
from fishjax.report.terminal import print_report


@pytest.fixture(scope="module")
def projection():
    return fj.project(stock.posterior(), catch=[0, 90, 400], F=0.1, F_Fmsy=1, rule="ices", years=200)


@pytest.fixture(scope="module")
def draws():
    """r, K and the last biomass of the draws that are projected."""
    kept = np.linspace(0, stock.posterior().draws["r"].size - 1, 4000).round().astype(int)
    return [stock.posterior().draws[name][0, kept] for name in ("r", "K", "biomass")]


def schaefer(r, K, biomass, catch, years):
    for _ in range(years):
        biomass = np.maximum(biomass + r * biomass * (1 - biomass / K) - catch(biomass), 0)
    return biomass


def test_fishing_at_fmsy_approaches_bmsy_and_no_catch_approaches_k(projection, draws):
    r, K, _ = draws
    np.testing.assert_allclose(projection.draws("biomass", "F = 1 Fmsy")[2221], K / 2, rtol=1e-6)
    np.testing.assert_allclose(projection.draws("catch", "F = 1 Fmsy")[2220], r * K / 4, rtol=1e-6)
    np.testing.assert_allclose(projection.draws("biomass", "catch = 0")[2221], K, rtol=1e-6)
    np.testing.assert_allclose(projection.draws("depletion", "F = 0.1")[2221], 1 - 0.1 / r, rtol=1e-6)


def test_a_catch_that_collapses_the_stock_leaves_it_at_zero(projection):
    assert (projection.draws("biomass", "catch = 400").loc[:, 2030:] == 0).all(axis=None)
    assert projection.summary().at["catch = 400", "P(catch not taken)"] == 1
    assert projection.kobe().loc[("catch = 400", 2100), "red"] == 1
    assert np.isinf(projection.rebuilding("depletion", above=0.99).at["catch = 400", "value"])
    for name in ("biomass", "catch", "F_Fmsy"):
        assert np.isfinite(projection.series(name)).all(axis=None)


def test_tables_of_probabilities_count_the_draws(projection, draws):
    later = schaefer(*draws, lambda _: 90, 30)
    assert projection.probability(above=1).at["catch = 90", 2051] == np.mean(later > draws[1] / 2)
    assert projection.probability("biomass", below=500).at["catch = 90", 2051] == np.mean(later < 500)
    np.testing.assert_allclose(projection.kobe().sum(axis=1), 1)
    assert projection.kobe().loc[("F = 1 Fmsy", 2030), ["orange", "red"]].sum() == 0

    rebuilt = [np.mean(schaefer(*draws, lambda _: 0, years) > 0.95 * draws[1]) for years in range(30)]
    assert projection.rebuilding("depletion", above=0.95).at["catch = 0", "value"] == np.searchsorted(
        rebuilt, 0.5
    )


def test_a_report_has_one_kobe_convention(projection, draws):
    """That of the reported status: a year's F, beside the stock that it leaves."""
    r, K, biomass = draws
    reported = {name: values.ravel() for name, values in stock.posterior().draws.items()}
    kobe = projection.kobe().loc["catch = 400"]
    assert kobe.at[2020, "green"] == np.mean((reported["B_Bmsy"] >= 1) & (reported["F_Fmsy"] <= 1))
    np.testing.assert_allclose(projection.status["B_Bmsy"], biomass / (K / 2))
    red = (schaefer(*draws, lambda _: 400, 1) < K / 2) & (400 / biomass > r / 2)
    assert kobe.at[2021, "red"] == red.mean() > 0.5 + np.mean(biomass < K / 2)
    front, later = (each.plot("kobe").axes[0] for each in (stock.posterior(), projection))
    assert [each.get_text() for each in front.texts] == [each.get_text() for each in later.texts]
    assert later.get_xlabel() == "B/Bmsy at the end of the year"


def test_a_catch_that_empties_the_stock_never_rebuilds_it(projection):
    assert projection.probability(above=1).at["catch = 400", 2021] > 0.9
    assert list(projection.rebuilding().loc["catch = 400"]) == [np.inf, np.inf, np.inf, 0]
    paths = [[1.2, 1.1, 1.3], [0.8, 1.1, 0.9], [1.2, 0.9, 1.1], [1.2, 0.9, 0.8], [0.9, 1.1, 0.01]]
    assert list(years_to_rebuild(np.array(paths))) == [0, 1, 2, np.inf, np.inf]


def reported(capsys, **scenarios):
    report, record = Report(title="", seed=0), {}
    add_result(report, stock.posterior(), title="stock", leads=True)
    projection = fj.project(stock.posterior(), **scenarios)
    add_advice(report, projection, record, "stock", percentile=35, risk=0.05, limit=0.3)
    print_report(report, verbose=True)
    return " ".join(capsys.readouterr().out.split()), record["advice"]


def test_a_report_advises_only_under_a_rule_and_names_it(capsys):
    text, record = reported(capsys, catch=50)
    assert "advises" not in text and record["rule"] is None
    text, usual = reported(capsys)
    assert "The ICES rule (F = Fmsy, less below 0.5 Bmsy, 0 below 0.3 Bmsy) advises" in text
    assert record["catch"] == usual["catch"]
    text, record = reported(capsys, catch=50, rule={"target": 0.8, "trigger": 1, "limit": 0})
    assert "Your rule (F = 0.8 Fmsy, less below 1 Bmsy) advises" in text
    assert record["rule"] == {"target": 0.8, "trigger": 1, "limit": 0}


def test_a_report_shows_rebuilding_only_from_below_bmsy(capsys):
    assert "rebuild" not in reported(capsys, catch=[0, 400])[0]
    assert "Years from 2022 to rebuild" in reported(capsys, catch=[0, 400], interim=620, years=19)[0]


def test_draws_that_start_to_one_side_of_the_fit_are_named():
    params = dict(stock.fit().params)
    futures = fj.project(stock.fit(), years=1)._futures
    lower = dataclasses.replace(futures.estimate, unfished=params["K"] / 1.2, Bmsy=params["K"] / 2.4)
    (problem,) = dataclasses.replace(futures, estimate=lower).problems()
    assert "median biomass starts 20% above the fit's" in problem and "B/Bmsy" not in problem


def test_the_ices_rule_on_its_plateau_on_its_ramp_and_below_its_limit(draws):
    r, K, biomass = draws
    for interim, on_ramp, closed in [(0, 0, 0), (620, 0.3, 0.01), (720, 0.9, 0.5)]:
        B = schaefer(r, K, biomass, lambda _, taken=interim: taken, 1)
        status = B / (K / 2)
        catch = np.where(status < 0.3, 0, r / 2 * np.minimum(1, status / 0.5) * B)
        assert np.mean(status < 0.5) >= on_ramp
        assert np.mean(status < 0.3) >= closed
        projection = fj.project(stock.posterior(), rule="ices", interim=interim, years=19)
        np.testing.assert_allclose(projection.draws("catch", "ICES rule")[2022], catch, rtol=1e-9)


@pytest.mark.parametrize(
    ("interim", "least", "most"), [(0, 1, 2), (660, 0.3, 0.5), (680, 0.3, 0.35), (720, 0, 0.3)]
)
def test_advice_is_a_percentile_of_the_catch_at_one_f_set_by_the_median_stock(draws, interim, least, most):
    r, K, biomass = draws
    B = schaefer(r, K, biomass, lambda _: interim, 1)
    status = np.median(B / (K / 2))
    assert least < status < most
    F = np.median(r / 2) * min(1, status / 0.5) * (status >= 0.3)
    projection = fj.project(stock.posterior(), rule="ices", interim=interim, years=19.0)
    assert projection.advice() == pytest.approx(np.percentile(F * B, 35), rel=3e-3, abs=0)
    if most == 0.35:  # so many draws are under the limit that the rule, draw by draw, would advise nothing
        assert np.percentile(projection.draws("catch", "ICES rule")[2022], 35) == 0 < projection.advice()


def test_the_largest_catch_just_meets_the_risk(draws):
    projection = fj.project(stock.posterior(), years=20)
    largest = projection.largest_catch(below=0.8, risk=0.1, year=2031)
    risks = [
        np.mean(schaefer(*draws, lambda _, c=c: c, 10) < 0.4 * draws[1]) for c in (largest, 1.001 * largest)
    ]
    assert risks[0] <= 0.1 < risks[1]
    assert np.isnan(projection.largest_catch("depletion", below=1.1))


def test_a_fits_draws_have_the_students_t_of_its_intervals():
    first = fj.project(stock.fit(), years=1).series("biomass").loc[("catch = 0", 2021)]
    widened = stock.fit().summary().loc["biomass"] * [1, np.sqrt(52 / (47 - 2)), 1, 1]
    np.testing.assert_allclose(first, widened, rtol=0.05)


def test_a_decision_table_holds_each_scenarios_own_assessment():
    catch, index = stock.tables()
    table = fj.project(stock.fit(), catch=[50, 90], years=1).decision_table(data={"catch_scale": [1, 1.3]})
    more = fj.project(
        fj.fit(stock.model(catch.assign(catch=1.3 * stock.CATCH), index)), catch=[50, 90], years=1
    )
    pd.testing.assert_frame_equal(table.loc[1, more.summary().columns], more.summary(), rtol=1e-4)
    assert list(table["catch_scale"]) == [1, 1, 1.3, 1.3]
    assert table.loc[1, "advice"].iloc[0] == pytest.approx(1.3 * table.loc[0, "advice"].iloc[0], rel=1e-4)
    assert ["true removals" in problem for problem in table["problem"]] == [False, False, True, True]


def test_a_decision_table_repeats_the_options_of_the_method():
    coarse = fj.grid(stock.fit().model, priors=stock.PRIORS, points=48)
    projection = fj.project(coarse, catch=50, years=1)
    table = projection.decision_table(data={"catch_scale": [1.0]})
    assert table["advice"].item() == pytest.approx(projection.advice(), rel=1e-9)
    assert table["advice"].item() != pytest.approx(fj.project(stock.posterior(), years=1).advice(), rel=1e-6)
    stored = fj.project(dataclasses.replace(stock.posterior(), options={}), catch=50, years=1)
    assert "take the defaults" in stored.decision_table(data={"catch_scale": [1.0]})["problem"].item()


def test_options_that_can_have_no_effect_are_named():
    assert fj.project(stock.fit(), years=1, seed=1).problems == ()
    assert "seed has no effect" in fj.project(stock.posterior(), years=1, seed=1).problems[0]
    few = dataclasses.replace(
        stock.posterior(), draws={n: x[:, :4000] for n, x in stock.posterior().draws.items()}
    )
    assert "has only 4,000 draws" in fj.project(few, years=1, draws=5000).problems[0]


def test_a_fits_warnings_reach_its_advice():
    bounded = fj.fit(stock.fit().model, bounds={"r": (0.01, 0.2)})
    assert bounded.converged and "r is on its boundary" in bounded.problems[0]
    projection = fj.project(bounded, catch=50, years=1)
    assert bounded.problems[0] in projection.problems
    assert bounded.problems[0] in projection.decision_table(data={"catch_scale": [1.0]})["problem"].item()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"catch": [10, -1]}, "catch takes finite numbers"),
        ({"F": "high"}, "F takes finite numbers"),
        ({"rule": "msy"}, "Unknown rule"),
        ({"rule": {"triger": 1}}, "Did you mean 'trigger'"),
        ({"rule": {"limit": 0.8}}, "above its trigger"),
        ({"years": 0}, "years must be"),
        ({"years": 5000, "draws": 100_000}, "too much"),
        ({"catch": range(10**12)}, "too much"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(fj.InputError, match=message):
        fj.project(stock.fit(), **options)


def test_only_a_converged_fit_of_a_stock_is_projected():
    with pytest.raises(fj.InputError, match="needs a fit that converged"):
        fj.project(dataclasses.replace(stock.fit(), converged=False))
    with pytest.raises(fj.InputError, match="no stock to project"):
        fj.project(dataclasses.replace(stock.fit(), model=line()))
    assert (
        "not to be trusted" in fj.project(dataclasses.replace(stock.posterior(), converged=False)).problems[0]
    )


def test_the_largest_catch_is_safe_even_where_a_larger_one_spares_some_draws():
    limits = np.linspace(1, 100, 100)

    def fails(catch, draws):
        return (catch > limits[draws]) | ((draws >= 95) & (3 < catch < 12))

    largest = largest_safe(fails, 100, risk=0.1, guess=20.0)
    assert largest == pytest.approx(6, rel=1e-5)
    assert fails(largest, np.arange(100)).mean() <= 0.1
