"""The production model in continuous time."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import replace
from functools import partial, update_wrapper
from typing import TYPE_CHECKING, Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray, Scalar

from fishjax.contract.abilities import ReaderNotes
from fishjax.contract.assessment import Input
from fishjax.contract.model import Model, Observations, Parameter, Params
from fishjax.contract.monitoring import DataSoFar
from fishjax.errors import InputError, require_known
from fishjax.inference.optimise.random_effects.banded import Bands, KnowsCurvature
from fishjax.io.given import as_read
from fishjax.io.sheets.table import Source
from fishjax.io.stock.reader import Stock, read_stock
from fishjax.models.continuous import notes
from fishjax.models.continuous.grid import Grid, steps_for
from fishjax.models.continuous.guide import Sketch, guided_paths
from fishjax.models.continuous.joint import FIRST_MEAN, FIRST_SD
from fishjax.models.continuous.outputs import CATCH, ContinuousOutputs, paths
from fishjax.models.production.surplus_production import SHAPES
from fishjax.options import checked_count

if TYPE_CHECKING:
    from fishjax.contract.results import Result

_SD_LIMITS = (1e-5, 20.0)
_FASTEST = 1.0  # r times the step, beyond which the steps overshoot
_SAMPLED_LOG_SD = 0.5  # of n and bkfrac: the usual choice in SPiCT where the vague priors fail
_STARTS = np.array([  # m and K relative to their default starts, n, sdb, sdi, sdf, sdc
    [1.0, 4.0, 2.0, 0.05, 0.3, 0.3, 0.05], [1.0, 0.5, 1.0, 0.3, 0.05, 0.3, 0.05],
    [3.0, 8.0, 1.0, 0.2, 0.1, 0.1, 0.3], [0.7, 2.0, 4.0, 0.1, 0.1, 0.2, 0.1],
    # Real stocks often have several optima, so eight Sobol points cover all plausible values too.
    [0.4, 0.3, 0.4, 0.03, 0.03, 0.03, 0.03], [1.5, 3.4, 1.9, 0.16, 0.16, 0.16, 0.16],
    [3.0, 1.0, 0.8, 0.06, 0.4, 0.4, 0.06], [0.7, 12.0, 4.3, 0.4, 0.06, 0.06, 0.4],
    [1.0, 1.8, 2.9, 0.64, 0.1, 0.04, 0.1], [4.2, 22.0, 0.6, 0.1, 0.64, 0.25, 0.64],
    [2.1, 0.5, 6.5, 0.25, 0.25, 0.64, 0.04], [0.5, 6.3, 1.3, 0.04, 0.04, 0.1, 0.25],
])  # fmt: skip


_read = update_wrapper(partial(read_stock, continuous=True), read_stock)


class ContinuousProduction(ContinuousOutputs, KnowsCurvature):
    """Surplus production in continuous time, as SPiCT fits it (Pedersen & Berg 2017).

        d log B = (r / (n - 1) (1 - (B / K)^(n - 1)) - F - sdb^2 / 2) dt + sdb dW
        d log F = sdf dV,  apart from a seasonal pattern
        log C ~ Normal(log of the integral of F B over the catch's interval, (stdevfac sdc)^2)
        log I ~ Normal(log(q B), (stdevfac sdi)^2)

    `fit` uses SPiCT's priors on `n`, `alpha` = sdi / sdb, `beta` = sdc / sdf and `bkfrac`, the first B / K.
    A prior of your own on one of these replaces it. As in SPiCT, every prior is a density of the log.
    `sample` narrows those on `n` and `bkfrac` to a log-sd of 0.5, as the vague ones admit absurd stocks.

    Args:
        stock: From `read_stock`, or its tables.
        shape: `"pella"` (n is estimated), `"schaefer"` (n = 2) or `"fox"` (n = 1).
        seasons: F's pattern within the year: 1 for none, 2 for half-years or 4 for quarters.
            By default 4 if any catch covers a quarter or less, and otherwise 1.
        steps_per_year: Of the grid. By default 16, or the next number that suits the catches' intervals.
        reference_points: `"stochastic"` or `"deterministic"`: those that status and advice rest on.
    """

    held_n: Scalar
    """NaN where n is estimated."""
    reader_notes: ReaderNotes = eqx.field(static=True, default=ReaderNotes(), kw_only=True)
    is_sampled: bool = eqx.field(static=True, default=False, kw_only=True)

    chain = True
    priors_on_logs: ClassVar[bool] = True

    def __init__(
        self,
        stock: Stock | Source,
        shape: str = "pella",
        *,
        seasons: int | None = None,
        steps_per_year: int | None = None,
        reference_points: str = "stochastic",
    ) -> None:
        require_known(shape, SHAPES, "shape")
        require_known(reference_points, ("stochastic", "deterministic"), "kind of reference points")
        stock = as_read(stock, Stock, _read)
        data, self.reader_notes = stock.in_time(), ReaderNotes.of(stock)
        notes.require_enough(data)
        steps = steps_for(data.catch) if steps_per_year is None else steps_per_year
        self.data = Grid.of(data, checked_count(steps, "steps_per_year", most=1000), stock.catch_unit)
        self.seasons = notes.checked_seasons(seasons, data.catch, self.data.steps)
        self.held_n, self.is_sampled = jnp.asarray(np.float64(SHAPES[shape] or np.nan)), False
        self.stochastic = jnp.asarray(np.bool_(reference_points == "stochastic"))
        if CATCH in data.indices:
            raise InputError(f"An index may not be named {CATCH!r}. Rename it.")

    @property
    def name(self) -> str:
        return "continuous-time production"

    def parameters(self) -> dict[str, Parameter]:
        data = self.data
        rate = jnp.where(data.closes, jnp.exp(data.log_catch_rate), 0.0)
        m, K = rate.sum() / data.closes.sum(), 4 * rate.max()
        count = data.observed.sum(axis=1)
        highest = jnp.max(data.log_index, axis=1, where=data.observed, initial=-1e3)
        q, n = jnp.exp(jnp.where(count > 0, highest, 0.0)) / K, jnp.nan_to_num(self.held_n, nan=2.0)

        def positive(start: Any, median: Any, log_sd: float, held: Any = False, **more: Any) -> Parameter:
            bounds = jnp.where(held, start, 0.0), jnp.where(held, start, jnp.inf)
            return Parameter(start, "positive", dist.LogNormal(jnp.log(median), log_sd), bounds, **more)

        def sd(median: float, log_sd: float) -> Parameter:
            return positive(0.2, median, log_sd, limits=_SD_LIMITS)

        parameters = {
            "m": positive(m, m, 1.0, limits=(1e-4 * m, 1e4 * m)),
            "K": positive(K, 2.5 * K, 1.5, limits=(1e-3 * K, 1e5 * K)),
            "n": positive(n, 2.0, 2.0, ~jnp.isnan(self.held_n), limits=(1e-3, 200.0)),
        }
        parameters |= {name: positive(q[i], q[i], 10.0, count[i] == 0) for i, name in self._each("q")}
        parameters |= {"sdb": sd(0.1, 1.5), "sdf": sd(0.2, 1.5)}
        parameters |= {name: sd(0.2, 2.0) for _, name in self._each("sdi")} | {"sdc": sd(0.1, 2.0)}
        parameters |= {name: positive(1.0, 1.0, 2.0, limits=(1e-6, 1e6)) for name in self._phi_names}
        states = Parameter(np.zeros(len(data.points)), random=True)
        return parameters | {"log_depletion": states, "log_fishing": states}

    def own_priors(self) -> dict[str, dist.Distribution]:
        ratios = {name: (0.0, 2.0) for _, name in self._each("alpha")} | {"beta": (0.0, 2.0)}
        of_n, of_start = (_SAMPLED_LOG_SD,) * 2 if self.is_sampled else (2.0, FIRST_SD)
        logs = {"n": (np.log(2.0), of_n), **ratios, "bkfrac": (FIRST_MEAN, of_start)}
        return {
            name: dist.LogNormal(*map(np.asarray, pair), validate_args=False) for name, pair in logs.items()
        }

    def for_posterior(self) -> Self:
        model = copy.copy(self)
        object.__setattr__(model, "is_sampled", True)
        return model

    def ways_to_free(self) -> dict[str, str]:
        return {
            "r": "It follows from m, K and n. Give it a prior, which may be narrow.",
            "bkfrac": "It is the first of the states. Give it a prior, which may be narrow.",
            "initial_depletion": "Here the first B/K is called bkfrac, and takes a prior.",
            "sigma": "Here the errors of the indices and of the catches are called sdi and sdc.",
            "sigma_process": "Here the process errors of biomass and of F are called sdb and sdf.",
        }

    def _spread(self) -> Float[ArrayLike, "start 7"]:
        return _STARTS

    def starts(self, fixed: Params) -> dict[str, Float[Array, " start"]]:
        """Small, productive stocks and large, slow ones, with the noise in the processes or in the data."""
        usual, (m, size, n, sdb, sdi, sdf, sdc) = self.parameters(), jnp.asarray(self._spread()).T
        size = jnp.ones_like(size) if "K" in fixed else size
        return (
            {"m": m * usual["m"].start, "K": size * usual["K"].start, "n": n}
            | {"sdb": sdb, "sdf": sdf, "sdc": sdc}
            | {name: jnp.divide(usual[name].start, size) for _, name in self._each("q")}
            | {name: sdi for _, name in self._each("sdi")}
        )

    # The likelihood

    def log_likelihood(self, params: Params) -> Scalar:
        """The joint density of the log catches, the log indices and the states."""
        return self._joint(params).log_density(*paths(params))

    def curvature(self, params: Params, exact: ArrayLike) -> Bands:
        return self._joint(params).curvature(*paths(params), exact)

    def noncentring(self) -> Callable[[Params], tuple[Params, Scalar]]:
        sketch = Sketch.of(self.data)

        def states(params: Params) -> tuple[Params, Scalar]:
            x, f, log_jacobian = guided_paths(self._joint(params), sketch, *paths(params))
            return params | {"log_depletion": x, "log_fishing": f}, log_jacobian

        return states

    @property
    def brief_stages(self) -> tuple[str, ...]:
        return "report", "search"

    def checks(self, params: Params) -> dict[str, Array]:
        sentence = (
            "The best fit has a stock that turns over within one step of the grid, so the data do not "
            "determine its productivity. Give r a prior, or fix n."
        )
        return {sentence: self._joint(params).growth.r > _FASTEST * self.data.steps}

    def notes(self, result: Result) -> list[str]:
        return notes.on_result(result, self)

    # The data

    @property
    def sources(self) -> tuple[str, ...]:
        return *self.data.surveys, CATCH

    @property
    def index_sources(self) -> tuple[str, ...]:
        return self.data.surveys

    def n_observations(self) -> Array:
        return self.data.observed.sum() + self.data.closes.sum()

    def observations(self, params: Params) -> dict[str, Observations]:
        """Given the states. A catch is dated by its last step."""
        data, joint, (x, f) = self.data, self._joint(params), paths(params)
        of_index, of_catch = joint.index_errors(x), joint.catch_errors(x, f)
        logs = zip(
            [*data.log_index, data.log_catch], [*joint.log_index(x), joint.log_catch(x, f)], strict=True
        )
        errors = [jax.tree.map(lambda each, i=i: each[i], of_index) for i in range(len(data.surveys))]
        return {
            name: Observations(
                jnp.exp(seen), jnp.exp(fitted), each.value, each.log_density, each.used, data.years
            )
            for name, (seen, fitted), each in zip(self.sources, logs, [*errors, of_catch], strict=True)
        }

    def simulate(self, key: PRNGKeyArray, params: Params) -> Self:
        """New biomass, catches and indices, under the given path of F: a new one would be another fishery."""
        data, joint, (x, f) = self.data, self._joint(params), paths(params)
        noise = jax.random.normal(key, (2 + len(data.surveys), len(x)))
        x = joint.biomass_path(data.at(x, data.start), f, noise[0])
        log_catch = joint.log_catch(x, f) + joint.sdc * jnp.exp(data.catch_scale) * noise[1]
        log_index = joint.log_index(x) + joint.sdi * jnp.exp(data.index_scale) * noise[2:]
        return self.with_data(
            replace(data, log_catch=log_catch * data.closes, log_index=log_index * data.observed)
        )

    def with_data(self, data: Grid) -> Self:
        return eqx.tree_at(lambda model: model.data, self, data)

    def variations(self) -> dict[str, Callable[[Array], Model]]:
        data, surveys = self.data, jnp.arange(len(self.data.surveys))[:, None]
        return {
            "catch_scale": lambda factor: self.with_data(data.with_catch_scaled(factor)),
            "drop": lambda source: self.with_data(
                data.keeping(catches=source != len(surveys)).with_indices(surveys != source)
            ),
        }

    def until(self, year: ArrayLike) -> Self:
        return self.with_data(self.data.until(year))

    def observed_until(self, year: ArrayLike) -> Self:
        return self.with_data(self.data.with_indices(self.data.years <= year))

    def up_to(self, source: ArrayLike, point: ArrayLike, shift: ArrayLike) -> Self:
        data, sources = self.data, jnp.arange(len(self.sources))[:, None]
        here = data.points == point
        kept, moved = (
            (data.points < point) | (here & (sources <= source)),
            shift * (here & (sources == source)),
        )
        data = replace(data, log_catch=data.log_catch + moved[-1], log_index=data.log_index + moved[:-1])
        end = jnp.minimum(jnp.add(point, 1), data.end)
        return self.with_data(replace(data.keeping(kept[-1], kept[:-1]), end=end))

    def holding(self, data: DataSoFar) -> Self:
        steps = self.data.steps
        return self.with_data(Grid.so_far(data, steps, self.data.last_index % steps))

    def named_inputs(self) -> list[Input]:
        data = jax.device_get(self.data)
        surveys, years, ends = (
            np.array(data.surveys, object)[:, None],
            data.years,
            data.times + 1 / data.steps,
        )
        parts = np.array([f"to {end:.6g}" for end in ends], object)
        within = parts if np.any(data.closes & (data.points % data.steps < data.steps - 1)) else ""
        return [
            Input("catch", lambda model: model.data.log_catch, within, years, data.closes, logged=True),
            Input("index", lambda model: model.data.log_index, surveys, years, data.observed, logged=True),
        ]
