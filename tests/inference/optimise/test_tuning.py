"""A constant that follows the model's own standard errors, in a model where it has a closed form."""

import jax.numpy as jnp
import numpy as np
import pytest
from jax import Array

import fishjax as fj


class Shifted(fj.Model):
    """Its estimate has a variance of sd², and lies that far above the datum."""

    y: Array
    sd: Array
    tuning: dict

    def parameters(self):
        return {"mean": fj.Parameter(0.0)}

    def log_likelihood(self, params):
        return -0.5 * ((params["mean"] - self.y - self.tuning["shift"]) / self.sd) ** 2

    def retuned(self, params, variances):
        return {"shift": variances["mean"]}


class Restless(Shifted):
    def retuned(self, params, variances):
        return {"shift": 1 - self.tuning["shift"]}


def build(sd, kind=Shifted):
    return kind(jnp.asarray(1.0), jnp.asarray(sd), {"shift": np.zeros(()), "settled": np.asarray(False)})


def test_a_fit_and_each_run_find_their_own_and_a_profile_keeps_the_fits():
    fit = fj.fit(build(0.5))
    assert (fit.params["mean"], fit.model.tuning["shift"]) == pytest.approx((1.25, 0.25))
    assert fj.sweep([build(0.5), build(2.0)]).table["mean"].tolist() == pytest.approx([1.25, 5])
    assert fj.profile_interval(fit, "mean") == pytest.approx((1.25 - 0.98, 1.25 + 0.98), abs=1e-3)


def test_one_that_never_settles_fails_the_fit():
    fit = fj.fit(build(0.5, Restless))
    assert not fit.converged and "shift did not settle" in fit.problems[0]


def test_a_tuning_series_of_the_users_own_is_mere_data():
    class Tuned(fj.Model):
        tuning: Array

        def parameters(self):
            return {"mean": fj.Parameter(0.0)}

        def log_likelihood(self, params):
            return -0.5 * jnp.sum((self.tuning - params["mean"]) ** 2)

    assert fj.fit(Tuned(jnp.array([1.0, 4.0]))).params["mean"] == pytest.approx(2.5)
