"""All tags here are simulated."""

from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fishjax as fj
from fishjax.frontends.growth import plots
from fishjax.models.closed_form import no_fit
from fishjax.models.growth.verdicts import SPIKE
from fishjax.papers.growth_study import simulated_tags

FEMALE = np.arange(151) % 2 == 0


@pytest.fixture(scope="module")
def tags():
    """Females grow more, fish 10 has a slip of 20 cm, and fish 0 is of unknown sex."""
    plain = simulated_tags()
    recapture = (
        plain.recapture_length + FEMALE * 3 * -np.expm1(-plain.years_at_liberty) + 20 * (plain.rows == 10)
    )
    sex = np.where(plain.rows == 0, "", np.where(FEMALE, "F", "M"))
    return replace(plain, recapture_length=recapture, labels={"sex": sex})


@pytest.fixture(scope="module")
def study(tags):
    return fj.compare_growth(tags, by="sex", outliers=4, birth_length=10)


def test_the_screen_lists_what_it_removed(study):
    assert study.outliers.index.tolist() == [10]
    assert study.outliers.at[10, "residual"] > 4
    assert study.fits["fabens"].n == 149 == sum(fits["fabens"].n for fits in study.groups.values())


def test_the_screen_falls_back_to_fabens_where_its_own_model_spikes(tags):
    at_once = tags.rows >= 111  # recaptured on the day of release, at the same length
    tags = replace(
        tags,
        years_at_liberty=np.where(at_once, 0, tags.years_at_liberty),
        recapture_length=np.where(at_once, tags.release_length, tags.recapture_length),
    )
    found = fj.compare_growth(tags, "fabens", outliers=4)
    expected = fj.fit(fj.Growth(tags, "fabens")).observations()["residual"][10]
    assert found.outliers["residual"].to_dict() == {10: pytest.approx(expected)}
    assert "used fabens" in found.notes[0]


def test_the_likelihood_ratio_finds_the_difference_between_sexes(study):
    chi2 = 2 * (study.fits["fabens"].nll - sum(fits["fabens"].nll for fits in study.groups.values()))
    assert study.tests().loc["fabens"].tolist() == pytest.approx([chi2, 3, stats.chi2.sf(chi2, 3)])
    assert study.tests().at["fabens", "p"] < 1e-3
    assert "munro" not in study.tests().index


def test_francis_groups_are_tested_with_one_range_of_outliers(tags):
    def at_fixed_values(model):
        """Every fit has the same parameters, so any gain from grouping comes from the range."""
        values = {"ga": 6.0, "gb": 1.0, "s": 2.0, "p": 0.1}
        params = {name: values[name.partition("_")[0]] for name in model.parameter_names}
        nll = -float(log_likelihood(model, params))
        return replace(no_fit(model, list(params), ""), converged=True, problems=(), nll=nll)

    log_likelihood = jax.jit(fj.Growth.log_likelihood)
    found = fj.compare_growth(tags, "francis", by="sex", terms=["p"], estimate=at_fixed_values)
    assert found.fits["francis"].nll - sum(fits["francis"].nll for fits in found.groups.values()) > 1
    assert found.tests().loc["francis"].tolist() == pytest.approx([0, 4, 1], abs=1e-9)


def test_akaike_weights_cover_only_the_likelihoods(study):
    table = study.table("F")
    assert table["weight"].isna().tolist() == [True] * 2 + [False] * 5
    assert table["weight"].sum() == pytest.approx(1)
    one, other = table.loc["fabens"], table.loc["sainsbury-error"]
    assert one["weight"] / other["weight"] == pytest.approx(np.exp((other["aic"] - one["aic"]) / 2))


