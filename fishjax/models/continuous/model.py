"""The production model in continuous time."""

from __future__ import annotations

import copy
import os
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pandas as pd
from jaxtyping import Array, ArrayLike, Float, Scalar

from fishjax.contract.abilities import Checklist, ReaderNotes
from fishjax.contract.assessment import Peeled
from fishjax.contract.model import Parameter, Params
from fishjax.contract.priors import GammaOfLog
from fishjax.contract.results import Result
from fishjax.errors import InputError, require_known
from fishjax.inference.optimise.banded import Bands, KnowsCurvature
from fishjax.inference.prediction import one_step_ahead
from fishjax.io.given import as_read
from fishjax.io.sheets.files.spict_items import SpictSettings, spicts_name
from fishjax.io.sheets.opening import Source
from fishjax.io.stock.reader import Stock
from fishjax.io.stock.spict import SpictStock, read_for_continuous, read_inp
from fishjax.io.wording import TIMING_FLAG
from fishjax.models.continuous import checks, notes, options
from fishjax.models.continuous.grid import EFFORT, Grid, steps_for
from fishjax.models.continuous.guide import Sketch, guided_paths
from fishjax.models.continuous.joint import FIRST_MEAN, FIRST_SD
from fishjax.models.continuous.outputs import USUAL_SD, paths
from fishjax.models.continuous.sources import ContinuousSources
from fishjax.models.production.shapes import exponent_of
from fishjax.options import checked_count, checked_shape

_SD_LIMITS, _N_LIMITS, _ABOVE_0 = (1e-5, 20.0), (1e-3, 200.0), (0.0, np.inf)
# Where no value is an outlier, the mixture tends to one normal, which pp = 1 and robfac = 1 each give alone.
# Bounds just short of both leave a single best point, at a cost of some 1e-6 in the objective.
_MIXTURE = {"pp": (0.95, (1e-3, 0.999)), "robfac": (15.0, (1.01, 1e3))}  # SPiCT's start, and the bounds
_FASTEST = 1.0  # r times the step, beyond which the steps overshoot
_NO_LIST = SpictSettings(), None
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


