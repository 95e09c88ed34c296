"""On a small simulated stock, against the density written out in NumPy and against dense algebra."""

import json
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import fishjax as fj
from fishjax.analysis import status
from fishjax.cli import main
from fishjax.contract.batch_run import Runs
from fishjax.inference.optimise.banded import Factor
from fishjax.models.continuous import equations, notes
from fishjax.models.continuous.population import FlowingStock
from fishjax.report.plots.assessment import figures
from fishjax.report.sections import glossary

STEPS = 4
TRUTH = {"m": 100.0, "K": 1000.0, "n": 1.6, "q": 0.01, "sdb": 0.1, "sdf": 0.2, "sdi": 0.1, "sdc": 0.1}


def drift(x, F, m, K, n, sdb, **_):
    return m * n ** (n / (n - 1)) / K / (n - 1) * (1 - np.exp((n - 1) * x)) - F - sdb**2 / 2


def simulated(years=16):
    """The long table, with yearly catches and a mid-year index, and the paths of log(B / K) and log F."""
    rng, points = np.random.default_rng(1), years * STEPS + 1
    f = np.log(0.05 + 0.4 * np.sin(np.linspace(0, np.pi, points)) ** 2) + rng.normal(0, 0.05, points)
    x = [-0.1]
    for F in np.exp(f[:-1]):
        x.append(x[-1] + drift(x[-1], F, **TRUTH) / STEPS + rng.normal(0, 0.05))
    B, time = 1000 * np.exp(x[:-1]), 2000.0 + np.arange(years)
    catch = (B * np.exp(f[:-1])).reshape(-1, STEPS).mean(axis=1)
    table = pd.DataFrame(
        {
            "kind": np.repeat(["catch", "index"], years),
            "time": np.append(time, time + 0.5),
            "duration": np.repeat([1.0, 0.0], years),
            "value": np.append(catch, 0.01 * B[2::STEPS]) * rng.lognormal(0, 0.1, 2 * years),
            "stdevfac": rng.uniform(0.8, 1.2, 2 * years),
        }
    )
    return table, np.array(x), f


def model_of(table, **options):
    return fj.ContinuousProduction(fj.read_stock(table), steps_per_year=STEPS, **options)


def test_a_posterior_narrows_two_priors_and_leaves_the_fits_alone():
    model = model_of(simulated()[0])
    sampled, fitted = model.for_posterior().own_priors(), model.own_priors()
    assert {name: (fitted[name].scale, sampled[name].scale) for name in fitted} == {
        "n": (2, 0.5),
        "alpha": (2, 2),
        "beta": (2, 2),
        "bkfrac": (10, 0.5),
    }
    assert all(sampled[name].loc == fitted[name].loc for name in fitted)


def test_the_density_is_the_papers_and_a_gap_in_the_catches_is_no_observation():
    table, x, f = simulated(24)
    table = table.drop(index=5)
    expected = norm.logpdf(f[0], -0.2234, 10) + norm.logpdf(np.diff(f), 0, 0.2 / 2).sum()
    expected += norm.logpdf(np.diff(x), drift(x, np.exp(f), **TRUTH)[:-1] / STEPS, 0.1 / 2).sum()
    for row in table.itertuples():
        at = round((row.time - 2000) * STEPS)
        mean = 1000 * np.exp(x + f)[at : at + STEPS].mean() if row.kind == "catch" else 10 * np.exp(x[at])
        expected += norm.logpdf(np.log(row.value), np.log(mean), 0.1 * row.stdevfac)
    params = TRUTH | {"log_depletion": x, "log_fishing": f}
    assert jax.jit(model_of(table).log_likelihood)(params) == pytest.approx(expected, abs=1e-9)


def test_the_chains_factor_is_that_of_the_dense_hessian():
    table, x, f = simulated(24)
    model, right = model_of(table), np.random.default_rng(0).normal(size=(len(x), 2))

    def at(u):
        return TRUTH | {"log_depletion": u[:, 0], "log_fishing": u[:, 1]}

    @jax.jit
    def both(u):
        factor = Factor.of(model.curvature(at(u), 1.0))
        return (
            -jax.hessian(lambda u: model.log_likelihood(at(u)))(u),
            factor.log_determinant,
            factor.solve(right),
        )

    hessian, log_determinant, solved = both(np.column_stack([x, f]))
    hessian = hessian.reshape(right.size, -1)
    assert log_determinant == pytest.approx(np.linalg.slogdet(hessian)[1])
    np.testing.assert_allclose(np.ravel(solved), np.linalg.solve(hessian, right.ravel()), rtol=1e-6)


def test_a_peel_ends_with_its_year_even_for_a_survey_that_runs_ahead():
    table = simulated()[0].drop(index=15)
    peeled, cut = (
        jax.jit(lambda model: model.until(2012))(model_of(table)),
        model_of(table.query("time < 2013")),
    )
    for name in ("end", "covered", "closes", "log_catch", "observed", "log_index"):
        np.testing.assert_array_equal(getattr(peeled.data, name), getattr(cut.data, name))


