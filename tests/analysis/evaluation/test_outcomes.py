import dataclasses

import numpy as np
import pytest
import simulated_stock as stock

import fishjax as fj
from fishjax.analysis.evaluation import Evaluation
from fishjax.report.document import Report
from fishjax.report.sections.evaluation import add_evaluation


def evaluation_of(**truths):
    """From each truth's B/Bmsy and catch, by replicate and year."""
    paths = {}
    for name, (status, catch) in truths.items():
        status, catch = np.array([status], float), np.array([catch], float)
        paths[name] = {"B_Bmsy": status, "catch": catch, "F_Fmsy": catch / 10, "failed": 0 * catch}
        paths[name]["limit"] = np.maximum(catch, 5)
    return Evaluation(
        procedures={"it": {}}, first_year=2000, limit=0.3, assumptions={}, _notes=(), _paths=paths
    )


def test_the_statistics_of_a_case_worked_by_hand():
    status = [[0.1, 0.2, 0.2, 0.5], [0.1, 0.5, 0.2, 1.1], [0.1, 1.2, 1.2, 0.2], [1.1, 1.2, 1.3, 1.4]]
    catch = [[0, 0, 0], [10, 20, 0], [5, 10, 15], [4, 4, 4]]
    evaluation = evaluation_of(truth=(status, catch))
    expected = {"risk": 2 / 4, "risk_mean": 4 / 12, "risk_ever": 3 / 4, "green": 4 / 12, "catch": 6}
    expected |= {"variability": (1.5 + 0.5) / 4, "rebuilt": 3 / 4, "years_to_rebuild": 1, "B_Bmsy": 0.5}
    expected |= {"limit_variability": (12.5 / (35 / 3) + 0.5) / 4}  # Limits of 10, 20, 5 and of 5, 10, 15.
    assert dict(evaluation.summary().loc["it", list(expected)]) == pytest.approx(expected)
    assert list(evaluation.risk().loc["it"]) == [0.75, 0.25, 0.5, 0.25]
    late = evaluation.summary(years=(2002, 2002), limit=0.6).loc["it"]
    assert (late["risk"], late["catch"]) == (0.5, 19 / 4)
    assert np.isnan(late["variability"])
    for years, message in [((2001, 2003), "from 2000 to 2002"), ((2000, 2001.5), "whole number")]:
        with pytest.raises(fj.InputError, match=message):
            evaluation.summary(years=years)


@pytest.mark.long
def test_monte_carlo_errors_are_the_spread_between_studies():
    rng, tables = np.random.default_rng(0), []
    for _ in range(300):
        status = 0.7 * np.exp(np.cumsum(rng.normal(0, 0.5, (400, 5)), axis=1))
        catch = 10 * status[:, :-1]
        # Truths share their random numbers, and so their errors do not average out.
        tables.append(evaluation_of(one=(status, catch), other=(0.95 * status, catch)).summary())
    for name in ("risk", "risk_mean", "risk_ever", "green", "catch", "variability", "B_Bmsy", "rebuilt"):
        values, errors = np.array([table.loc["it", [name, f"{name}_se"]] for table in tables]).T
        assert errors.mean() == pytest.approx(values.std(), rel=0.15), name


def test_using_a_posteriors_draws_again_does_not_shrink_the_errors():
    """Nothing else is random under a constant catch, so the second use of a draw adds nothing."""
    draws = {name: values[:, :200] for name, values in stock.posterior().draws.items()}
    truth, rules = dataclasses.replace(stock.posterior(), draws=draws), {"it": fj.procedures.constant(130)}
    twice = fj.evaluate(truth, rules, 8, 400, limit=0.8)
    once = evaluation_of(truth=[twice.draws(name, "it")[:200] for name in ("B_Bmsy", "catch")])
    errors = ["risk_se", "risk_mean_se", "B_Bmsy_se"]
    assert (once.summary(limit=0.8)[errors] > 0).all(axis=None)
    np.testing.assert_allclose(twice.summary()[errors], once.summary(limit=0.8)[errors])


def test_the_best_of_a_grid_is_the_largest_catch_that_the_projection_finds_safe():
    grid = fj.procedures.constant(0).grid(catch=range(60, 160, 5))
    evaluation = fj.evaluate(stock.posterior(), grid, 8, 400, limit=0.8)
    largest = fj.project(stock.posterior(), years=8, draws=400).largest_catch(below=0.8, risk=0.05)
    assert 65 < largest < 150
    assert evaluation.best(0.05) == f"catch = {largest // 5 * 5:g}"
    assert evaluation.best(0.05, limit=1.99) is None


def test_the_best_procedure_must_be_safe_under_every_truth():
    safe, risky = np.ones((20, 2)), np.where(np.arange(20)[:, None] < 2, 0.1, np.ones((20, 2)))
    evaluation = evaluation_of(one=(safe, safe[:, 1:]), other=(risky, safe[:, 1:]))
    assert evaluation.summary().at["it", "risk"] == 0.05
    assert (evaluation.best(0.05), evaluation.best(0.1)) == (None, "it")


def test_with_weights_the_best_procedure_is_judged_by_the_weighted_risk():
    safe, risky = np.ones((20, 2)), np.where(np.arange(20)[:, None] < 4, 0.1, np.ones((20, 2)))
    alike = evaluation_of(one=(safe, safe[:, 1:]), other=(risky, safe[:, 1:]))
    light, heavy = (dataclasses.replace(alike, weights={"one": 1 - w, "other": w}) for w in (0.25, 0.3))
    assert (light.best(0.05), heavy.best(0.05)) == ("it", None)
    assert (light.best(0.05, truth="other"), heavy.best(0.05, truth="one")) == (None, "it")


def test_a_weight_of_three_is_a_truth_given_three_times():
    rng = np.random.default_rng(0)
    statuses = [level * np.exp(np.cumsum(rng.normal(0, 0.3, (501, 5)), axis=1)) for level in (0.5, 1.2, 9)]
    one, other, ignored = ((status, 10 * status[:, :-1]) for status in statuses)
    weighted = dataclasses.replace(
        evaluation_of(one=one, other=other, ignored=ignored),
        weights={"one": 0.25, "other": 0.75, "ignored": 0},
    )
    repeated = evaluation_of(one=one, a=other, b=other, c=other)
    np.testing.assert_allclose(weighted.summary(), repeated.summary())
    np.testing.assert_allclose(weighted.risk(), repeated.risk())
    np.testing.assert_allclose(weighted.draws("catch", "it"), repeated.draws("catch", "it"))
    np.testing.assert_allclose(weighted.series("catch"), repeated.series("catch"), rtol=0.02)
    np.testing.assert_allclose(weighted.summary(truth="ignored"), evaluation_of(it=ignored).summary())


def test_the_report_of_weighted_truths_says_where_the_best_procedure_is_unsafe():
    safe, risky = np.ones((20, 2)), np.where(np.arange(20)[:, None] < 4, 0.1, np.ones((20, 2)))
    evaluation = dataclasses.replace(
        evaluation_of(one=(safe, safe[:, 1:]), other=(risky, safe[:, 1:])),
        weights={"one": 0.9, "other": 0.1},
        assumptions={"lag": 1, "index_sd": 0.1, "seed": 0},
    )
    add_evaluation(report := Report(title="", seed=0), evaluation, record := {}, "Study", 0.05)
    assert record["evaluation"]["procedures"]["it"]["risk"] == pytest.approx(0.02)
    assert record["evaluation"]["truths"]["other"]["it"]["risk"] == 0.2
    assert "weighted yearly risk" in report.headlines[0]
    assert "20.0% if the truth is other" in report.headlines[0]