class ContinuousProduction(ContinuousSources, KnowsCurvature):
    """Surplus production in continuous time, as SPiCT fits it (Pedersen & Berg 2017).

        d log B = (r / (n - 1) (1 - (B / K)^(n - 1)) - F - sdb^2 / 2) dt + sdb dW
        d log F = sdf dV,  apart from a seasonal pattern
        log C ~ Normal(log of the integral of F B over the catch's interval, (stdevfac sdc)^2)
        log I ~ Normal(log(q B), (stdevfac sdi)^2)
        log E ~ Normal(log of the integral of F / qf, (stdevfac sde)^2),  for a SPiCT list's effort

    `fit` uses SPiCT's priors on `n`, `alpha` = sdi / sdb, `beta` = sdc / sdf and `bkfrac`, the first B / K.
    A prior of your own on one of these replaces it. As in SPiCT, every prior is a density of the log.
    `sample` narrows those on `n` and `bkfrac` to a log-sd of 0.5, as the vague ones admit absurd stocks.

    Args:
        stock: From `read_stock`, or its tables. A SPiCT list brings its settings, as in
            `read_spict`, and an option that is given here replaces the list's.
        shape: `"pella"` (the default: n is estimated), `"schaefer"` (n = 2) or `"fox"` (n = 1).
            A number is the deterministic Bmsy / K, and sets n.
        seasons: F's pattern within the year: 1 for none, 2 for half-years or 4 for quarters.
            By default 4 if any catch covers a quarter or less, and otherwise 1.
        steps_per_year: Of the grid. By default 16, or the next number that suits the catches' intervals.
        reference_points: Those that status and advice rest on: `"stochastic"` (the default) or
            `"deterministic"`.
        robust: The sources whose errors allow for outliers: `"catch"`, `"effort"`, a survey's name, or
            `"index"` for every survey. A share 1 - `pp` of their errors have an sd `robfac` times as large.
        spin_up: The years for which the stock runs before the first observation. `bkfrac` is at their start.
    """

    held_n: Scalar
    """NaN where n is estimated."""
    reader_notes: ReaderNotes = eqx.field(static=True, default=ReaderNotes(), kw_only=True)
    is_sampled: bool = eqx.field(static=True, default=False, kw_only=True)
    # From a SPiCT list
    held: tuple[str, ...] = eqx.field(static=True, default=(), kw_only=True)
    """Those besides n that stay at their starts."""
    interim_years: int = eqx.field(static=True, default=0, kw_only=True)

    chain = True
    priors_on_logs: ClassVar[bool] = True

    def __init__(
        self,
        stock: Stock | Source,
        shape: str | float | None = None,
        *,
        seasons: int | None = None,
        steps_per_year: int | None = None,
        reference_points: str | None = None,
        robust: str | Sequence[str] | None = None,
        spin_up: float | None = None,
    ) -> None:
        exponent = exponent_of(checked_shape("pella" if shape is None else shape))
        if isinstance(stock, Mapping) and "obsC" in stock:  # and not the reader's arguments
            stock = {"catch": stock}
        stock = as_read(stock, Stock, read_for_continuous)
        listed, effort = (stock.settings, stock.effort) if isinstance(stock, SpictStock) else _NO_LIST
        data, said = stock.in_time(), stock._settled(TIMING_FLAG)
        options.require_enough(data, effort)
        given: dict[str, Any] = {"seasons": seasons, "steps_per_year": steps_per_year, "spin_up": spin_up}
        given |= {
            "reference_points": reference_points,
            "robust": options.checked_robust(robust, data, effort),
        }
        chosen = listed.options | {name: value for name, value in given.items() if value is not None}
        points = chosen.get("reference_points", "stochastic")
        require_known(points, ("stochastic", "deterministic"), "kind of reference points")
        replaced = options.on_replaced(listed, given | {"shape": shape})
        self.reader_notes = ReaderNotes((*said.notes, *replaced), (*said.assumptions, *replaced))
        steps = chosen.get("steps_per_year", steps_for(data.catch, effort))
        grid = Grid.of(data, checked_count(steps, "steps_per_year", most=1000), stock.catch_unit, effort)
        self.data = options.spun_up(grid, chosen.get("spin_up", 0))
        self.robust = tuple(name for name in self.sources if name in chosen.get("robust", ()))
        self.seasons = options.checked_seasons(chosen.get("seasons"), data.catch, self.data.steps)
        n = listed.starts["n"] if shape is None and "n" in listed.held else exponent
        self.held_n, self.is_sampled = jax.device_put(np.float64(n or np.nan)), False
        self.stochastic = jax.device_put(np.bool_(points == "stochastic"))
        options.require_possible_shape(n, listed)

        priors, starts = self._by_own_names(listed.priors), self._by_own_names(listed.starts)
        self.listed_priors = {name: tuple(map(np.asarray, pair)) for name, pair in priors.items()}
        self.listed_starts = {name: np.asarray(value) for name, value in starts.items()}
        self.no_priors = tuple(sorted({*listed.no_priors}))
        self.held = tuple(name for name in listed.held if name != "n" and self._has(name))
        self.interim_years = options.years_until(listed.advice_year, self.data)

    def _by_own_names(self, listed: Mapping[str, Any]) -> dict[str, Any]:
        """Less the settings of a source that was left out, and of a mixture that is not in use."""
        own = {name: value for name, value in listed.items() if not name.startswith(("q[", "sdi[", "alpha["))}
        own = {name: value for name, value in own.items() if self._has(name)}
        if self.data.surveys[1:]:
            own.pop("alpha", None)
        for kind in ("q", "sdi", "alpha"):
            for i, name in self._each(kind):
                if value := listed.get(f"{kind}[{self.data.surveys[i]}]", listed.get(kind)):
                    own[name] = value
        return own

    def _has(self, name: str) -> bool:
        """Whether the data and the options bring this parameter, where they need not."""
        if name.startswith(tuple(_MIXTURE)):
            return bool(self.robust)
        return self.data.has_effort or name not in ("qf", "sde")

    @property
    def name(self) -> str:
        return "continuous-time production"

    def _scales(self) -> tuple[Scalar, Scalar, Float[Array, " survey"]]:
        """m, K and each q, as the data suggest them."""
        data = self.data
        rate = jnp.where(data.closes, jnp.exp(data.log_catch_rate), 0.0)
        m, K = rate.sum() / data.closes.sum(), 4 * rate.max()
        highest = jnp.max(data.log_index, axis=1, where=data.observed, initial=-1e3)
        return m, K, jnp.exp(jnp.where(data.observed.any(axis=1), highest, 0.0)) / K

    def _usual_qf(self, K: ArrayLike) -> Array:
        """That at which the mean effort takes the mean catch from a stock of K / 2."""
        effort, m = self.data.effort, self._scales()[0]
        rates = jnp.where(effort.closes, jnp.exp(effort.log_catch_rate), 0.0)
        return jnp.where(effort.closes.any(), 2 * m / K * effort.closes.sum() / (rates.sum() + 1e-300), 1.0)

    def parameters(self) -> dict[str, Parameter]:
        (m, K, q), seen = self._scales(), self.data.observed.any(axis=1)
        parameters = {}

        def add(
            name: str, start: Any, prior: Any, held: Any = False, within: Any = _ABOVE_0, **more: Any
        ) -> None:
            """A pair of numbers for the prior is a lognormal's median and log sd."""
            start = jnp.where(held, start, self.listed_starts.get(name, start))
            if name.partition("[")[0] in self.held:
                start, held, more = self.listed_starts.get(name, start), True, {}
            bounds = jnp.where(held, start, within[0]), jnp.where(held, start, within[1])
            usual = dist.LogNormal(jnp.log(prior[0]), prior[1]) if isinstance(prior, tuple) else prior
            parameters[name] = Parameter(start, "positive", usual, bounds, **more)

        add("m", m, (m, 1.0), limits=(1e-4 * m, 1e4 * m))
        add("K", K, (2.5 * K, 1.5), limits=(1e-3 * K, 1e5 * K))
        add("n", jnp.nan_to_num(self.held_n, nan=2.0), (2.0, 2.0), ~jnp.isnan(self.held_n), limits=_N_LIMITS)
        for i, name in self._each("q"):
            add(name, q[i] * (K / parameters["K"].start), (q[i], 10.0), ~seen[i])
        add("sdb", USUAL_SD, (0.1, 1.5), limits=_SD_LIMITS)
        add("sdf", USUAL_SD, (0.2, 1.5), limits=_SD_LIMITS)
        # The sdi of an index that is left out follows from alpha's prior, unless effort is all that remains.
        stays = ~seen if "alpha" in self.no_priors else np.full(len(seen), self.data.has_effort) & ~seen.any()
        for i, name in self._each("sdi"):
            add(name, USUAL_SD, (0.2, 2.0), stays[i], limits=_SD_LIMITS)
        add("sdc", USUAL_SD, (0.1, 2.0), limits=_SD_LIMITS)
        used = self._used()
        if self.data.has_effort:
            unseen = ~used[EFFORT].any()
            add("qf", self._usual_qf(parameters["K"].start), (self._usual_qf(K), 10.0), unseen)
            add("sde", USUAL_SD, (0.2, 2.0), unseen, limits=_SD_LIMITS)
        if self.robust:
            idle = ~jnp.stack([used[name] for name in self.robust]).any()
            for name, usual in {"pp": dist.Beta(19.0, 1.0), "robfac": (10.0, 1.0)}.items():
                add(name, _MIXTURE[name][0], usual, idle, _MIXTURE[name][1])
        for name in self._phi_names:
            add(name, 1.0, (1.0, 2.0), limits=(1e-6, 1e6))
        states = Parameter(np.zeros(len(self.data.points)), random=True)
        return parameters | {"log_depletion": states, "log_fishing": states}

    def own_priors(self) -> dict[str, dist.Distribution]:
        ratios = dict.fromkeys(
            [*([name for _, name in self._each("alpha")] or ["alpha"]), "beta"], (0.0, 2.0)
        )
        of_n, of_start = (_SAMPLED_LOG_SD,) * 2 if self.is_sampled else (2.0, FIRST_SD)
        logs = {"n": (np.log(2.0), of_n), **ratios, "bkfrac": (FIRST_MEAN, of_start)}
        if self.data.has_effort and not self.is_sampled:
            logs["sde"] = np.log(0.4), 10.0
        without = {*self.no_priors} - ({"bkfrac"} if self.is_sampled else set())
        arrays = {
            name: tuple(map(np.asarray, pair))
            for name, pair in logs.items()
            if name.partition("[")[0] not in without
        }
        arrays |= sorted(self.listed_priors.items())
        return {
            name: (GammaOfLog if numbers[2:] else dist.LogNormal)(*numbers, validate_args=False)
            for name, numbers in arrays.items()
        }

    def priors_from_file(self) -> tuple[str, ...]:
        return tuple(self.listed_priors)

    def years_before_advice(self) -> int:
        return self.interim_years

    def interim_notes(self, first_year: int, count: int) -> list[str]:
        return notes.on_interim(first_year, count, self.interim_years, self.status_time())

    def for_posterior(self) -> Self:
        model = copy.copy(self)
        object.__setattr__(model, "is_sampled", True)
        return model

    def ways_to_free(self) -> dict[str, str]:
        held = {
            name: f"Remove phases${spicts_name(kind)} from the list."
            for kind in self.held
            for name in [kind, *(each for _, each in self._each(kind))]
        }
        held |= {} if np.isnan(self.held_n) else {"n": 'Give shape="pella".'}
        if not self.robust:
            held |= dict.fromkeys(_MIXTURE, "It belongs to robust errors, which the option robust asks for.")
        return held | {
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
        (m, K, q), (share, size, n, sdb, sdi, sdf, sdc) = self._scales(), jnp.asarray(self._spread()).T
        if "K" in fixed or "K" in self.held:
            size = jnp.ones_like(size) * (self.listed_starts["K"] / K if "K" in self.held else 1.0)
        if self.listed_priors.get("n", ())[2:]:  # The gamma prior keeps n above 1.
            n = jnp.maximum(n, 1 + n / 2)
        return (
            {"m": share * m, "K": size * K, "n": n}
            | {"sdb": sdb, "sdf": sdf, "sdc": sdc}
            | {name: q[i] / size for i, name in self._each("q")}
            | {name: sdi for _, name in self._each("sdi")}
            | ({"qf": self._usual_qf(size * K), "sde": sdi} if self.data.has_effort else {})
        )

    # The likelihood

    def log_likelihood(self, params: Params) -> Scalar:
        """The joint density of the log catches, the log indices and the states."""
        return self._joint(params).log_density(*paths(params))

    def curvature(self, params: Params, exact: ArrayLike) -> Bands:
        return self._joint(params).curvature(*paths(params), exact)

    @property
    def has_loose_states(self) -> bool:
        return self.data.spin_up > 0

    def noncentring(self) -> Callable[[Params], tuple[Params, Scalar]]:
        sketch = Sketch.of(self.data)

        def states(params: Params) -> tuple[Params, Scalar]:
            x, f, log_jacobian = guided_paths(self._joint(params), sketch, *paths(params))
            return params | {"log_depletion": x, "log_fishing": f}, log_jacobian

        return states

    def checks(self, params: Params) -> dict[str, Array]:
        sentence = (
            "The best fit has a stock that turns over within one step of the grid, so the data do not "
            "determine its productivity. Give r a prior, or fix n."
        )
        return {sentence: self._joint(params).growth.r > _FASTEST * self.data.steps}

    def notes(self, result: Result) -> list[str]:
        return notes.on_result(result, self)

    # Diagnostics, as SPiCT's users know them

    def own_checklist(self, usual: Checklist) -> Checklist:
        return checks.checklist(usual)

    def own_residuals(self, result: Result, table: pd.DataFrame) -> pd.DataFrame:
        """One step ahead, each with its `time`. The first year only sets the stock's size, and has none."""
        ahead = one_step_ahead(result, table.sort_values("position", kind="stable")).sort_index()
        time, first = self.times[table["position"].to_numpy(int)], self.times[int(self.data.first_observed)]
        return table.assign(time=time, residual=np.where(time < first + 1, np.nan, ahead))

    def own_residual_tests(self, residuals: pd.DataFrame) -> pd.DataFrame:
        return checks.residual_tests(residuals)

    def peeled(self, reported: Collection[str]) -> Peeled:
        return checks.PEELED


def read_spict(inp: Source, *, sheet: str | None = None) -> ContinuousProduction:
    """The model that a SPiCT `inp` list describes, with its data, priors, held parameters and options.

    Every setting that fishjax lacks is refused by name. `fit` takes priors and fixed values of your own in
    place of the list's, and `project` advises for the list's `maninterval`.

    Args:
        inp: An .rds or .RData file, a list straight from R, or a dict.
        sheet: The list's name, where the file holds several.
    """
    if (stock := read_inp(inp, sheet=sheet)) is None:
        called = inp if isinstance(inp, str | os.PathLike) else f"This {type(inp).__name__}"
        raise InputError(
            f"{called} holds no SPiCT list{f' named {sheet!r}' * bool(sheet)}, with obsC and timeC. "
            "For a table, use fj.ContinuousProduction."
        )
    return ContinuousProduction(stock)
