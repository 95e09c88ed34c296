"""Large models, which the host searches around one compiled gradient. All the data are simulated."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from jax.flatten_util import ravel_pytree
from scipy import stats

import fishjax as fj
from fishjax.contract.settings.posed_model import pose
from fishjax.inference.optimise import mle, pace
from fishjax.inference.optimise.search import Search, find_optimum
from fishjax.runtime.xla import Program

ROWS, SLOPES = 60, 14


class Regression(fj.Model):
    X: np.ndarray
    y: np.ndarray

    def parameters(self):
        slopes = fj.Parameter(np.zeros(SLOPES))
        return {"level": fj.Parameter(0.0), "slopes": slopes, "sd": fj.Parameter(1.0, "positive")}

    def mean(self, params):
        return params["level"] + self.X @ params["slopes"]

    def log_likelihood(self, params):
        return dist.Normal(self.mean(params), params["sd"]).log_prob(self.y).sum()

    def derived(self, params):
        return {"total": params["slopes"].sum(), "one": params["sd"] ** 2 / params["sd"] / params["sd"]}

    def series(self, params):
        return {"fitted": self.mean(params)}


def regression(twin=None):
    """With a `twin`, the last column is the first, plus noise of that size."""
    rng = np.random.default_rng(0)
    X = rng.normal(1, 1, (ROWS, SLOPES))
    if twin is not None:
        X[:, -1] = X[:, 0] + twin * rng.normal(size=ROWS)
    return Regression(X, 2 + X @ np.linspace(-1, 1, SLOPES) + rng.normal(0, 0.3, ROWS))


def least_squares(X, y):
    beta, (squares,), *_ = np.linalg.lstsq(X, y)
    sd = np.sqrt(squares / ROWS)
    return beta, sd**2 * np.linalg.inv(X.T @ X), -stats.norm.logpdf(y, X @ beta, sd).sum()


@pytest.mark.parametrize("twin", [None, 1e-3], ids=["plain", "with two columns all but equal"])
def test_a_hessian_by_differences_gives_the_errors_of_least_squares(twin):
    model = regression(twin)
    X, total = np.column_stack([np.ones(ROWS), model.X]), np.r_[0, np.ones(SLOPES)]
    fit, (beta, covariance, nll) = fj.fit(model), least_squares(X, model.y)
    assert fit.converged and fit.nll == pytest.approx(nll, abs=1e-8)
    np.testing.assert_allclose(fit.params["slopes"], beta[1:], atol=1e-4)
    errors = np.sqrt([covariance[0, 0], total @ covariance @ total])
    np.testing.assert_allclose(fit.summary().loc[["level", "total"], "se"], errors, rtol=1e-3)
    np.testing.assert_allclose(fit.series("fitted")["se"] ** 2, np.diag(X @ covariance @ X.T), rtol=5e-3)
    assert np.isnan(fit.summary().loc["one", "se"])  # Rounding is no slope.


class CurvedRidge(Regression):
    def mean(self, params):
        first, *rest, last = params["slopes"]
        return params["level"] + self.X[:, :-1] @ jnp.stack([first + jnp.exp(3 * last), *rest])


@pytest.mark.parametrize("model", [regression(0.0), CurvedRidge(*vars(regression()).values())])
def test_differences_never_take_a_ridge_for_an_optimum(model):
    fit = fj.fit(model)
    assert not fit.converged and "slopes[" in fit.problems[0]


def test_one_gradient_serves_a_fit_a_sweep_bounds_and_the_diagnostics(monkeypatch):
    class Unseen(Regression):
        pass

    compiled, usual = [], Program.compile
    monkeypatch.setattr(Program, "compile", lambda *all: compiled.append(all[0].__name__) or usual(*all))
    monkeypatch.setattr(pace, "_WORTH_TUNING", np.inf)
    model, levels = Unseen(*vars(regression()).values()), np.array([1.0, 2.0, 3.0])
    fit, runs = fj.fit(model), fj.sweep(model, fixed={"level": levels}).table
    capped, profile = (
        fj.fit(model, bounds={"level": (-1, 1)}),
        fj.diagnose(fit).profiles.loc["level", "total"],
    )
    assert compiled.count("gradient") == 1 and "run_tile" not in compiled

    def exact(level):
        return least_squares(model.X, model.y - level)[2]

    assert list(runs["level"]) == list(levels) and capped.nll == pytest.approx(exact(1.0), abs=1e-7)
    np.testing.assert_allclose(runs["nll"], list(map(exact, levels)), atol=1e-7)
    np.testing.assert_allclose(profile, list(map(exact, profile.index)), atol=1e-6)
    assert len(profile) == 13 and np.ptp(profile) > 3


def test_a_fit_that_knows_of_refits_ahead_takes_their_gradient():
    problem = pose(regression())
    refits = pace.from_host(Search(), problem, 60)
    with pace.refits_ahead(60):
        assert pace.from_host(Search(), problem) == refits
    assert (pace.from_host(Search(), problem).driver, refits.driver) == ("host", "tuned host")


def test_only_a_plain_fit_of_the_same_model_spares_a_sweep_its_search(monkeypatch):
    model, other, searched = regression(), regression(1.0), []
    fit, search = fj.fit(model), fj.fit
    fj.fit(model, fixed={"level": 9.0})
    monkeypatch.setattr(mle, "fit", lambda model: searched.append(model) or search(model))
    assert mle.plain_optimum(model)["level"] == fit.params["level"] and not searched
    level = least_squares(np.column_stack([np.ones(ROWS), other.X]), other.y)[0][0]
    assert mle.plain_optimum(other)["level"] == pytest.approx(level, abs=1e-6) and searched


@pytest.mark.long
def test_the_host_and_a_compiled_loop_end_alike():
    problem = pose(regression(), priors={"total": dist.Normal(1, 0.1)}, bounds={"sd": (0.5, 2)})

    def estimates(search):
        found = find_optimum(problem, jax.random.key(0), search).report(whole=False).estimates
        return found.value, found.se[:-1], found.nll, found.objective, found.verdict.status

    with np.errstate(all="ignore"):
        on_host = estimates(replace(Search(), driver="host"))
    for one, other in zip(on_host, jax.jit(lambda: estimates(Search()))(), strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-5)


class Rippled(fj.Model):
    """A bowl about 0 whose first axis has ripples. Its one start lies in the third from the bottom."""

    def parameters(self):
        return {"x": fj.Parameter(np.r_[0.9, np.ones(13)])}

    def starts(self, fixed):
        return {"x": np.zeros((0, 14))}

    def log_likelihood(self, params):
        return -jnp.sum(params["x"] ** 2) + 0.15 * jnp.cos(params["x"][0] * 2 * np.pi / 0.3)


def test_hops_leave_a_ripple_in_which_a_single_search_rests():
    assert fj.fit(Rippled(), starts=1).nll > 0.3
    assert fj.fit(Rippled()).nll == pytest.approx(-0.15, abs=1e-8)


class Levels(fj.Model):
    """Normal groups about a mean, with random effects. A `floor` over 5 makes the model impossible."""

    y: np.ndarray

    def parameters(self):
        return {name: fj.Parameter(0.0) for name in ("mean", "floor")} | {
            "u": fj.Parameter(np.zeros(3), random=True)
        }

    def log_likelihood(self, params):
        total = dist.Normal().log_prob(jnp.stack([params["u"], self.y - params["mean"] - params["u"]])).sum()
        return jnp.where(params["floor"] > 5, -jnp.inf, total)


def test_a_run_with_no_possible_start_fails_alone():
    y = np.array([1.0, 2.0, 4.5])
    runs = fj.sweep(Levels(y), fixed={"floor": [0.0, 9.0] * 16}, starts=1).table
    assert list(runs["converged"]) == [True, False] * 16 and "No start" in runs["problem"][1]
    assert runs["nll"][0] == pytest.approx(-stats.norm.logpdf(y, y.mean(), np.sqrt(2)).sum())


class Ricker(Regression):
    """Its `level` acts through spawners in millions, so it is a millionth of its scale."""

    def mean(self, params):
        return jnp.exp(-params["level"] * 1e6 * jnp.linspace(0, 2, ROWS)) + self.X @ params["slopes"]

    def derived(self, params):
        return {"far from 0": 1e8 + params["sd"], "at one": jnp.exp(-params["level"] * 1e6)}


def test_differences_suit_a_parameter_that_is_far_below_its_scale():
    plain = regression()
    model = Ricker(plain.X, plain.y - 2 + np.exp(-np.linspace(0, 2, ROWS)))
    fit = fj.fit(model, starts=1)
    flat, restore = ravel_pytree(dict(fit.params))
    covariance = np.linalg.inv(jax.jit(jax.hessian(lambda x: -model.log_likelihood(restore(x))))(flat))
    level, sd = np.sqrt(np.diag(covariance))[:2]
    expected = [level, sd, level * 1e6 * np.exp(-fit.params["level"] * 1e6)]
    assert fit.converged
    np.testing.assert_allclose(
        fit.summary().loc[["level", "far from 0", "at one"], "se"], expected, rtol=5e-3
    )
