"""Diagnostics, influence and projections of models other than `Production`. All data are simulated."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import saved_results
import simulated_stock as stock
from jax.scipy.stats import norm
from outside_models import Walk

import fishjax as fj
from fishjax.analysis.diagnostics import residuals
from fishjax.analysis.diagnostics.residuals import observations_of


class Autoregression(fj.Model):
    """x[t] = slope x[t-1] + N(0, 0.3²), seen by two sources with errors of sd 0.5."""

    y: jax.Array
    slope: jax.Array
    sources = ("a", "b")

    def parameters(self):
        return {"x": fj.Parameter(jnp.zeros(self.y.shape[1]), random=True)}

    def innovations(self, params):
        return (params["x"] - self.slope * jnp.append(0.0, params["x"][:-1])) / 0.3

    def observations(self, params):
        x, years = params["x"], jnp.arange(self.y.shape[1])
        return {
            name: fj.Observations(y, x, (y - x) / 0.5, norm.logpdf(y, x, 0.5), years % 7 != gap, years)
            for name, y, gap in zip(self.sources, self.y, (2, 3), strict=True)
        }

    def log_likelihood(self, params):
        seen = sum(each.log_likelihood @ each.used for each in self.observations(params).values())
        return seen + norm.logpdf(0.3 * self.innovations(params), 0, 0.3).sum()


@pytest.mark.parametrize("slope", [0.8, 1.3])
def test_one_step_ahead_residuals_are_those_of_the_kalman_filter(slope):
    y, states = np.split(np.random.default_rng(0).normal(size=(3, 60)), [2])
    result = dataclasses.replace(
        stock.fit(), model=Autoregression(y, np.asarray(slope)), params={"x": states[0]}
    )
    table = residuals.residual_table(observations_of(result))

    mean, variance, expected = 0.0, 0.0, {}
    for _, year in table.groupby("year"):
        mean, variance = slope * mean, slope**2 * variance + 0.3**2
        for row, observed in year["observed"].items():
            total = variance + 0.5**2
            expected[row] = (observed - mean) / np.sqrt(total)
            mean, variance = mean + variance / total * (observed - mean), variance * 0.5**2 / total
    np.testing.assert_allclose(
        residuals.one_step_ahead(result, table)[0], pd.Series(expected).sort_index(), atol=1e-6
    )


def test_a_model_brings_its_own_residuals_checks_and_likelihood_parts():
    y = np.cumsum(np.random.default_rng(0).normal(size=12)) + 6 * (np.arange(12) == 8)
    fit = fj.fit(Walk(y, np.ones(12, bool)))
    found = fj.diagnose(fit)

    mean, variance, filtered = 0.0, 0.0, []
    for seen in y:  # Kalman's filter
        variance += fit.params["sd"] ** 2
        filtered.append((seen - mean) / np.sqrt(variance + 0.25))
        gain = variance / (variance + 0.25)
        mean, variance = mean + gain * (seen - mean), (1 - gain) * variance
    np.testing.assert_allclose(found.residuals["residual"][1:], filtered[1:], atol=1e-6)
    assert found.residual_tests.at["survey", "n"] == 11
    assert list(found.verdicts.index) == ["converged", "clean residuals", "no outlier"]
    assert list(found.verdicts.loc["no outlier"]) == ["fail", f"largest {np.abs(filtered).max():.2f}"]
    # The parts split the usual profile, and change nothing else.
    assert list(found.profiles.loc["sd"].columns) == ["total", "data", "walk", "rest"]
    assert len(found.profiles) == 13 and len(found.jitter) == 20

    stalled = fj.diagnose(dataclasses.replace(fit, converged=False, problems=("It stalled.",))).verdicts
    assert list(stalled["verdict"]) == ["fail", "not applicable", "not applicable"]


def test_a_state_space_posterior_is_projected_with_its_process_error():
    model = fj.StateSpaceProduction(fj.read_stock(stock.tables()[0]))
    states = np.full(len(model.data.catch) + 1, np.log(0.4))
    point = {"r": 0.3, "K": 1000, "sigma_process": 0.05, "log_depletion": states}
    draws = {name: np.broadcast_to(1.0 * value, (1, 4000, *np.shape(value))) for name, value in point.items()}
    posterior = dataclasses.replace(stock.posterior(), model=model, params=point, draws=draws)
    depletion = fj.project(posterior, catch=50, years=2).draws("depletion", "catch = 50")
    errors = np.log(depletion[2022] / (0.4 + 0.3 * 0.4 * 0.6 - 0.05))
    np.testing.assert_allclose(depletion[2021], 0.4)
    assert (errors.mean(), errors.std()) == pytest.approx((0, 0.05), abs=0.003)


@pytest.mark.long
def test_an_age_model_approaches_its_own_reference_points():
    fit = fj.fit(saved_results.age_model(), starts=1)
    projection = fj.project(fit, catch=[0, 50, 5000], F_Fmsy=1, years=150, draws=50)
    np.testing.assert_allclose(projection.draws("B_Bmsy", "F = 1 Fmsy")[2166], 1, rtol=1e-6)
    np.testing.assert_allclose(projection.draws("depletion", "catch = 0")[2166], 1, rtol=1e-6)
    np.testing.assert_allclose(projection.draws("catch", "catch = 50"), 50, rtol=1e-6)
    assert projection.summary().at["catch = 5000", "P(catch not taken)"] == 1


@pytest.mark.long
@pytest.mark.parametrize("family", ["production", "posterior", "state_space", "continuous", "age", "ss3"])
def test_a_projection_starts_where_the_fit_ends(family):
    """Where biomass is a state, the draws are the fit's own lognormal. Elsewhere it is a curved function."""
    fit = fj.load(saved_results.FOLDER / f"{family}.nc")
    projection, names = fj.project(fit, catch=0, years=1), fit.model.status_names
    exact = family in ("state_space", "continuous")
    for ours, theirs in {"biomass": names.biomass, "B_Bmsy": names.B_Bmsy}.items():
        start, end = projection.series(ours).loc["catch = 0"].iloc[0], fit.series(theirs).iloc[-1]
        assert start.name == end.name
        assert start["value"] == pytest.approx(
            end["value"], rel=1e-5 if exact and ours == "biomass" else 0.03
        )
        np.testing.assert_allclose(start[["lower", "upper"]], end[["lower", "upper"]], rtol=0.1)
    reported = fit.summary().loc[[names.B_Bmsy, "F_Fmsy"], "value"]
    np.testing.assert_allclose(projection.status.median(), reported, rtol=0.05)