def test_stochastic_reference_points_are_invalid_under_loud_noise():
    plain = equations.ReferencePoints(500.0, 0.05, 25.0)
    assert equations.stochastic_points(plain, 2.0, 0.1)[1]
    assert not equations.stochastic_points(plain, 2.0, 0.5)[1]


def test_a_drifting_stock_takes_the_catch_that_it_is_set():
    numbers = {"unfished": 1000, "Bmsy": 500, "Fmsy": 0.2, "F": 0.3, "x": -0.5, "r": 0.4, "n": 2}
    numbers |= {"process_sd": 0.1, "fishing_sd": 0.3}
    stock = FlowingStock(**jax.tree.map(jnp.float64, numbers), season=jnp.ones(4), noise=jnp.zeros(4))
    errors = np.random.default_rng(0).normal(size=(2, 4))
    assert stock.drifted(errors, stock.F, 80.0)[0] == pytest.approx(80)
    after = stock.drifted(errors, stock.F, np.nan)[1]
    assert pytest.approx(0.3 * np.exp(0.15 * errors[1].sum())) == after.F


@pytest.mark.parametrize(
    ("row", "column", "value", "words"),
    [
        (3, "time", 2001.5, "out of order"),
        (3, "duration", 1.5, "overlap"),
        (20, "kind", "cpue", "'catch' or"),
    ],
)
def test_times_that_cannot_be_right_are_refused(row, column, value, words):
    table = simulated()[0]
    table.loc[row, column] = value
    with pytest.raises(fj.InputError, match=words):
        model_of(table)


def test_a_long_table_without_catches_is_refused_as_one():
    table = simulated()[0]
    for broken in (table.drop(columns="kind"), table[16:], table.replace("catch", "landings")):
        with pytest.raises(fj.InputError, match=r"(no column|whose|in) 'kind'"):
            fj.read_stock(broken)


def test_a_grid_past_the_limit_is_refused():
    with pytest.raises(fj.InputError, match="the limit is 20,000"):
        fj.ContinuousProduction(fj.read_stock(simulated(24)[0]), steps_per_year=1000)


def test_spicts_names_give_the_same_model_as_the_long_layout():
    table = simulated()[0]
    catch, index = (
        table[table["kind"] == kind][["time", "value", "stdevfac"]].reset_index(drop=True)
        for kind in ("catch", "index")
    )
    wide = catch.set_axis(["timeC", "obsC", "stdevfacC"], axis=1).join(
        index.set_axis(["timeI", "obsI", "stdevfacI"], axis=1)
    )
    for pair in zip(*(jax.tree.leaves(model_of(each)) for each in (table, wide)), strict=True):
        np.testing.assert_array_equal(*pair)


def spicts_list(**more):
    rng, years = np.random.default_rng(0), 2000.0 + np.arange(8)
    first = {"timeC": years, "obsC": rng.uniform(5, 9, 8), "timeI": years + 0.5, "obsI": rng.uniform(1, 2, 8)}
    return first | more


def test_a_stdevfac_scales_its_own_index_alone_or_the_reader_says_so():
    second = {"timeI2": 2000.25 + np.arange(8), "obsI2": np.sqrt(np.arange(2, 10))}
    table = pd.DataFrame(spicts_list(stdevfacI=np.full(8, 3.0), **second))
    assert [each.stdevfac[0] for each in fj.read_stock(table).in_time().indices.values()] == [3, 1]
    shared = fj.read_stock(pd.DataFrame(spicts_list(stdevfac=np.full(8, 3.0))), continuous=True)
    assert any("errors of each of 'obsC', 'obsI'" in note for note in shared.notes)


@pytest.mark.parametrize("dtc", [0.5, np.full(8, 0.5)])
def test_the_durations_in_spicts_list_are_used(dtc):
    assert set(fj.read_stock(spicts_list(dtc=dtc)).in_time().catch.duration) == {0.5}


def test_a_lone_fleet_keeps_its_durations():
    table = simulated()[0].assign(fleet="trawl", duration=lambda table: table["duration"] / 2)
    assert set(fj.read_stock(table).in_time().catch.duration) == {0.5}


def test_a_missing_quarter_near_the_end_is_not_read_as_two_half_years():
    def durations(*times):
        table = pd.DataFrame({"timeC": np.add(times, 2000), "obsC": np.sqrt(np.add(times, 9))})
        return list(fj.read_stock(table).in_time().catch.duration)

    assert durations(0, 1, 2, 3, 3.5) == [1, 1, 1, 0.5, 0.5]
    with pytest.raises(fj.InputError, match=r"'2001.25'.*'duration'"):
        durations(0, 0.25, 0.5, 0.75, 1, 1.25, 1.75)


def test_catches_from_july_are_shown_and_dated_as_they_were_taken():
    table = simulated()[0]
    catch = table["value"].to_numpy()
    model = model_of(table.assign(time=table["time"] + 0.5).drop(index=[4, 5]))
    yearly = model.yearly_catches()
    np.testing.assert_allclose(yearly[[2000, 2001]], [catch[0] / 2, catch[:2].mean()])
    assert 2005 not in yearly.index
    assert glossary.status_time(SimpleNamespace(model=model)) == "2016.5"


