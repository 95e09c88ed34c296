"""The production model with process error as well as observation error."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array, Float, PRNGKeyArray, Scalar

from fishjax.contract.assessment import Input
from fishjax.contract.batch_run import Runs
from fishjax.contract.model import Observations, Parameter, Params
from fishjax.contract.results import Result
from fishjax.io.given import as_read
from fishjax.io.sheets.opening import Source
from fishjax.io.stock.reader import Stock, read_stock
from fishjax.models.production import error_options, notes, process
from fishjax.models.production.data import StockData
from fishjax.models.production.population import BiomassPool, PoolSurveys
from fishjax.models.production.surplus_production import LEAST_SD, SurplusProduction

_QUIET_SD = 0.01  # before `process_from`, as in JABBA
_LIMIT_PRECISION = 1000.0  # of log depletion beyond `depletion_limits`, as in JABBA
_MOST_TRIES = 200
_STARTS = np.array([  # r, K relative to its default start, sigma, sigma_process
    [0.1, 1.0, 0.05, 0.25], [0.1, 1.0, 0.3, 0.05], [0.4, 0.5, 0.05, 0.25], [0.4, 0.5, 0.3, 0.05],
    [0.8, 0.3, 0.15, 0.1], [0.05, 20.0, 0.6, 0.1],
])  # fmt: skip


class StateSpaceProduction(SurplusProduction):
    """Surplus production with process error (Meyer & Millar 1999; Winker et al. 2018). With P = B / K:

        log P[t+1] ~ Normal(log(P[t] + r / (m - 1) P[t] (1 - P[t]^(m - 1)) - C[t] / K), sigma_process^2)
        log I[i, t] ~ Normal(log(q[i] K P[t]), cv[i, t]^2 + fixed_sd[i]^2 + sigma[i]^2)

    `fit` integrates the states out by the Laplace approximation, and `sample` draws them.
    A stock with no index gives a catch-only run.

    Args:
        stock: From `read_stock`, or its tables. Its CVs are taken as standard errors of the log index.
        shape: `"schaefer"` (m = 2), `"fox"` (m = 1) or `"pella"` (m is a parameter).
            A number is Bmsy / K, as JABBA's `BmsyK`, and sets m.
        initial_depletion: The median of B / K in the first year, or `"free"` to estimate it.
        timing: Compare an index with biomass at the `"start"` of its year, as by default, or at `"midyear"`.
        sigma: The estimated observation sd is `"separate"` for each index, `"shared"`, or `"none"`.
        fixed_sd: A known observation sd, for all indices or by name.
        catch_log_sd: The sd of the log of the true catch about the reported one.
        index_df: Give the indices Student-t errors with these degrees of freedom.
        process_df: The same for the process. Each sd is then the scale of its t.
        process_from: The first year with process error. Before it the sd is 0.01.
        depletion_limits: `(low, high)`: penalise B / K outside them, as JABBA's `P_bound` does.
    """

    sigma: str = eqx.field(static=True)
    fixed_sd: Float[Array, " survey"]
    catch_log_sd: Scalar | None
    index_df: Scalar | None
    process_df: Scalar | None
    process_from: Scalar | None
    depletion_limits: Float[Array, "2"] | None

    chain = True

    def __init__(
        self,
        stock: Stock | Source,
        shape: str | float = "schaefer",
        *,
        initial_depletion: float | str = 1.0,
        timing: str | None = None,
        sigma: str = "separate",
        fixed_sd: float | Mapping[str, float] = 0.0,
        catch_log_sd: float = 0.0,
        index_df: float | None = None,
        process_df: float | None = None,
        process_from: int | None = None,
        depletion_limits: tuple[float, float] | None = None,
    ) -> None:
        stock = as_read(stock, Stock, read_stock)
        super().__init__(stock, shape, initial_depletion, timing)
        # Padded in steps of 24 years, as compiling for a new length costs as much as sampling a dozen stocks.
        self.data = StockData.of(stock, lambda years: 24 * math.ceil(years / 24))
        self.sigma, self.fixed_sd = sigma, error_options.fixed_sds(fixed_sd, sigma, stock)
        self.catch_log_sd = error_options.optional("catch_log_sd", catch_log_sd or None, above=0, below=2)
        self.index_df = error_options.optional("index_df", index_df, above=1, below=1e6)
        self.process_df = error_options.optional("process_df", process_df, above=1, below=1e6)
        self.process_from = error_options.year_of(stock, "process_from", process_from)
        self.depletion_limits = error_options.limits("depletion_limits", depletion_limits)

    def parameters(self) -> dict[str, Parameter]:
        parameters, data = super().parameters(), self.data
        count = data.observed.sum(axis=1)
        log_q = data.log_index.sum(axis=1) / jnp.maximum(count, 1) - jnp.log(0.6 * parameters["K"].start)

        def held_if(unused: Array, value: Array, lower: Array | float) -> tuple[Array, Array]:
            return jnp.where(unused, value, lower), jnp.where(unused, value, jnp.inf)

        for i, name in enumerate(self._names("q")):
            q = jnp.exp(log_q[i])
            parameters[name] = Parameter(
                q, "positive", dist.LogNormal(log_q[i], 10.0), held_if(count[i] == 0, q, 0)
            )
        for name, (n, least) in self._least_sigmas().items():
            bounds = held_if(n == 0, jnp.asarray(0.15), least)
            parameters[name] = Parameter(0.15, "sd", dist.LogNormal(np.log(0.15), 0.75), bounds)
        parameters["sigma_process"] = Parameter(
            0.1, "sd", dist.LogNormal(np.log(0.1), 0.5), (LEAST_SD, jnp.inf)
        )
        for name in ["log_depletion"] + ["catch_error"] * (self.catch_log_sd is not None):
            parameters[name] = Parameter(np.zeros(len(data.catch) + 1), random=True)
        return parameters

    def absent_parameters(self) -> tuple[str, ...]:
        return () if self.sources else ("q", "sigma")

    def ways_to_free(self) -> dict[str, str]:
        unused = [] if self.sigma == "separate" else {"sigma", *self._names("sigma")} - {*self._sigma_names}
        sentence = (
            f'The model has sigma="{self.sigma}". To estimate one for each index, give it sigma="separate".'
        )
        return super().ways_to_free() | dict.fromkeys(sorted(unused), sentence)

    def _least_sigmas(self) -> dict[str, tuple[Array, Array]]:
        """For each sigma: its number of values, and the least that it must add to their known errors."""
        observed, known = self.data.observed, self.data.cv**2 + self.fixed_sd[:, None] ** 2
        axis = 1 if self.sigma == "separate" else None
        n = observed.sum(axis=axis).reshape(-1)
        lacking = self.least_sd(n) ** 2 - jnp.min(known, axis=axis, where=observed, initial=1.0)
        least = jnp.sqrt(jnp.maximum(lacking, LEAST_SD**2))
        return {name: (n[i], least[i]) for i, name in enumerate(self._sigma_names)}

    def _names(self, name: str) -> list[str]:
        return list(self.per_survey(name, np.zeros(len(self.sources))))

    @property
    def _sigma_names(self) -> list[str]:
        separate = self._names("sigma")
        return {"separate": separate, "shared": ["sigma"] * bool(separate), "none": []}[self.sigma]

    # The likelihood

    def _catch_factor(self, params: Params) -> Array | float:
        return 1.0 if self.catch_log_sd is None else jnp.exp(self.catch_log_sd * params["catch_error"][:-1])

    def _dynamics(self, params: Params) -> process.Dynamics:
        data = self.data
        sd = jnp.full(len(data.catch) + 1, jnp.maximum(params["sigma_process"], LEAST_SD / 10))
        if self.process_from is not None:
            sd = jnp.where(data.first_year + jnp.arange(len(sd)) < self.process_from, _QUIET_SD, sd)
        removals = data.catch * (self._catch_factor(params) / params["K"])
        first = jnp.log(self.first_depletion(params))
        return process.Dynamics(first, params["r"], self.exponent(params), removals, data.fished, sd)

    def _log_qK(self, params: Params) -> Float[Array, "survey 1"]:
        return jnp.log(jnp.array([params[name] for name in self._names("q")]) * params["K"])[:, None]

    def _variance(self, params: Params) -> Float[Array, "survey year"]:
        sigma = jnp.array([params[name] for name in self._sigma_names] or [0.0])
        variance = self.data.cv**2 + (self.fixed_sd**2 + sigma**2)[:, None]
        return jnp.maximum(variance, (LEAST_SD / 10) ** 2)

    def _log_predicted(self, params: Params) -> Float[Array, "survey year"]:
        x = params["log_depletion"]
        return self._log_qK(params) + (
            x[:-1] if self.timing == "start" else jnp.log(self.surveyed(jnp.exp(x)))
        )

    def _index_errors(
        self, params: Params
    ) -> tuple[Float[Array, "survey year"], Float[Array, "survey year"]]:
        """Each standardised error, and its log density."""
        variance = self._variance(params)
        error = (self.data.log_index - self._log_predicted(params)) / jnp.sqrt(variance)
        return error, process.log_density(error, self.index_df) - jnp.log(variance) / 2

    def log_likelihood(self, params: Params) -> Scalar:
        """The joint density of the log indices and the states. The class's docstring has its equations."""
        x, dynamics = params["log_depletion"], self._dynamics(params)
        errors, in_series = dynamics.errors(x), jnp.append(True, self.data.fished)
        density = process.log_density(errors, self.process_df)
        if self.process_df is not None:  # Laplace's method integrates only normal padding to exactly 1
            density = jnp.where(in_series, density, process.log_density(errors, None))
        total = jnp.sum(density - jnp.log(dynamics.sd))
        total += jnp.sum(jnp.where(self.data.observed, self._index_errors(params)[1], 0.0))
        if self.catch_log_sd is not None:
            total += process.log_density(params["catch_error"], None).sum()
        if self.depletion_limits is not None:
            beyond = x - jnp.clip(x, *jnp.log(self.depletion_limits))
            total -= _LIMIT_PRECISION / 2 * jnp.sum(in_series * beyond**2)
        return total - dynamics.collapse_penalty(x)

    def noncentring(self) -> Callable[[Params], tuple[Params, Scalar]]:
        """See `process.guided_path`."""
        data = self.data
        # Its rough path is a smooth line through the indices, with the first depletion as one more index.
        seen = jnp.concatenate([data.observed, jnp.eye(1, len(data.catch))])
        weights = process.interpolation_weights(seen)
        level, shares = (
            jnp.sum(weights * data.log_index.sum(axis=0), axis=1),
            jnp.sum(weights * seen[:, None], axis=2),
        )

        def states(params: Params) -> tuple[Params, Scalar]:
            dynamics, log_qK = self._dynamics(params), self._log_qK(params)
            near = level + shares[-1] * dynamics.first - jnp.sum(shares[:-1] * log_qK, axis=0)
            precision = data.observed / self._variance(params)
            indices = precision.sum(axis=0), jnp.sum(precision * (data.log_index - log_qK), axis=0)
            x, log_jacobian = process.guided_path(
                dynamics, params["log_depletion"], near, *indices, midyear=self.timing == "midyear"
            )
            return params | {"log_depletion": x}, jnp.where(dynamics.collapses(x), -jnp.inf, log_jacobian)

        return states

    def starts(self, fixed: Params) -> dict[str, Float[Array, " start"]]:
        """Small, productive stocks and large, slow ones, with the noise in the process or in the indices."""
        defaults = self.parameters()
        r, size, sigma, sigma_process = jnp.asarray(_STARTS).T
        size = jnp.ones_like(size) if "K" in fixed else size
        return (
            {"r": r, "K": size * defaults["K"].start, "sigma_process": sigma_process}
            | {name: jnp.divide(defaults[name].start, size) for name in self._names("q")}
            | dict.fromkeys(self._sigma_names, sigma)
        )

    def checks(self, params: Params) -> dict[str, Array]:
        emptied = self._dynamics(params).collapses(params["log_depletion"])
        return {"At the best fit a year's catch all but empties the stock. Give K or r a prior.": emptied}

    # What is reported

    def depletion(self, params: Params) -> Float[Array, " year+1"]:
        return jnp.exp(params["log_depletion"])

    def _status(self, params: Params) -> tuple[dict[str, Scalar], dict[str, Array]]:
        points, series = super()._status(params)
        return points, series | {
            name: series[name] * self._catch_factor(params) for name in ("harvest_rate", "F_Fmsy")
        }

    def series(self, params: Params) -> dict[str, Array]:
        dynamics = self._dynamics(params)
        series = super().series(params) | {
            "process_error": dynamics.errors(params["log_depletion"]) * dynamics.sd
        }
        if self.catch_log_sd is not None:
            series["catch"] = self.data.catch * self._catch_factor(params)
        return series | ({"index": jnp.exp(self._log_predicted(params))} if self.sources else {})

    def axes(self) -> dict[str, dict[str, Sequence[Any]]]:
        axes = super().axes()
        axes |= {} if self.catch_log_sd is None else {"catch": axes["F_Fmsy"]}
        return axes | {"process_error": axes["depletion"]}

    def observations(self, params: Params) -> dict[str, Observations]:
        """The indices beside their predictions from the states in `params`."""
        return self._observations(self._log_predicted(params), *self._index_errors(params))

    def notes(self, result: Result) -> list[str]:
        idle = notes.idle_options(result, self.data, self.sigma, self.process_from, self.depletion_limits)
        return idle + notes.bounded_sigmas(result, self._sigma_names) + notes.undetermined_in(result)

    def batch_notes(self, runs: Runs) -> dict[str, Any]:
        return notes.idle_in_any_run(self.data, self.sigma, self.process_from) | notes.undetermined(runs)

    def simulate(self, key: PRNGKeyArray, params: Params) -> Self:
        """New indices from new states, drawn until the stock survives. Failing that, from the given ones."""
        shape = params["log_depletion"].shape
        for_states, for_indices = jax.random.split(key)

        def attempt(state: tuple[Array, Params, Array]) -> tuple[Array, Params, Array]:
            for_catch, for_process = jax.random.split(jax.random.fold_in(for_states, state[0]))
            new = {"catch_error": jax.random.normal(for_catch, shape)} if "catch_error" in params else {}
            dynamics = self._dynamics(params | new)
            x = dynamics.path(
                jnp.ones(shape), dynamics.sd * process.draw(for_process, shape, self.process_df)
            )
            survived = ~dynamics.collapses(x)
            kept = jax.tree.map(
                lambda a, b: jnp.where(survived, a, b), params | new | {"log_depletion": x}, params
            )
            return state[0] + 1, kept, survived

        params = jax.tree.map(lambda value: jnp.asarray(value, float), dict(params))
        first = jnp.zeros((), int), params, jnp.asarray(False)
        _, drawn, _ = jax.lax.while_loop(lambda state: ~state[2] & (state[0] < _MOST_TRIES), attempt, first)
        noise = jnp.sqrt(self._variance(drawn)) * process.draw(for_indices, self.data.cv.shape, self.index_df)
        return self._with_log_index(self._log_predicted(drawn) + noise)

    # For diagnostics, influence and projections

    def innovations(self, params: Params) -> Array:
        errors = self._dynamics(params).errors(params["log_depletion"])
        return jnp.append(errors, params.get("catch_error", jnp.zeros(0)))

    def named_inputs(self) -> list[Input]:
        surveys, used = np.array(self.sources, object), np.asarray(self.fixed_sd) > 0
        return [*super().named_inputs(), Input("fixed_sd", lambda model: model.fixed_sd, surveys, used=used)]

    def surveys(self, params: Params) -> PoolSurveys:
        observed, qK = self.data.observed, jnp.exp(self._log_qK(params)[:, 0])
        variance = jnp.sum(self._variance(params) * observed, axis=1) / jnp.maximum(observed.sum(axis=1), 1)
        return PoolSurveys(jnp.sqrt(variance), self.index_df, qK, self.timing == "midyear")

    def population(self, params: Params) -> BiomassPool:
        return replace(
            super().population(params), process_sd=params["sigma_process"], process_df=self.process_df
        )
