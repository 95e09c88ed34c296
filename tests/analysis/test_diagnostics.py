import dataclasses
from types import SimpleNamespace

import equinox as eqx
import numpy as np
import pandas as pd
import pytest
import simulated_stock as stock
from outside_models import Surface
from scipy import special, stats

import fishjax as fj
from fishjax.analysis.diagnostics import patterns, residuals, significance, verdicts
from fishjax.analysis.diagnostics.posterior import bits_learned
from fishjax.analysis.diagnostics.profiles import profiles
from fishjax.analysis.diagnostics.refits import Cut, Refit, lapsed_priors
from fishjax.analysis.diagnostics.residuals import observations_of
from fishjax.analysis.reruns import rerun
from fishjax.contract.results import settings_of
from fishjax.models.continuous.checks import shapiro_wilk


@pytest.fixture(scope="module")
def found():
    return fj.diagnose(stock.fit())


@pytest.fixture(scope="module")
def peels():
    return {year: fj.fit(stock.model(*stock.until(year, *stock.tables()))) for year in range(2019, 2014, -1)}


def diagnosed(**changes):
    return fj.diagnose(fj.fit(stock.model(*stock.tables(**changes))))


def test_peels_equal_fits_of_data_that_were_really_cut(found, peels):
    for name in ("biomass", "harvest_rate", "B_Bmsy", "F_Fmsy"):
        full, errors = stock.fit().series(name)["value"], []
        for peel, (year, fit) in enumerate(peels.items(), start=1):
            expected = fit.series(name)["value"].loc[:year]
            np.testing.assert_allclose(found.retrospective.loc[peel, name], expected, rtol=1e-5)
            errors.append((expected[year] - full[year]) / full[year])
        assert found.mohn_rho[name] == pytest.approx(np.mean(errors), abs=1e-5)


def test_an_index_that_a_peel_empties_is_dropped_with_a_note(found):
    assert found.notes == tuple(
        f"The peel to {year} leaves too little of late, and drops it." for year in range(2018, 2014, -1)
    )


def test_changing_peeled_values_leaves_the_peels_as_they_were(found):
    catch, index = stock.tables()
    catch.loc[catch["year"] == 2020, "catch"] *= 3
    index.loc[index["year"] == 2020, "index"] *= 2
    changed = fj.diagnose(fj.fit(stock.model(catch, index))).retrospective
    pd.testing.assert_frame_equal(changed.loc[1:], found.retrospective.loc[1:], check_exact=True)
    assert not np.allclose(changed.loc[0, "biomass"], found.retrospective.loc[0, "biomass"], rtol=1e-3)


def test_hindcasts_equal_forecasts_from_data_that_were_really_cut(found, peels):
    long = stock.tables()[1].query("survey == 'long'").set_index("year")["index"]
    value = {year: fit.summary()["value"] for year, fit in sorted(peels.items())}
    predicted = np.array([each["q[long]"] * each["biomass"] for each in value.values()])
    np.testing.assert_allclose(found.hindcast.query("source == 'long'")["predicted"], predicted, rtol=1e-5)

    log_index = np.log(long.loc[2015:].to_numpy())
    mase = np.abs(log_index[1:] - np.log(predicted)).mean() / np.abs(np.diff(log_index)).mean()
    assert found.mase["long"] == pytest.approx(mase, rel=1e-4)
    assert list(found.hindcast.query("source != 'long'")["year"]) == [2020]


def test_the_retrospective_verdict_is_on_status_and_not_on_scale(found):
    rho = found.mohn_rho
    figure = found.verdicts.at["no retrospective pattern", "figure"]
    assert figure.startswith(f"Mohn's rho: B_Bmsy {rho['B_Bmsy']:.2g}, F_Fmsy {rho['F_Fmsy']:.2g};")


