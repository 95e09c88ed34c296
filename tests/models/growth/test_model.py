"""All tags here are simulated, or made up to be awkward."""

import tracemalloc
from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import fishjax as fj
from fishjax.io.tags.recaptures import Tags
from fishjax.models.growth.methods.increments import TERMS
from fishjax.models.growth.verdicts import flags
from fishjax.papers.growth_study import simulated_tags

TAGS = simulated_tags()
LENGTH, YEARS = TAGS.release_length, TAGS.years_at_liberty
GROWTH = TAGS.recapture_length - LENGTH
NOISE = np.random.default_rng(1).normal(size=len(TAGS))


def tags_with(growth, years=YEARS, length=LENGTH):
    return Tags(release_length=length, recapture_length=length + growth, years_at_liberty=years)


def fit(tags, name, **options):
    return fj.fit(fj.Growth(tags, name, **options))


def fabens_curve(_, Linf, K):
    return (Linf - LENGTH) * (1 - np.exp(-K * YEARS))


def test_fabens_is_least_squares():
    expected, covariance = optimize.curve_fit(fabens_curve, None, GROWTH, [60, 0.3], xtol=1e-13, ftol=1e-13)
    sd = np.sqrt(np.mean((GROWTH - fabens_curve(None, *expected)) ** 2))
    found = fit(TAGS, "fabens")
    assert list(found.summary().index) == ["Linf", "K", "sd_e"]
    np.testing.assert_allclose(found.summary()["value"], [*expected, sd], rtol=1e-5)
    np.testing.assert_allclose(found.summary()["se"][:2], np.sqrt(covariance.diagonal()), rtol=0.05)
    assert found.aic == pytest.approx(151 * (np.log(2 * np.pi * sd**2) + 1) + 6)
    assert found.converged and not found.problems


def test_gulland_holt_is_a_regression_with_no_likelihood():
    line = stats.linregress(LENGTH + GROWTH / 2, GROWTH / YEARS)
    found = fit(TAGS, "gulland-holt", birth_length=10)
    Linf, K = -line.intercept / line.slope, -line.slope
    np.testing.assert_allclose(found.summary()["value"], [Linf, K, np.log(1 - 10 / Linf) / K])
    assert found.summary().at["K", "se"] == pytest.approx(line.stderr)
    assert np.isnan(found.aic)
    with pytest.raises(fj.InputError, match="no likelihood"):
        fj.fit(found.model, fixed={"K": 0.2})


def test_munro_recovers_an_exact_curve():
    found = fit(tags_with(fabens_curve(None, 90, 0.2)), "munro")
    np.testing.assert_allclose(found.summary()["value"], [90, 0.2], rtol=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_no_model_scores_worse_than_one_inside_it(seed):
    random = np.random.default_rng(seed)
    growth = fabens_curve(None, 64.5, random.gamma(4, 0.07, 151)) + random.standard_t(3, 151)
    tags = tags_with(growth.round()).select(np.arange(151) < 25 * (seed + 1))
    nll = {name: fit(tags, name).nll for name in TERMS}
    nested = [(a, b) for a in TERMS for b in TERMS if set(TERMS[a]) < set(TERMS[b])]
    assert np.isfinite(nll["kirkwood-somers-error"])
    assert not [(a, b) for a, b in nested if nll[b] > nll[a] + 1e-6]


def test_a_zero_time_at_liberty_leaves_four_models_undefined():
    tags = tags_with(GROWTH, np.where(np.arange(151) == 7, 0, YEARS))
    fits = fj.compare_growth(tags).fits
    undefined = [name for name, each in fits.items() if not each.converged]
    assert undefined == ["gulland-holt", "munro", "kirkwood-somers", "sainsbury"]
    assert all("zero time at liberty (row 7)" in fits[name].problems[0] for name in undefined)
    assert fit(tags, "sainsbury", min_liberty=0.01).n == 150


@pytest.mark.parametrize(
    "name", ["gulland-holt", "munro", "fabens", "kirkwood-somers-error", "sainsbury-error"]
)
def test_growth_that_does_not_slow_is_a_runaway(name):
    found = fit(tags_with(YEARS * (LENGTH / 10) * (1 + 0.1 * NOISE) + 0.1 * NOISE[::-1]), name)
    assert not found.converged
    assert flags(found.problems) == ["Linf_runaway"] + ["boundary"] * (
        name == "munro"
    )  # its search has an end


def test_equal_times_cannot_separate_two_variances():
    years = np.ones(151)
    tags = tags_with(0.25 * (64 - LENGTH) + NOISE, years)
    found = fit(tags, "kirkwood-somers-error")
    assert found.converged
    assert flags(found.problems) == ["boundary", "confounded"]
    assert found.aic == pytest.approx(fit(tags, "fabens").aic + 2)


def test_a_spike_on_fish_that_did_not_grow_is_no_estimate():
    length = np.minimum(LENGTH, 60)
    growth = (60 - length) * -np.expm1(-0.3 * np.exp(0.4 * NOISE) * YEARS)
    found = fit(tags_with(growth, length=length), "sainsbury")
    assert not found.converged
    assert flags(found.problems) == ["no_regular_optimum"]
    assert found.summary().isna().all(axis=None) and np.isnan(found.aic)


@pytest.mark.parametrize(
    "tags",
    [
        TAGS.select(np.arange(151) < 2),
        tags_with(0 * GROWTH),
        tags_with(GROWTH, 0 * YEARS),
        tags_with(3 + NOISE, np.ones(151), np.full(151, 40.0)),
    ],
    ids=["two fish", "no growth", "no time", "one length and one time"],
)
def test_data_that_cannot_give_a_curve_never_converge(tags):
    for name, found in fj.compare_growth(tags, list(TERMS)).fits.items():
        assert not found.converged and found.problems, name


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("fabians", {}, "Did you mean 'fabens'"),
        ("fabens", {"min_liberty": 30}, "No fish was at liberty"),
        ("fabens", {"birth_length": 100}, "unit of the tags"),
        ("fabens", {"terms": ["nu"]}, "belong to the francis model"),
        ("francis", {"terms": ["season"]}, "release_date"),
        ("francis", {"reference_lengths": (60, 40)}, "shorter first"),
        ("munro", {"ages": pd.DataFrame({"age": range(5), "length": 30})}, "likelihood model"),
        ("fabens", {"ages": pd.DataFrame({"age": [1, 2], "length": 30})}, "needs 4"),
    ],
)
def test_bad_options_are_refused(name, options, message):
    with pytest.raises(fj.InputError, match=message):
        fj.Growth(TAGS, name, **options)


