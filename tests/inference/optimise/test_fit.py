import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from outside_models import StudentLine, Surface, conjugate, design, line
from scipy import stats

import fishjax as fj


@pytest.fixture(scope="module")
def fit():
    return fj.fit(line())


def test_a_model_from_outside_matches_least_squares(fit):
    X, y = design(fit.model), np.asarray(fit.model.y)
    beta, (squares,), *_ = np.linalg.lstsq(X, y)
    sd = np.sqrt(squares / 20)
    covariance = sd**2 * np.linalg.inv(X.T @ X)
    summary = fit.summary()
    assert fit.converged and not fit.problems
    assert list(summary.index) == ["a", "b", "sd", "at_two"]
    np.testing.assert_allclose(summary["value"], [*beta, sd, beta @ [1, 2]], rtol=1e-5)
    errors = [*np.sqrt(np.diag(covariance)), sd / np.sqrt(40), np.sqrt([1, 2] @ covariance @ [1, 2])]
    np.testing.assert_allclose(summary["se"], errors, rtol=1e-4)
    assert fit.covariance.loc["a", "b"] == pytest.approx(covariance[0, 1], rel=1e-4)
    assert fit.nll == pytest.approx(-stats.norm.logpdf(y, X @ beta, sd).sum(), abs=1e-9)
    assert (fit.aic, fit.aicc) == pytest.approx((2 * fit.nll + 6, 2 * fit.nll + 6 + 24 / 16))


def test_few_degrees_of_freedom_give_the_intervals_of_least_squares():
    few = line(5)
    regression, model = stats.linregress(few.x, few.y), StudentLine(few.x, few.y)
    ends = stats.t.interval(0.95, 3, regression.slope, regression.stderr)
    assert tuple(fj.fit(model).summary().loc["b", ["lower", "upper"]]) == pytest.approx(ends, rel=1e-4)
    runs = fj.sweep([model])
    assert (runs.lower["b"][0], runs.upper["b"][0]) == pytest.approx(ends, rel=1e-4)


def test_profile_interval_of_a_derived_quantity_matches_its_closed_form(fit):
    value, se = fit.summary().loc["at_two", ["value", "se"]]
    half_width = se * np.sqrt(20 * np.expm1(stats.chi2.ppf(0.95, 1) / 20))
    assert fj.profile_interval(fit, "at_two") == pytest.approx(
        (value - half_width, value + half_width), abs=se / 500
    )


def test_priors_and_fixed_values_give_the_conjugate_mode():
    model = line()
    fit = fj.fit(model, priors={"a": dist.Normal(0, 10), "b": dist.Normal(0, 0.1)}, fixed={"sd": 0.4})
    mean, covariance = conjugate(model, 0.4, 0.1)
    np.testing.assert_allclose(fit.summary().loc[["a", "b"], "value"], mean, rtol=1e-6)
    np.testing.assert_allclose(fit.summary().loc[["a", "b"], "se"], np.sqrt(np.diag(covariance)), rtol=1e-6)
    assert fit.nll == pytest.approx(-stats.norm.logpdf(model.y, design(model) @ mean, 0.4).sum())
    assert fit.n_parameters == 2


def test_an_estimate_on_a_bound_is_valid_and_named():
    model = line()
    fit = fj.fit(model, bounds={"b": (-1, 0.2)})
    assert fit.converged and "b is on its boundary, at 0.2" in fit.problems[0]
    assert fit.params["a"] == pytest.approx(float(np.mean(model.y - 0.2 * model.x)), rel=1e-5)
    assert np.isnan(fit.summary().loc["b", "se"])
    assert fj.fit(model, bounds={"b": (0.2, 0.2)}).n_parameters == 2


def test_a_shallow_optimum_is_still_found():
    fit = fj.fit(Surface(lambda x: 1e-8 * (x - 5) ** 2), starts=1)
    assert fit.converged and fit.params["x"] == pytest.approx(5, abs=1e-4)


@pytest.mark.parametrize(
    ("surface", "sentence"),
    [
        (Surface(lambda x: jnp.exp(-x)), "x runs away upwards"),
        (Surface(lambda x, y: (x + y - 1) ** 2, ("x", "y")), "not positive definite"),
        (Surface(lambda x, y: x**2 - y**2, ("x", "y")), "not positive definite"),
        (Surface(lambda x: jnp.log(x - 9)), "No start"),
        (Surface(lambda x: jnp.where(x < 1, (x - 3) ** 2, jnp.inf)), "still moving"),
    ],
)
def test_what_is_no_optimum_says_so(surface, sentence):
    fit = fj.fit(surface, starts=1)
    assert not fit.converged and sentence in fit.problems[0]


def test_several_starts_leave_a_local_optimum():
    wells = Surface(lambda x: -jnp.exp(-50 * x**2) - 2 * jnp.exp(-20 * (x - 0.9) ** 2) + 0.01 * x**2)
    assert fj.fit(wells, starts=32).params["x"] == pytest.approx(0.9, abs=0.01)


class Valley(fj.Model):
    """Rosenbrock's valley in 20 dimensions, with the last coordinate held short of its minimum."""

    def parameters(self):
        return {"x": fj.Parameter(jnp.zeros(19)), "last": fj.Parameter(0.0, bounds=(-1.0, 0.5))}

    def log_likelihood(self, params):
        x = params["x"]
        return -jnp.sum(10 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2) - (params["last"] - 1) ** 2


def test_a_large_model_goes_through_lbfgs_to_the_exact_optimum():
    fit = fj.fit(Valley())
    assert fit.converged and fit.params["last"] == 0.5
    np.testing.assert_allclose(fit.params["x"], 1, atol=1e-4)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fixed": {"SD": 1}}, "Did you mean 'sd'"),
        ({"fixed": {"sd": -1}}, "sd must be above 0"),
        ({"fixed": {"a": [1, 2]}}, "fj.sweep"),
        ({"bounds": {"a": (2, 1)}}, "no possible value"),
        ({"priors": {"a": 3}}, "NumPyro distribution"),
        ({"priors": {"a": dist.Normal(np.zeros(3), 1)}}, "fj.sweep"),
        ({"priors": {"at_too": dist.Normal(0, 1)}}, "Did you mean 'at_two'"),
        ({"priors": {"a": dist.Normal(0, 1)}, "fixed": {"a": 1}}, "one or the other"),
        ({"priors": {"a": dist.Uniform(0, 1)}, "bounds": {"a": (2, 3)}}, "no possible value"),
        ({"priors": {"sd": dist.Uniform(-2, -1)}}, "no possible value"),
        ({"priors": {"a": dist.Normal(0, -1, validate_args=False)}}, "scale"),
        ({"starts": 0}, "starts must be"),
        ({"seed": 1.5}, "seed must be"),
    ],
)
def test_bad_settings_are_refused_by_name(settings, message):
    with pytest.raises(fj.InputError, match=message):
        fj.fit(line(), **settings)


def test_importing_fishjax_turns_on_float64():
    assert jax.numpy.ones(1).dtype == np.float64
