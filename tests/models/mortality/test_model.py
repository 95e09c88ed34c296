import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fishjax as fj
from fishjax.models.mortality import regressions

TABLE = fj.dataset("aasen_tags")
RETURNS = fj.read_returns(TABLE)


def fit(table, method="poisson", **options):
    return fj.fit(fj.Mortality(fj.read_returns(table), method, **options))


def design(table):
    return np.column_stack([-table["years_at_liberty"], np.eye(9)[RETURNS.experiment]])


def poisson_glm(table):
    """Z, its standard error, the nll and Pearson's χ², with every intercept as a parameter."""
    X, counts, exposure = design(table), table["recaptures"], table["released"] * table["effort"] / 1e6
    mean = counts.to_numpy() + 0.5
    for _ in range(25):  # iteratively reweighted least squares
        working = np.log(mean / exposure) + counts / mean - 1
        coefficients = np.linalg.solve(X.T * mean @ X, X.T * mean @ working)
        mean = exposure.to_numpy() * np.exp(X @ coefficients)
    se = np.linalg.inv(X.T * mean @ X)[0, 0] ** 0.5
    return coefficients[0], se, -stats.poisson.logpmf(counts, mean).sum(), np.sum((counts - mean) ** 2 / mean)


@pytest.mark.parametrize("zeros", [[], [3, 11, 14]])
def test_poisson_is_the_glm_with_an_intercept_for_each_experiment(zeros):
    table = TABLE.assign(recaptures=TABLE["recaptures"].mask(TABLE.index.isin(zeros), 0))
    Z, se, nll, pearson = poisson_glm(table)
    found = fit(table)
    np.testing.assert_allclose(
        [*found.summary().loc["Z", ["value", "se"]], found.aic], [Z, se, 2 * nll + 20], 1e-5
    )
    assert found.model.dispersion(found).ratio == pytest.approx(pearson / 14, rel=1e-5)


def test_an_experiment_with_no_returns_changes_nothing():
    emptied = fit(TABLE.assign(recaptures=TABLE["recaptures"].mask(TABLE["experiment"] == "XI", 0)))
    assert emptied.params["Z"] == pytest.approx(fit(TABLE).params["Z"])


def test_the_unit_of_effort_does_not_matter():
    assert fit(TABLE.assign(effort=TABLE["effort"] * 1e-9)).params["Z"] == pytest.approx(
        fit(TABLE).params["Z"]
    )


def test_overdispersion_is_reported_and_widens_M():
    assert not fit(TABLE).problems
    table = TABLE.assign(recaptures=TABLE["recaptures"] * 5)
    found, (_, se, _, pearson) = fit(table), poisson_glm(table)
    assert found.converged and "overdispersed" in found.problems[0]
    M, quasi_se = fj.natural_mortality(found, F=0.0), se * (pearson / 14) ** 0.5
    assert M.se == pytest.approx(quasi_se, rel=1e-4)
    lower, upper = stats.t.interval(0.95, 14, M.value, quasi_se)
    np.testing.assert_allclose(M.summary().loc["M", ["lower", "upper"]], [lower, upper], rtol=1e-4)
    assert f"{lower:.3g} to {upper:.3g}" in found.problems[0]


def test_a_standard_may_be_a_number_from_R():
    numbered = TABLE.assign(experiment=RETURNS.experiment + 1)
    assert fit(numbered, "aasen", standard=3.0).params == fit(TABLE, "aasen", standard="III").params


def test_returns_that_stop_after_one_period_give_no_Z():
    first = ~TABLE["experiment"].duplicated()
    assert "runs away" in fit(TABLE.assign(recaptures=TABLE["recaptures"] * first)).problems[0]
    assert "undefined" in fit(TABLE.assign(recaptures=0)).problems[0]


def test_a_bootstrap_has_the_spread_of_the_standard_error():
    found = fit(TABLE)
    assert fj.bootstrap(found, n=500).table["Z"].std() == pytest.approx(
        found.summary().at["Z", "se"], rel=0.1
    )


def test_aasens_weights_are_a_regression_through_his_adjusted_values():
    years, log_rate = RETURNS.years_at_liberty, np.log(TABLE["r_printed"].to_numpy())
    pooled = regressions.pool_single_points(RETURNS.experiment)
    for standard in range(7):
        adjusted = regressions.aasen_adjusted(years, log_rate, pooled, standard)
        weights = regressions.aasen_weights(years, pooled, standard)
        assert weights @ log_rate == pytest.approx(stats.linregress(years, adjusted).slope)
    adjusted = regressions.aasen_adjusted(years, log_rate, pooled, 0)
    np.testing.assert_allclose(adjusted, TABLE["adjusted_log_r_printed"], atol=0.01)


@pytest.mark.parametrize(
    ("table", "method", "options", "message"),
    [
        (TABLE.assign(recaptures=TABLE["recaptures"].replace(2, 0)), "ancova", {}, "count of zero"),
        (TABLE.drop_duplicates("experiment"), "poisson", {}, "two or more periods"),
        (TABLE, "aasen", {"standard": "XI"}, "one period"),
        (TABLE, "aasen", {"standard": "IV"}, "Unknown experiment"),
        (TABLE, "poisson", {"standard": "I"}, "belongs to the aasen method"),
    ],
)
def test_what_cannot_be_fitted_is_refused(table, method, options, message):
    with pytest.raises(fj.InputError, match=message):
        fit(table, method, **options)


def test_natural_mortality_adds_the_variances_and_is_a_prior():
    found = fit(TABLE, "ancova")
    Z, se = found.summary().loc["Z", ["value", "se"]]
    M = fj.natural_mortality(found, F=0.6, F_se=0.1)
    assert (M.value, M.se) == pytest.approx((Z - 0.6, np.hypot(se, 0.1)))
    scale = np.hypot(se * stats.t.ppf(0.975, 14) / stats.norm.ppf(0.975), 0.1)
    expected = stats.truncnorm(-M.value / scale, np.inf, M.value, scale)
    np.testing.assert_allclose(M.summary().loc["M", ["lower", "upper"]], expected.interval(0.95))
    assert M.prior.log_prob(0.2) == pytest.approx(expected.logpdf(0.2))
    with pytest.raises(fj.InputError, match="not below Z"):
        fj.natural_mortality(found, F=0.9)


def test_M_is_as_uncertain_as_a_Z_with_one_degree_of_freedom():
    counts = {"experiment": "a", "released": 500, "recaptures": [40, 22, 9], "years_at_liberty": [1, 2, 3]}
    line = stats.linregress([1, 2, 3], np.log([40, 22, 9]))
    value, scale = -line.slope - 0.3, line.stderr * stats.t.ppf(0.975, 1) / stats.norm.ppf(0.975)
    expected = stats.truncnorm(-value / scale, np.inf, value, scale)
    M = fj.natural_mortality(fit(pd.DataFrame(counts), "ancova"), F=0.3)
    np.testing.assert_allclose(M.summary().loc["M"], [value, line.stderr, *expected.interval(0.95)])
    assert M.prior.log_prob(0.2) == pytest.approx(expected.logpdf(0.2))