@pytest.mark.parametrize(
    ("method", "name", "year"),
    [(fj.fit, "depletion", 2021), pytest.param(fj.grid, "F_Fmsy", 2020, marks=pytest.mark.long)],
)
def test_a_prior_on_the_last_year_stays_there_in_peels(found, of_grid, method, name, year):
    others, without = ({}, found) if method is fj.fit else (stock.PRIORS, of_grid)
    result = method(stock.fit().model, priors=others | {name: fj.priors.lognormal(0.6, 0.05)})
    diagnosed = fj.diagnose(result, peels=1, **({"profile": []} if method is fj.fit else {}))
    np.testing.assert_allclose(
        diagnosed.retrospective.loc[1, "biomass"], without.retrospective.loc[1, "biomass"], rtol=1e-5
    )
    assert not np.allclose(
        diagnosed.retrospective.loc[0, "biomass"], without.retrospective.loc[0, "biomass"], rtol=0.01
    )
    assert f"The prior on {name} stays on its own year, so it lapses from the peel to 2019" in " ".join(
        diagnosed.notes
    )

    names = [name, f"{name}[{year}]", f"{name}[{year - 1}]"]
    dated = dataclasses.replace(result, priors=dict.fromkeys(names))
    assert [lapsed_priors(dated, Cut(until)) for until in (2020, 2019, 2018)] == [[], names[:2], names]


def test_an_index_whose_name_is_part_of_anothers_keeps_its_hindcasts(found):
    model = stock.fit().model
    renamed = dataclasses.replace(model.data, surveys=("IBTS", "IBTS_old", "IBTS Q3"))
    model = eqx.tree_at(lambda each: each.data, model, renamed)
    names = ["q[IBTS Q3]", "sigma[IBTS]", "q_IBTS", "q_IBTS_new", "q_IBTS_old", "q_IBTS_old_new", "q_IBTS2"]
    owners = ["IBTS Q3", None, "IBTS", "IBTS", "IBTS_old", "IBTS_old", None]
    assert list(map(model.index_of_catchability, names)) == owners
    assert fj.diagnose(fj.fit(model)).mase["IBTS"] == pytest.approx(found.mase["long"])


def test_the_limit_of_mase_is_exceeded_at_the_stated_rate():
    index = np.random.default_rng(1).normal(size=(4000, 25))
    errors = [np.abs(index[:, year] - index[:, :year].mean(axis=1)) for year in range(20, 25)]
    mase = np.mean(errors, axis=0) / np.abs(np.diff(index[:, 19:])).mean(axis=1)
    assert np.mean(mase > significance.mase_limit(20, 5, 0.05, process_error=False)) == pytest.approx(
        0.05, abs=0.012
    )


def test_refits_take_the_fits_own_starts_and_idle_options_are_named():
    two_wells = Surface(lambda x: 20 * (x - 0.05) ** 2 * (x - 0.7) ** 2 - 0.2 * x)
    fit = fj.fit(two_wells, starts=1)
    assert rerun(fit, two_wells, settings_of(fit), seed=0).nll == fit.nll > fj.fit(two_wells).nll
    assert "peels has no effect" in fj.diagnose(fit, peels=3.0, seed=1.0).notes[0]


def test_an_index_left_out_equals_a_fit_without_it(found):
    catch, index = stock.tables()
    expected = fj.fit(stock.model(catch, index.query("survey != 'late'"))).summary()["value"]
    np.testing.assert_allclose(found.left_out.loc["late", expected.index].astype(float), expected, rtol=1e-5)


def test_profiles_equal_fits_with_the_parameter_held(found):
    assert len(found.profiles) == 26
    for (name, value), row in found.profiles.iterrows():
        bounds = {"r": (0, 1.5), "K": (0, np.inf)} | {name: (value, value)}
        held = fj.fit(stock.fit().model, bounds=bounds, start={"K": 2000} if name == "r" else {"K": value})
        by_source = -held.observations().groupby("source")["log_likelihood"].sum()
        assert row["total"] == pytest.approx(held.nll, abs=1e-5)
        np.testing.assert_allclose(row[by_source.index], by_source, atol=1e-4)


