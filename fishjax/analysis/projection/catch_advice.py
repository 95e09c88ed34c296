"""Catch advice by ICES's method: a rule sets one F from the stock, and a percentile of its catch is advised.

The rule reads the median B/Bmsy, or its `B_percentile`. An `F_percentile` p multiplies the target by the
median of the current F/Fmsy over its percentile 100 - p.
"""

from __future__ import annotations

import abc
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Scalar
from scipy.special import ndtri

from fishjax.analysis.projection.futures import Drawn, Futures, Paths, quantile
from fishjax.analysis.projection.outlook import outlook_of, rate_on_outlook
from fishjax.analysis.projection.scenarios import Horizon, Scenario
from fishjax.contract.assessment import Assessment, Lognormal, Outlook
from fishjax.contract.results import LEVELS
from fishjax.runtime.compiling import compiled, unoptimised

ADVICE_PERCENTILE = 35
FIGURES = ("catch", "F_Fmsy", "B_Bmsy", "F", "biomass")
_NUDGE = 1e-6

Rate = Any
"""One F, or one for each draw."""
Outcome = dict[str, Any]
"""Each of `FIGURES` at `LEVELS`, and the median `biomass change` and `F change`."""


@dataclass(frozen=True)
class AdviceYear(abc.ABC):
    """The year to advise on, which follows the interim of `horizon`."""

    horizon: Horizon

    @staticmethod
    def of(futures: Drawn, interim: np.ndarray) -> AdviceYear:
        horizon = Horizon(interim, 1)
        if isinstance(futures, Futures) and (problem := futures.problem) and (normal := futures.normal):
            assert isinstance(problem.model, Assessment)
            if problem.model.own_advice is not None:
                covariance = normal.root @ normal.root.T
                return ByOutlook(horizon, outlook_of(problem, normal.x, covariance, normal.effects))
        return ByDraws(horizon, futures)

    def advice(self, rule: Scenario, level: float) -> float:
        return self.catch(self.rate(rule), level)

    @abc.abstractmethod
    def status(self, level: float) -> float:
        """A quantile of B/Bmsy at the start of the year."""

    @abc.abstractmethod
    def current_F(self) -> Rate: ...

    @abc.abstractmethod
    def rate(self, rule: Scenario) -> Rate: ...

    @abc.abstractmethod
    def catch(self, F: Rate, level: float) -> float:
        """A quantile of the year's catch."""

    @abc.abstractmethod
    def outcome(self, F: Rate = 0.0, catch: float = np.nan) -> Outcome:
        """Of taking a catch, or if that is NaN of fishing at F."""


@dataclass(frozen=True)
class ByDraws(AdviceYear):
    """All of an assessment's draws are fished at one F, from its median Fmsy."""

    futures: Drawn

    def status(self, level: float) -> float:
        return quantile(self._unfished["B_Bmsy"][:, self._year], level)

    def current_F(self) -> Rate:
        return self._current_F_Fmsy * self._Fmsy

    def rate(self, rule: Scenario, nudge: float = 0.0) -> Rate:
        of_B, of_F = np.array([rule.B_percentile, rule.F_percentile]) / 100
        median, high = (quantile(self._current_F_Fmsy, level) for level in (0.5, 1 - of_F))
        share = float(_share(_timeless(rule, F=np.zeros(())), np.asarray(self.status(of_B) + nudge)))
        Fmsy = self.futures.each(lambda run: quantile(np.asarray(run.stocks.Fmsy), 0.5))
        return rule.F + share * Fmsy * (median / high if of_F < 0.5 and high else 1.0)

    def catch(self, F: Rate, level: float) -> float:
        return quantile(self.futures.under(self.horizon.scenario(F=F))["catch"][:, self._year], level)

    def outcome(self, F: Rate = 0.0, catch: float = np.nan) -> Outcome:
        paths = self.futures.under(self.horizon.scenario(F=F, catch=catch))
        end = {name: values[:, -1] for name, values in paths.items()}
        end["F"], before = end["F_Fmsy"] * self._Fmsy, paths["biomass"][:, -2]
        return {name: np.quantile(end[name], LEVELS) for name in FIGURES} | {
            "biomass change": _change(end["biomass"], before),
            "F change": _change(end["F"], self.current_F()),
        }

    def parts(self, rule: Scenario) -> Float[np.ndarray, "draw 3"]:
        """The catch under a rule, B/Bmsy and Fmsy of each draw."""
        paths = self.futures.under(self.horizon.scenario(F=self.rate(rule)))
        return np.column_stack([paths["catch"][:, self._year], paths["B_Bmsy"][:, self._year], self._Fmsy])

    def slopes(self, rule: Scenario, level: float) -> tuple[float, float, float]:
        """Of the advice by the quantile of each part. The last two act through F."""
        F, advice = self.rate(rule), self.advice(rule, level)
        by_status, by_log_Fmsy = (
            (self.catch(nudged, level) - advice) / _NUDGE
            for nudged in (self.rate(rule, _NUDGE), F * (1 + _NUDGE))
        )
        return 1.0, by_status, by_log_Fmsy / quantile(self._Fmsy, 0.5)

    @property
    def _year(self) -> int:
        return len(self.horizon.interim)

    @cached_property
    def _unfished(self) -> Paths:
        return self.futures.under(self.horizon.scenario())

    @cached_property
    def _Fmsy(self) -> Float[np.ndarray, " draw"]:
        return self.futures.each(lambda run: run.stocks.Fmsy)

    @property
    def _current_F_Fmsy(self) -> Float[np.ndarray, " draw"]:
        return self._unfished["F_Fmsy"][:, -2] if self._year else self.futures.last_status["F_Fmsy"]