def test_growth_gets_the_checks_that_apply_and_an_influence_for_each_fish():
    tags = saved_results.tags().to_frame()

    def fit(factor=1.0):
        years = tags["years_at_liberty"] * np.where(tags.index == 3, factor, 1)
        return fj.fit(fj.Growth(fj.read_tags(tags.assign(years_at_liberty=years)), "fabens"), starts=4)

    assert list(fj.diagnose(fit()).verdicts["verdict"]) == 3 * ["pass"] + 4 * ["not applicable"] + ["pass"]
    found = fj.influence(fit(), "K").table.query("input == 'years_at_liberty' and source == 'row 3'")
    expected = np.log(fit(np.exp(0.003)).params["K"] / fit(np.exp(-0.003)).params["K"]) / 0.006
    assert found["elasticity"].item() == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("name", ["gulland-holt", "munro"])
def test_a_regression_with_no_likelihood_has_its_residuals_tested_and_no_influence(name):
    fit = fj.fit(fj.Growth(saved_results.tags(), name))
    verdict = fj.diagnose(fit).verdicts["verdict"]
    assert list(verdict[["converged", "independent of starts"]]) == ["pass", "not applicable"]
    with pytest.raises(fj.InputError, match="maximises no likelihood"):
        fj.influence(fit, "K")


def test_a_stock_model_may_import_its_base_as_the_first_manual_said():
    from fishjax.models.assessment import Assessment

    assert issubclass(fj.Production, Assessment)