def test_a_source_called_total_leaves_the_total_of_a_profile_alone():
    refit = Refit("", {"r": 0.3}, {}, {}, {}, objective=5.0, nll={"total": 2.0})
    assert profiles([("r", refit)]).iloc[0].to_dict() == {"total": 5, "total (source)": 2, "rest": 3}


def test_a_sound_stock_passes_and_planted_faults_do_not(found):
    """Two verdicts are tests at the 5% level, so they are held to that rate, and not to a clean sheet."""
    sound = [found, *(diagnosed(seed=seed) for seed in range(1, 8))]
    alarms = sum(each.verdicts["verdict"] != "pass" for each in sound)
    by_chance = ["clean residuals", "hindcast skill"]
    assert alarms[by_chance].max() <= stats.binom.ppf(0.99, len(sound), verdicts.SIGNIFICANCE)
    assert not alarms.drop(by_chance).any()
    assert np.median([each.mase["long"] for each in sound]) < 1
    for fault in ({"unreported": 2.0}, {"drift": -0.3}):
        verdict = diagnosed(**fault).verdicts["verdict"]
        assert set(verdict[["no retrospective pattern", "clean residuals", "hindcast skill"]]) == {"fail"}


def test_tests_of_significance_fire_at_their_nominal_rate_on_sound_stocks():
    def tested(seed):
        fit = fj.fit(stock.model(*stock.tables(seed)))
        table = residuals.residual_table(observations_of(fit))
        return significance.residual_tests(table, residuals.fitted_directions(fit, table), seed).loc["long"]

    p = pd.DataFrame(map(tested, range(70))).drop(columns="n")
    low, high = stats.binom.interval(0.999, len(p), 0.2)
    assert (p < 0.2).sum().between(low, high).all()


def test_a_fit_at_a_false_optimum_depends_on_its_start():
    two_wells = Surface(lambda x: 20 * (x - 0.05) ** 2 * (x - 0.7) ** 2 - 0.2 * x)
    table = fj.diagnose(fj.fit(two_wells, starts=1)).verdicts
    assert table.at["independent of starts", "verdict"] == "fail"
    assert "do better" in table.at["independent of starts", "figure"]
    assert table.at["clean residuals", "verdict"] == "not applicable"


def test_wide_intervals_an_odd_curve_and_a_missing_error_fail():
    summary = stock.fit().summary()
    summary.loc["F_Fmsy", "upper"] = 11 * summary.loc["F_Fmsy", "lower"]
    summary.loc["Bmsy", "value"] /= 6
    summary.loc["r", "se"] = np.nan
    changed = dataclasses.replace(stock.fit(), _summary=summary)
    for check in (verdicts.finite_errors, verdicts.realistic_curve, verdicts.narrow_intervals):
        assert check(SimpleNamespace(result=stock.fit()))[0]
        assert not check(SimpleNamespace(result=changed))[0]


