"""The production model with observation error only."""

import copy
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import norm
from jaxtyping import Array, Float, PRNGKeyArray, Scalar

from fishjax.contract.batch_run import Runs
from fishjax.contract.model import Observations, Params
from fishjax.contract.results import Result
from fishjax.errors import InputError, require_known
from fishjax.io.given import as_read
from fishjax.io.sheets.opening import Source
from fishjax.io.stock.reader import Stock, read_stock
from fishjax.models.production import dynamics, index_likelihood, notes
from fishjax.models.production.data import StockData
from fishjax.models.production.index_likelihood import IndexFit
from fishjax.models.production.population import PoolSurveys
from fishjax.models.production.surplus_production import HIGHEST_R, LEAST_SD, SurplusProduction
from fishjax.runtime.compiling import compiled, unoptimised


class Production(SurplusProduction):
    """Surplus production with lognormal indices, and no process error.

        B[t+1] = B[t] + r / (m - 1) B[t] (1 - (B[t] / K)^(m - 1)) - C[t]

    Each index has its own q and sigma, and CVs weight its years against each other.
    A survey of five values or fewer has a sigma of at least 0.05.

    Args:
        stock: From `read_stock`, or its tables.
        shape: `"schaefer"` (m = 2), `"fox"` (m = 1) or `"pella"` (m is a parameter).
            A number is Bmsy / K, as JABBA's `BmsyK`, and sets m.
        initial_depletion: B / K in the first year, or `"free"` to estimate it.
        timing: Compare an index with biomass at the `"start"` of its year, as by default, or at `"midyear"`.
        likelihood: q and sigma are maximised out (`"concentrated"`) or integrated out (`"marginal"`).
            `"auto"` takes the first for `fit` and the second for posteriors.
    """

    likelihood: str = eqx.field(static=True)

    def __init__(
        self,
        stock: Stock | Source,
        shape: str | float = "schaefer",
        *,
        initial_depletion: float | str = 1.0,
        timing: str | None = None,
        likelihood: str = "auto",
    ) -> None:
        require_known(likelihood, ("auto", "concentrated", "marginal"), "likelihood")
        stock = as_read(stock, Stock, read_stock)
        super().__init__(stock, shape, initial_depletion, timing)
        self.data, self.likelihood = StockData.of(stock), likelihood
        if not self.data.surveys:
            raise InputError(
                "The stock has no index. A catch-only run needs priors and process error: "
                "use fj.StateSpaceProduction (command line: --process-error --method nuts)."
            )

    def depletion(self, params: Params) -> Float[Array, " year+1"]:
        start, m = self.first_depletion(params), self.exponent(params)
        return dynamics.trajectory(start, params["r"], params["K"], m, self.data.catch, self.data.fished)

    def log_likelihood(self, params: Params) -> Scalar:
        P = self.depletion(params)
        fit, _ = self._indices(P)
        if self.likelihood == "marginal":
            density = index_likelihood.marginal_log_likelihood(fit)
        else:
            density = index_likelihood.concentrated_log_likelihood(fit)
        return jnp.where(P[-1] > 0, density, -jnp.inf)

    def _log_surveyed(self, P: Float[Array, " year+1"]) -> Float[Array, " year"]:
        return jnp.log(jnp.maximum(self.surveyed(P), dynamics.NEARLY_GONE))

    def _weight(self) -> Float[Array, "survey year"]:
        return index_likelihood.weights(self.data.cv, self.data.observed)

    def _least_sigma(self) -> Float[Array, " survey"]:
        return self.least_sd(self.data.observed.sum(axis=1))

    def _indices(self, P: Float[Array, " year+1"]) -> tuple[IndexFit, Float[Array, "survey year"]]:
        """Each survey's statistics and its predicted log index. With P = B / K, `log_q` is that of q K."""
        log_P = self._log_surveyed(P)
        fit = index_likelihood.fit_indices(self.data.log_index - log_P, self._weight(), self._least_sigma())
        return fit, fit.log_q[:, None] + log_P

    def _q_and_sigma(self, params: Params) -> tuple[dict[str, Scalar], dict[str, Scalar]]:
        """Their values, and their variances when `params` are known. A marginal likelihood has neither."""
        if self.likelihood == "marginal":
            return {}, {}
        fit, _ = self._indices(self.depletion(params))
        in_use = jnp.where(fit.n > 0, 1.0, jnp.nan)
        q, sigma = in_use * jnp.exp(fit.log_q) / params["K"], in_use * fit.sigma
        of_q = (q * sigma) ** 2 / fit.sum_w
        of_sigma = jnp.where(sigma > fit.least_sigma, sigma**2 / (2 * fit.n), 0.0)
        values = self.per_survey("q", q) | self.per_survey("sigma", sigma)
        return values, self.per_survey("q", of_q) | self.per_survey("sigma", of_sigma)

    def derived(self, params: Params) -> dict[str, Scalar]:
        return super().derived(params) | self._q_and_sigma(params)[0]

    def series(self, params: Params) -> dict[str, Array]:
        return super().series(params) | {"index": jnp.exp(self._indices(self.depletion(params))[1])}

    def conditional_variance(self, params: Params) -> dict[str, Array]:
        fit, predicted = self._indices(self.depletion(params))
        of_index = jnp.exp(2 * predicted) * (fit.sigma**2 / fit.sum_w)[:, None]
        return self._q_and_sigma(params)[1] | {"index[]": of_index}

    def n_concentrated(self) -> Array:
        return 2 * self.data.observed.any(axis=1).sum()

    def _sd(self, sigma: Float[Array, " survey"]) -> Float[Array, "survey year"]:
        return sigma[:, None] / jnp.sqrt(jnp.where(self.data.observed, self._weight(), 1.0))

    def observations(self, params: Params) -> dict[str, Observations]:
        fit, predicted = self._indices(self.depletion(params))
        log_index, sd = self.data.log_index, self._sd(fit.sigma)
        density = norm.logpdf(log_index, predicted, sd)
        return self._observations(predicted, (log_index - predicted) / sd, density)

    def leave_one_out(self, params: Params) -> dict[str, Float[Array, " year"]]:
        log_ratio = self.data.log_index - self._log_surveyed(self.depletion(params))
        densities = index_likelihood.left_out_log_density(log_ratio, self._weight(), self._least_sigma())
        return dict(zip(self.data.surveys, densities, strict=True))

    def simulate(self, key: PRNGKeyArray, params: Params) -> Self:
        fit, predicted = self._indices(self.depletion(params))
        sigma = fit.sigma
        if self.likelihood == "marginal":  # q and sigma come from their posterior, given params
            key, for_sigma, for_q = jax.random.split(key, 3)
            sigma = jnp.sqrt(
                fit.n * fit.variance / jax.random.chisquare(for_sigma, jnp.maximum(fit.n - 1.0, 1))
            )
            predicted += (sigma / jnp.sqrt(fit.sum_w) * jax.random.normal(for_q, sigma.shape))[:, None]
        return self._with_log_index(predicted + self._sd(sigma) * jax.random.normal(key, predicted.shape))

    def surveys(self, params: Params) -> PoolSurveys:
        fit, _ = self._indices(self.depletion(params))
        return PoolSurveys(fit.sigma, None, jnp.exp(fit.log_q), self.timing == "midyear")

    def for_posterior(self) -> Self:
        model = copy.copy(self)
        object.__setattr__(model, "likelihood", "marginal" if self.likelihood == "auto" else self.likelihood)
        return model

    def floors(self, params: Params) -> dict[str, Scalar]:
        start, m = self.first_depletion(params), self.exponent(params)
        return {"K": dynamics.collapse_capacity(start, params["r"], m, self.data.catch)}

    def starts(self, fixed: Params) -> dict[str, Float[Array, " start"]]:
        """An even spread over r, the first depletion and the shape. Irrational steps keep them unrelated."""
        order = np.arange(0.5, 31 if self.shape != "pella" and self.initial_depletion is not None else 47)
        return {
            "r": jnp.asarray(0.02 * (HIGHEST_R / 0.02) ** (order / len(order))),
            "initial_depletion": jnp.asarray(0.1 * 13 ** (order * np.sqrt(2) % 1)),
            "m": jnp.asarray(0.5 * 8 ** (order * np.sqrt(3) % 1)),
        }

    def ways_to_free(self) -> dict[str, str]:
        ways = super().ways_to_free()
        ways["sigma_process"] = "Process error needs fj.StateSpaceProduction (command line: --process-error)."
        if self.initial_depletion is not None:
            first = int(self.data.first_year)
            ways |= dict.fromkeys([f"depletion[{first}]", f"B_Bmsy[{first}]"], ways["initial_depletion"])
        return ways

    def notes(self, result: Result) -> list[str]:
        data, sigmas = jax.device_get(self.data), result.summary()["value"].filter(regex="^sigma")
        remarks = notes.no_optimum(result, data)
        if data.observed.sum(axis=1).min() <= self.longest_short_survey or (sigmas <= LEAST_SD).any():
            remarks += notes.held_sigmas(data.surveys, jax.device_get(_index_fit(self, dict(result.params))))
        return remarks + notes.undetermined_in(result) + notes.alike_cvs(data)

    def batch_notes(self, runs: Runs) -> dict[str, Any]:
        alike = dict.fromkeys(notes.alike_cvs(self.data), True)
        return notes.held_in_runs(runs) | notes.undetermined(runs) | alike


@compiled
@unoptimised
def _index_fit(model: Production, params: Params) -> IndexFit:
    return model._indices(model.depletion(params))[0]