@dataclass(frozen=True)
class ByOutlook(AdviceYear):
    """For a fit whose model has its `own_advice`, and so needs no draws."""

    outlook: Outlook

    def status(self, level: float) -> float:
        return float(_at(self._before["B_Bmsy"], level))

    def current_F(self) -> Rate:
        return self._before["F"].median

    def rate(self, rule: Scenario) -> Rate:
        return _rate(self.outlook, self.horizon.interim, _timeless(rule))

    def catch(self, F: Rate, level: float) -> float:
        return float(_at(self._under(F, np.nan)["catch"], level))

    def outcome(self, F: Rate = 0.0, catch: float = np.nan) -> Outcome:
        end = self._under(F, catch)
        changes = {
            f"{name} change": _change(end[name].median, self._before[name].median)
            for name in ("biomass", "F")
        }
        return {name: _at(end[name], LEVELS) for name in FIGURES} | changes

    @cached_property
    def _before(self) -> dict[str, Lognormal]:
        return jax.device_get(_before(self.outlook, self.horizon.interim))

    def _under(self, F: Rate, catch: float) -> dict[str, Lognormal]:
        return jax.device_get(_under(self.outlook, self.horizon.interim, np.array([F, catch], float)))


def _timeless(rule: Scenario, **changes: Any) -> Scenario:
    """Without its catches, so that any number of years shares one program."""
    return replace(rule, catch=np.zeros(0), **changes)


def _at(figure: Lognormal, level: Any) -> Any:
    """`Lognormal.quantile`, on the host."""
    return figure.median * np.exp(ndtri(level) * figure.log_sd)


def _change(after: Any, before: Any) -> float:
    """The median relative change, over the draws that had anything to change."""
    after, before = np.atleast_1d(after, before)
    some = before > 0
    return float(np.median(after[some] / before[some])) - 1 if some.any() else np.nan


@compiled
@unoptimised
def _share(rule: Scenario, status: np.ndarray) -> Scalar:
    return rule.rate(status, 1.0)


@compiled
@unoptimised
def _rate(outlook: Outlook, interim: np.ndarray, rule: Scenario) -> Scalar:
    return rate_on_outlook(outlook, interim, rule)


@compiled
@unoptimised
def _before(outlook: Outlook, interim: np.ndarray) -> dict[str, Lognormal]:
    return outlook.before(interim)


@compiled
@unoptimised
def _under(outlook: Outlook, interim: np.ndarray, choice: Float[np.ndarray, "2"]) -> dict[str, Lognormal]:
    F, catch = jnp.asarray(choice)
    return outlook.under(interim, jnp.where(jnp.isnan(catch), F, outlook.rate_for(interim, catch)))
