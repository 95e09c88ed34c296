"""Models defined outside the package, whose answers are known in closed form."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist

import fishjax as fj
from fishjax.inference.prediction import one_step_ahead


class Line(fj.Model):
    """y ~ Normal(a + b x, sd)."""

    x: jax.Array
    y: jax.Array

    def parameters(self):
        return {
            "a": fj.Parameter(self.y.mean(), prior=dist.Normal(0, 10)),
            "b": fj.Parameter(0.0, prior=dist.Normal(0, 10)),
            "sd": fj.Parameter(self.y.std(), "positive", dist.LogNormal(0, 1)),
        }

    def errors(self, params):
        return dist.Normal(params["a"] + params["b"] * self.x, params["sd"])

    def log_likelihood(self, params):
        return self.errors(params).log_prob(self.y).sum()

    def derived(self, params):
        return {"at_two": params["a"] + 2 * params["b"]}

    def n_observations(self):
        return len(self.y)

    def simulate(self, key, params):
        return Line(self.x, self.errors(params).sample(key))

    def variations(self):
        return {"y_scale": lambda factor: Line(self.x, self.y * factor)}


class StudentLine(Line):
    def degrees_of_freedom(self, estimated):
        return len(self.y) - len({"a", "b"} & {*estimated}) if "sd" in estimated else np.inf


def line(n=20, seed=1):
    x = np.linspace(-1, 3, n)
    return Line(jnp.asarray(x), jnp.asarray(1 + 0.5 * x + np.random.default_rng(seed).normal(0, 0.4, n)))


def design(model):
    return np.column_stack([np.ones(len(model.x)), model.x])


def conjugate(model, sd, b_prior_sd):
    """The exact posterior mean and covariance of (a, b), for a known sd."""
    X = design(model)
    covariance = np.linalg.inv(X.T @ X / sd**2 + np.diag([1 / 10**2, 1 / b_prior_sd**2]))
    return covariance @ X.T @ np.asarray(model.y) / sd**2, covariance


class Surface(fj.Model):
    """Any function to minimise, of real parameters that start at 0."""

    function: object = eqx.field(static=True)
    names: tuple = eqx.field(static=True, default=("x",))

    def parameters(self):
        return {name: fj.Parameter(0.0) for name in self.names}

    def log_likelihood(self, params):
        return -self.function(**params)


class Walk(fj.Model):
    """x[t] = x[t-1] + Normal(0, sd) from x = 0, seen with errors of sd 0.5. It brings its own diagnostics."""

    y: jax.Array
    used: jax.Array
    sources = ("survey",)

    def parameters(self):
        return {"sd": fj.Parameter(1.0, "positive"), "x": fj.Parameter(0 * self.y, random=True)}

    def observations(self, params):
        x, years = params["x"], jnp.arange(len(self.y))
        density = dist.Normal(x, 0.5).log_prob(self.y)
        return {"survey": fj.Observations(self.y, x, (self.y - x) / 0.5, density, self.used, years)}

    def likelihood_parts(self, params):
        steps = dist.Normal(0, params["sd"]).log_prob(jnp.diff(params["x"], prepend=0.0))
        return {"data": -self.observations(params)["survey"].log_likelihood @ self.used, "walk": -steps.sum()}

    def log_likelihood(self, params):
        return -sum(self.likelihood_parts(params).values())

    def up_to(self, source, position, shift):
        years = jnp.arange(len(self.y))
        return Walk(self.y + shift * (years == position), self.used & (years <= position))

    def own_residuals(self, result, table):
        return table.assign(residual=one_step_ahead(result, table))

    def own_checklist(self, usual):
        def no_outlier(found):
            largest = found.residuals["residual"].abs().max()
            return largest < 2, f"largest {largest:.2f}"

        return {"clean residuals": usual["clean residuals"], "no outlier": no_outlier}