def test_an_index_that_ends_long_before_the_catches_is_remarked_on():
    table = simulated()[0]
    assert not notes._on_indices(model_of(table[:-2]))
    assert "No index follows 2011.5" in notes._on_indices(model_of(table[:-4]))[0]


def test_an_index_that_begins_years_before_the_catches_is_remarked_on():
    assert not notes._on_catches(model_of(simulated()[0][1:]))
    assert (
        "No catch covers 2.5 of the years, from 2000.5" in notes._on_catches(model_of(simulated()[0][3:]))[0]
    )


def test_each_run_of_a_batch_gets_the_remarks_of_a_single_fit():
    usual = {"n": 2, "K": 1000, "MSY": 100, "B_Bmsy": 1, "F_Fmsy": 1}
    usual |= {"Bmsy_deterministic": 500, "Fmsy_deterministic": 0.2, "MSY_deterministic": 100}
    value = {name: np.full(4, x, float) for name, x in usual.items()}
    value |= {"sdb": np.array([0.1, 0.5, 2, 0.1]), "bkfrac": np.array([1, 1, 1, 50])}
    upper = value | {"K": np.array([2e3, 2e3, 1e6, 1e6]), "MSY": np.array([200, 200, 200, 1e5])}
    said = model_of(simulated()[0].drop(index=5)).batch_notes(Runs("mle", value, value, value, upper))
    expected = {"not valid:": [2], "by over 25%.": [1], "K: not": [2], "K, MSY: not": [3], "times K.": [3]}
    for words, runs in (expected | {"No catch covers": [0, 1, 2, 3]}).items():
        (holds,) = (np.broadcast_to(holds, 4) for sentence, holds in said.items() if words in sentence)
        assert list(np.flatnonzero(holds)) == runs


def test_an_interim_that_follows_a_year_without_its_catch_is_dated():
    whole, ahead = (model_of(simulated()[0].drop(index=rows)) for rows in ([], [15]))
    assert not whole.interim_notes(2016, 1) and not ahead.interim_notes(2016, 0)
    assert "advice is for 2017. If it was meant for the time from 2015" in ahead.interim_notes(2016, 1)[0]


def test_a_long_tables_cvs_are_not_called_unused_where_the_index_uses_them():
    table = simulated()[0].rename(columns={"stdevfac": "cv"})
    of_both, of_index = map(
        fj.read_stock, (table, table.assign(cv=table["cv"].where(table["duration"] == 0)))
    )
    assert any("a catch's 'cv' is not used" in note for note in of_both.notes)
    assert not any("not used" in note for note in of_index.notes) and np.isfinite(of_index.cv).all()


def test_a_yearly_model_says_what_it_does_with_such_data():
    table = simulated()[0]
    assert any("does not use 'stdevfac'" in note for note in fj.read_stock(table).notes)
    with pytest.raises(fj.InputError, match="ContinuousProduction"):
        fj.Production(fj.read_stock(table.drop(index=5)))


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--continuous", "--process-error"], "for the yearly models"),
        (["--seasons", "4"], "needs continuous"),
    ],
)
def test_the_other_models_options_are_refused(tmp_path, capsys, flags, words):
    simulated()[0].to_csv(tmp_path / "stock.csv", index=False)
    assert main(["production", str(tmp_path / "stock.csv"), *flags]) == 2
    assert words in capsys.readouterr().err


@pytest.mark.long
def test_the_command_fits_reports_and_stores(tmp_path, capsys):
    table = simulated()[0]
    late = pd.DataFrame([{"kind": "index", "time": 2016.25, "duration": 0, "value": 7.0, "stdevfac": 1}])
    pd.concat([table.drop(index=[0, 16]), late]).to_csv(tmp_path / "stock.csv", index=False)
    command = ["production", str(tmp_path / "stock.csv"), "--continuous", "--steps-per-year", str(STEPS)]
    assert main([*command, "--json", "--out", str(tmp_path / "out")]) == 0
    (record,) = json.loads(capsys.readouterr().out)["fits"]
    assert record["objective"] > record["nll"] and set(record["priors"]) == {"n", "alpha", "beta", "bkfrac"}
    assert "Status is at 2016, the end of the last catch. F goes on unchanged until 2017" in str(record)

    stored = fj.load(next((tmp_path / "out").rglob("*.nc")))
    assert stored.objective == record["objective"] and stored.series("F_Fmsy").index[-1] == 2015
    assert stored.series("B_Bmsy")["value"][2016] == pytest.approx(record["estimates"]["B_Bmsy"]["value"])
    np.testing.assert_allclose(status.catches(stored), table["value"][1:16])
    assert "Process errors, with their 95% intervals" in figures(stored)

    at_years = np.log(stored.series("depletion")["value"].to_numpy())
    x, F = stored.params["log_depletion"], np.exp(stored.params["log_fishing"])
    expected = np.diff(at_years)[0] - drift(x, F, **stored.params)[:STEPS].mean()
    assert stored.series("process_error")["value"].iloc[0] == pytest.approx(expected)