def test_a_better_model_that_runs_away_withholds_the_weights_but_a_spike_does_not(study):
    random = np.random.default_rng(8)
    length, years = random.uniform(25, 40, 40), 0.02 + random.exponential(1, 40)
    growth = (100 - length) * -np.expm1(-0.08 * years) + random.normal(0, 1.5, 40)
    lengths = {"release_length": length.round(), "recapture_length": (length + growth).round()}
    tags = fj.read_tags(pd.DataFrame({**lengths, "years_at_liberty": years}))
    found = fj.compare_growth(tags, ["fabens", "sainsbury"])
    assert found.table()["converged"].tolist() == [False, True]
    assert found.table()[["delta_aic", "weight"]].isna().all(axis=None)
    steady = tags.recapture_length - tags.release_length
    sd = np.sqrt(np.linalg.lstsq(years[:, None], steady)[1][0] / 40)
    aic = 40 * (np.log(2 * np.pi * sd**2) + 1) + 6
    assert f"do not determine Linf: it runs away in fabens, whose AIC tends to {aic:.2f}" in " ".join(
        repr(found).split()
    )
    assert replace(study, groups={"F": found.fits}).notes[-1].startswith("Group F: The data do not determine")

    runaway = found.fits["fabens"]
    for rival in (replace(runaway, problems=(*runaway.problems, SPIKE)), replace(runaway, nll=1e3)):
        other = replace(found, fits={**found.fits, "fabens": rival})
        assert (other.table().at["sainsbury", "weight"], other.notes) == (1, ())


def test_ages_and_lengths_follow_the_curve_with_its_uncertainty(study):
    fit = study.fits["fabens"]
    curve, covariance = (
        fit.summary()["value"][["Linf", "K"]],
        fit.covariance.loc[["Linf", "K"], ["Linf", "K"]],
    )

    def age_at_50(Linf, K):
        return np.log((Linf - 10) / (Linf - 50)) / K

    ages = fj.age_at_length(fit, [10, 50, 500])
    np.testing.assert_allclose(ages["value"], [0, age_at_50(*curve), np.nan], atol=1e-9)
    draws = np.random.default_rng(0).multivariate_normal(curve, covariance, 20_000)
    assert ages.at[50, "se"] == pytest.approx(age_at_50(*draws.T).std(), rel=0.1)
    np.testing.assert_allclose(fj.length_at_age(fit, ages["value"][:2].clip(0))["value"], [10, 50])


def test_an_ages_interval_inverts_the_band_and_is_unbounded_where_Linf_may_be_shorter(study):
    fit = study.fits["fabens"]
    Linf, se = fit.summary().loc["Linf", ["value", "se"]]
    birth, far, near = fj.age_at_length(fit, [10, Linf - 3 * se, Linf - se]).itertuples()
    assert (birth.lower, birth.upper) == pytest.approx((0, 0), abs=1e-6)
    assert near.upper == np.inf
    band = fj.length_at_age(fit, [far.lower, far.upper, near.lower])
    edges = band["upper"].iloc[0], band["lower"].iloc[1], band["upper"].iloc[2]
    assert edges == pytest.approx((far.Index, far.Index, near.Index))
    assert fj.age_at_length(study.fits["munro"], [10, 40, 50])[["lower", "upper"]].isna().all(axis=None)


def test_the_curve_is_certain_at_birth(study):
    for fit in (study.fits["fabens"], study.fits["gulland-holt"]):
        assert fj.length_at_age(fit, [0, 1]).at[0, "se"] == pytest.approx(0, abs=1e-6)


def test_an_age_needs_t0(tags):
    with pytest.raises(fj.InputError, match="birth length"):
        fj.age_at_length(fj.fit(fj.Growth(tags, "gulland-holt")), 50)


def test_plots_show_every_fish_and_every_curve(study):
    for name in ("gulland-holt", "fabens"):
        (draw,) = plots.figures(study.fits[name]).values()
        assert 149 in [len(line.get_xdata()) for line in draw().axes[0].lines]
    (draw,) = plots.comparison_figures(study).values()
    assert len(draw().axes[0].lines) == study.table()["converged"].sum() + 1


def test_what_a_comparison_could_not_use_is_named(tags):
    alike = replace(tags, labels={"area": np.full(151, "3", object)})
    found = fj.compare_growth(alike, "munro", by="area", estimate=fj.sample)
    assert "no groups to compare" in found.notes[0] and "do not apply to munro" in found.notes[1]
    assert found.table(3.0).equals(found.table("3"))
    with pytest.raises(fj.InputError, match="Unknown group"):
        found.table("4")
    assert "in no group" in fj.Growth(tags, "francis", by="sex").data_notes[0]