def test_aged_fish_give_t0():
    ages = np.linspace(0.5, 12, 151)
    lengths = 64.5 * -np.expm1(-0.27 * (ages + 0.6)) + 1.5 * NOISE

    def concentrated_nll(x):
        by_age = lengths - x[0] * -np.expm1(-x[1] * (ages - x[2]))
        errors = GROWTH - fabens_curve(None, *x[:2]), by_age
        return sum(151 / 2 * (np.log(2 * np.pi * np.mean(each**2)) + 1) for each in errors)

    expected = optimize.minimize(concentrated_nll, [64, 0.3, 0], method="Nelder-Mead", tol=1e-9)
    aged = pd.DataFrame({"age": [*ages, 3], "length": [*lengths, np.nan]})
    found = fit(TAGS, "fabens", ages=aged)
    assert "the age or the length is missing" in found.problems[-1]
    assert found.problems[-1] in fj.compare_growth(TAGS, "fabens", ages=aged).notes
    assert found.nll == pytest.approx(expected.fun, abs=1e-6)
    np.testing.assert_allclose(found.summary()["value"][["Linf", "K", "t0"]], expected.x, rtol=1e-4)
    assert found.summary().at["t0", "lower"] < -0.6 < found.summary().at["t0", "upper"]
    assert (found.n, found.n_parameters) == (302, 5)


def test_francis_with_outliers_has_the_mixture_likelihood_and_simulates_it():
    model = fj.Growth(TAGS, "francis", terms=["nu", "m", "p"], reference_lengths=(40, 60))
    params = {"ga": 6.0, "gb": 1.0, "s": 1.5, "nu": 0.3, "m": -0.4, "p": 0.1}
    mean = (64 - LENGTH) * (1 - 0.75**YEARS)
    usual = stats.norm(mean - 0.4, np.hypot(0.3 * mean.clip(0), 1.5))
    expected = np.log(0.9 * usual.pdf(GROWTH) + 0.1 / np.ptp(GROWTH)).sum()
    assert jax.jit(fj.Growth.log_likelihood)(model, params) == pytest.approx(expected)

    simulated = jax.jit(fj.Growth.simulate)(model, jax.random.key(0), params | {"p": 0.5}).tags.increment[
        :151
    ]
    chance = 0.5 * usual.cdf(simulated) + 0.5 * stats.uniform(GROWTH.min(), np.ptp(GROWTH)).cdf(simulated)
    assert stats.kstest(chance, "uniform").pvalue > 0.01