def test_a_fit_that_did_not_converge_gets_a_verdict_and_no_figures():
    catch, index = stock.tables()
    found = fj.diagnose(fj.fit(stock.model(catch, index.assign(index=np.resize([1, 1.01], len(index))))))
    assert list(found.verdicts["verdict"]) == ["fail"] + 7 * ["not applicable"]
    assert np.isnan(found.mohn_rho["biomass"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"peels": -1}, "peels must be"),
        ({"profile": "k"}, "Did you mean 'K'"),
        ({"profile": "q[long]"}, "closed form"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(fj.InputError, match=message):
        fj.diagnose(stock.fit(), **options)
    with pytest.raises(fj.InputError, match="takes the result of"):
        fj.diagnose(stock.fit().model)


def test_with_nothing_fitted_the_p_values_are_the_textbook_ones():
    residual = np.array([3, 5, 2, 1, -2, -4, -1, 2, 1, 4, -3, -1, -2, -6, 1, 2, 9, 1, -1, -2]) / 3
    table = pd.DataFrame({"source": "a", "year": range(20), "predicted": 1.0, "residual": residual})
    p = significance.residual_tests(table, np.zeros((20, 0)), seed=0).loc["a"]
    # 11 above and 9 below make 10.9 runs on average, with a variance of 4.6374; these make 6.
    assert significance.runs(residual) == pytest.approx(4.9 / np.sqrt(4.6374), rel=1e-4)
    assert p["runs"] == pytest.approx(stats.norm.sf(4.9 / np.sqrt(4.6374)), abs=0.008)
    u, v = np.log(20), np.log(np.log(20))  # Royston's (1993) approximation
    z = (np.log(significance.normality(residual)) + 1.2725 - 1.0521 * (v - u)) / (
        1.0308 - 0.26758 * (v + 2 / u)
    )
    assert p["normality"] == pytest.approx(stats.norm.sf(z), abs=0.04)
    spiked = table.assign(residual=np.append(residual[1:], 8))
    assert significance.residual_tests(spiked, np.zeros((20, 0)), seed=0).at["a", "normality"] < 0.005


@pytest.mark.parametrize(("mean", "sd"), [(0, 1), (0, 0.25), (1.5, 0.5)])
def test_bits_learned_is_the_kullback_leibler_divergence(mean, sd):
    rng = np.random.default_rng(0)
    exact = (-np.log(sd) + (sd**2 + mean**2 - 1) / 2) / np.log(2)
    assert bits_learned(rng.normal(size=100_000), rng.normal(mean, sd, 4000)) == pytest.approx(exact, abs=0.2)


@pytest.fixture(scope="module")
def of_grid():
    return fj.diagnose(stock.posterior(), peels=1)


def test_a_peel_is_the_posterior_of_data_that_were_really_cut(of_grid):
    cut = fj.grid(stock.model(*stock.until(2019, *stock.tables())), priors=stock.PRIORS)
    expected = cut.series("biomass")["value"].loc[:2019]
    np.testing.assert_allclose(of_grid.retrospective.loc[1, "biomass"], expected, rtol=1e-5)


def test_loo_equals_the_evidence_lost_with_each_observation(of_grid):
    """p(y | the others) is a ratio of two integrals, here over r, K, q and sigma by plain quadrature."""
    r, K = np.meshgrid(np.geomspace(0.15, 0.6, 300), np.geomspace(650, 1900, 300))
    biomass = [K]
    for catch in stock.CATCH:
        biomass.append(np.maximum(biomass[-1] * (1 + r * (1 - biomass[-1] / K)) - catch, 1e-9))
    log_prior = stats.norm.logpdf(np.log(r), np.log(0.25), 0.2) + stats.norm.logpdf(np.log(K / 1200), 0, 0.5)

    def log_evidence(index):
        total = np.where(biomass[-1] > 1e-9, log_prior, -np.inf)
        for _, survey in index.groupby("survey"):
            errors = [
                np.log(value / biomass[year - 1990])
                for year, value in survey[["year", "index"]].itertuples(index=False)
            ]
            n = len(errors)
            squares = n * np.var(errors, axis=0)
            total = (
                total + special.gammaln((n - 1) / 2) - np.log(n) / 2 - (n - 1) / 2 * np.log(np.pi * squares)
            )
        return special.logsumexp(total)

    index = stock.tables()[1]
    for row in (0, 15, 30, 40):
        assert of_grid.residuals.at[row, "observed"] == pytest.approx(index.at[row, "index"])
        exact = log_evidence(index) - log_evidence(index.drop(row))
        assert of_grid.residuals.at[row, "elpd"] == pytest.approx(exact, abs=0.02)
    assert of_grid.loo["elpd"] == pytest.approx(of_grid.residuals["elpd"].sum())


@pytest.mark.parametrize("ties", [pytest.param(False, marks=pytest.mark.long), True])
def test_too_few_or_tied_draws_give_a_note_on_psis_loo(ties, of_grid):
    """ArviZ raises an error there in some versions, and gives an infinite Pareto k in others."""
    whole = of_grid.result
    draws = {n: np.resize(x[:, :2], x.shape) if ties else x[:1, :20] for n, x in whole.draws.items()}
    notes = fj.diagnose(dataclasses.replace(whole, draws=draws), peels=0).notes
    assert any("PSIS-LOO" in note for note in notes)


def test_the_data_teach_less_where_the_prior_is_tight(of_grid):
    assert of_grid.learning.at["r", "prior"] == pytest.approx(0.25, rel=0.01)
    tight = stock.PRIORS | {"r": fj.priors.lognormal(0.35, 0.005)}
    bits = fj.diagnose(fj.grid(stock.fit().model, priors=tight), peels=0).learning["bits"]
    assert bits["r"] < 0.05 < 1 < of_grid.learning.at["r", "bits"]


def test_predictive_checks_pass_a_sound_stock_and_catch_a_drift(of_grid):
    assert of_grid.predictive.at["long", "coverage"] > 0.85
    assert of_grid.predictive.at["long", "autocorrelation"] > 0.01
    drifting = fj.grid(stock.model(*stock.tables(drift=-0.3)), priors=stock.PRIORS)
    assert fj.diagnose(drifting, peels=0).predictive.at["long", "autocorrelation"] < 0.01


def test_no_legend_covers_the_peels_or_the_hindcasts(found):
    for which in ("Retrospective", "Hindcasts"):
        figure = found.plot(which)
        figure.draw_without_rendering()
        (legend,) = [*figure.legends, *filter(None, (ax.get_legend() for ax in figure.axes))]
        box = legend.get_window_extent()
        assert not any(box.overlaps(ax.bbox) for ax in figure.axes)
        assert box.x0 >= 0 and box.x1 <= figure.bbox.x1


@pytest.mark.parametrize("n", [5, 6, 11, 12, 40, 600])
def test_shapiro_and_wilks_p_value_is_scipys(n):
    rng = np.random.default_rng(n)
    for values in (rng.standard_normal(n), rng.standard_t(4, n), rng.exponential(size=n)):
        assert shapiro_wilk(values) == pytest.approx(stats.shapiro(values).pvalue, rel=1e-4)


def test_the_plots_of_residuals_show_each_sources_autocorrelations_and_quantiles(found):
    e = found.residuals.query("source == 'long'").sort_values("year")["residual"].to_numpy()
    lagged = np.correlate(e - e.mean(), e - e.mean(), "full")[len(e) - 1 :]
    bars, points = (found.plot(which).axes for which in ("autocorrelation", "QQ"))
    assert [ax.get_title().partition(":")[0] for ax in bars + points] == 2 * ["long", "ended"]  # "late" has 4
    np.testing.assert_allclose([bar.get_height() for bar in bars[0].containers[0]], lagged[1:11] / lagged[0])
    np.testing.assert_allclose(points[0].lines[-1].get_xydata().T, stats.probplot(e, fit=False), atol=0.005)

    normals = np.sort(np.random.default_rng(0).standard_normal((4000, len(e))))
    limits = found.quantiles.loc["long", ["lower", "upper"]].to_numpy().T
    np.testing.assert_allclose(((limits[0] < normals) & (normals < limits[1])).mean(axis=0), 0.95, atol=0.015)


def test_a_long_series_of_residuals_is_thinned_but_keeps_its_tails():
    e = np.random.default_rng(0).standard_normal(50_000)
    kept = patterns.quantiles(e)["residual"].to_numpy()
    assert len(kept) <= 500 and {*np.sort(e)[[0, 1, 2, -3, -2, -1]]} <= {*kept}