def test_a_sweep_over_minimum_times_matches_separate_fits():
    tags = tags_with(GROWTH, np.where(np.arange(151) == 7, 0, YEARS))
    runs = fj.sweep(fj.Growth(tags, "kirkwood-somers"), data={"min_liberty": [0, 0.1, 1]}).table
    assert runs["converged"].tolist() == [False, True, True]
    expected = [fit(tags, "kirkwood-somers", min_liberty=years).nll for years in (0.1, 1)]
    np.testing.assert_allclose(runs["nll"][1:], expected)


def test_the_posterior_agrees_with_the_likelihood_on_ample_data():
    model = fj.Growth(TAGS, "fabens")
    found, posterior = fj.fit(model), fj.sample(model, draws=500, warmup=300)
    assert posterior.converged
    for table in (fj.Fit.summary, lambda result: fj.length_at_age(result, [2, 8])):
        assert (abs(table(posterior)["value"] - table(found)["value"]) < 0.3 * table(found)["se"]).all()
        np.testing.assert_allclose(table(posterior)["se"], table(found)["se"], rtol=0.15)


@pytest.mark.long
def test_100_000_tags_take_little_memory_and_give_the_values_of_the_small_set():
    few, copies = TAGS.select(np.arange(151) < 100), 1_000
    arrays = {
        name: np.tile(values, copies) for name, values in vars(few).items() if isinstance(values, np.ndarray)
    }
    tracemalloc.start()
    found = fit(replace(few, **arrays), "fabens")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    expected = fit(few, "fabens")
    assert found.converged and found.n == 100_000
    assert found.nll == pytest.approx(copies * expected.nll, rel=1e-9)
    np.testing.assert_allclose(found.summary()["value"], expected.summary()["value"], rtol=1e-5)
    np.testing.assert_allclose(found.summary()["se"] * copies**0.5, expected.summary()["se"], rtol=1e-4)
    assert peak < 1_000 * found.n


def test_the_compiled_hessians_memory_is_linear_in_the_tags():
    params = {"Linf": 64.0, "K": 0.3, "sd_Linf": 2.0, "sd_K": 0.1, "sd_e": 2.0}
    hessian = jax.jit(jax.hessian(fj.Growth.log_likelihood, argnums=1))
    model = fj.Growth(simulated_tags(fish=100_000), "sainsbury-error")
    assert hessian.lower(model, params).compile().memory_analysis().temp_size_in_bytes < 1_000 * 100_000


def eight_fish():
    length, years = np.linspace(20, 55, 8), np.resize([1.0, 3.0, 2.0], 8)
    return tags_with((65 - length) * -np.expm1(-0.25 * years) + NOISE[:8], years, length)


def test_few_fish_have_the_students_intervals_of_nonlinear_regression():
    few = eight_fish()

    def recapture_length(_, Linf, K):
        return Linf - (Linf - few.release_length) * np.exp(-K * few.years_at_liberty)

    value, covariance = optimize.curve_fit(recapture_length, None, few.recapture_length, [60, 0.3])
    margin = stats.t.ppf(0.975, 6) * np.sqrt(covariance.diagonal())
    found = fit(few, "fabens")
    # Least squares leaves the curve's second derivatives out of the Hessian.
    np.testing.assert_allclose(value * np.log(found.summary()["upper"][:2] / value), margin, rtol=0.03)
    (oldest,) = fj.length_at_age(found, 1e4).itertuples()
    assert oldest.upper - oldest.value == pytest.approx(margin[0], rel=0.03)
    assert found.model.degrees_of_freedom(["Linf", "K"]) == np.inf  # a known sd_e


def test_gulland_holts_band_has_the_students_t_of_its_estimates():
    found = fit(eight_fish(), "gulland-holt")
    np.testing.assert_allclose(fj.length_at_age(found, 1e4).iloc[0], found.summary().loc["Linf"])


@pytest.mark.parametrize(
    ("name", "held", "way"),
    [
        ("fabens", "sd_Linf", "'kirkwood-somers-error'"),
        ("fabens", "sd_K", "'sainsbury-error'"),
        ("kirkwood-somers", "sd_K", "'sainsbury'"),
        ("francis", "u", "'season'"),
        ("fabens", "t0", "birth_length"),
    ],
)
def test_what_an_option_holds_still_has_a_way_to_free_it(name, held, way):
    model = fj.Growth(TAGS, name)
    assert way in model.ways_to_free()[held]
    assert model.ways_to_free().keys().isdisjoint(model.parameter_names)
