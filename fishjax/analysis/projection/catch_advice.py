"""Catch advice by ICES's method: a rule sets one F from the stock, and a percentile of its catch is advised.

The rule reads the median B/Bmsy, or its `B_percentile`. An `F_percentile` p multiplies the target by the
median of the current F/Fmsy over its percentile 100 - p.
"""

from __future__ import annotations

import abc
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Scalar
from scipy.special import ndtr, ndtri

from fishjax.analysis.projection.futures import Drawn, Futures, Paths, quantile
from fishjax.analysis.projection.outlook import outlook_of
from fishjax.analysis.projection.scenarios import Horizon, Scenario
from fishjax.contract.assessment import Lognormal, Outlook
from fishjax.contract.results import LEVELS
from fishjax.runtime.compiling import compiled, unoptimised

ADVICE_PERCENTILE = 35
FIGURES = ("catch", "F_Fmsy", "B_Bmsy", "F", "biomass")
_NUDGE, _CLOSE = 1e-6, 1e-12

Rate = Any
"""One F, or one for each draw or run."""
Outcome = dict[str, Any]
"""Each of `FIGURES` at `LEVELS`, and the median `biomass change` and `F change`."""


@dataclass(frozen=True)
class AdviceYear(abc.ABC):
    """The year to advise on, which follows the interim of `horizon`."""

    horizon: Horizon

    @staticmethod
    def of(futures: Drawn, interim: np.ndarray) -> AdviceYear:
        horizon = Horizon(interim, 1)
        runs = futures.shares()
        if not all(run.has_own_advice for run, _ in runs):
            return ByDraws(horizon, futures)
        return ByOutlook(horizon, [_outlook(run) for run, _ in runs], np.array([share for _, share in runs]))

    def advice(self, rule: Scenario, level: float) -> float:
        return self.catch(self.rate(rule), level)

    def rate(self, rule: Scenario, nudge: float = 0.0) -> Rate:
        """`nudge` is added to the B/Bmsy that the rule reads."""
        of_B, of_F = np.array([rule.B_percentile, rule.F_percentile]) / 100
        on_ramp = replace(rule, catch=np.zeros(0), F=np.zeros(()))  # Any number of years shares one program.
        share = float(_share(on_ramp, np.asarray(self.status(of_B) + nudge)))
        if of_F < 0.5 and (high := self.fishing(1 - of_F)):
            share *= self.fishing(0.5) / high
        return rule.F + share * self.Fmsy()

    @abc.abstractmethod
    def status(self, level: float) -> float:
        """A quantile of B/Bmsy at the start of the year."""

    @abc.abstractmethod
    def fishing(self, level: float) -> float:
        """A quantile of the current F/Fmsy."""

    @abc.abstractmethod
    def Fmsy(self) -> Rate:
        """Each run's median."""

    @abc.abstractmethod
    def current_F(self) -> Rate: ...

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

    def fishing(self, level: float) -> float:
        return quantile(self._current_F_Fmsy, level)

    def Fmsy(self) -> Rate:
        return self.futures.each(lambda run: quantile(np.asarray(run.stocks.Fmsy), 0.5))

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
    """For fits whose model has its `own_advice`, and so needs no draws. An ensemble is their mixture."""

    outlooks: Sequence[Outlook]
    weights: Float[np.ndarray, " run"]

    def status(self, level: float) -> float:
        return self._pooled(self._before["B_Bmsy"], level)

    def fishing(self, level: float) -> float:
        return self._pooled(self._before["F_Fmsy"], level)

    def Fmsy(self) -> Rate:
        return np.array([each.stock.Fmsy for each in self.outlooks])

    def current_F(self) -> Rate:
        return self._before["F"].median

    def catch(self, F: Rate, level: float) -> float:
        return self._pooled(self._under(F, np.nan)["catch"], level)

    def outcome(self, F: Rate = 0.0, catch: float = np.nan) -> Outcome:
        end = self._under(F, catch)
        outcome: Outcome = {name: [self._pooled(end[name], level) for level in LEVELS] for name in FIGURES}
        for name in ("biomass", "F"):
            changes = list(map(_change, end[name].median, self._before[name].median))
            outcome[f"{name} change"] = self.weights @ changes
        return outcome

    @cached_property
    def _before(self) -> dict[str, Any]:
        return _by_run([_before(each, self.horizon.interim) for each in self.outlooks])

    def _under(self, F: Rate, catch: float) -> dict[str, Any]:
        runs = zip(self.outlooks, np.broadcast_to(F, len(self.outlooks)), strict=True)
        return _by_run([_under(each, self.horizon.interim, np.array([own, catch])) for each, own in runs])

    def _pooled(self, figure: Lognormal, level: float) -> float:
        """The x at which sum(weight Phi(log(x / median) / log_sd)) = level, by bisection."""
        median, log_sd = np.array(figure)
        each = median * np.exp(ndtri(level) * log_sd)
        low, high = each.min(), each.max()
        while high - low > _CLOSE * each.max():
            middle = (low + high) / 2
            with np.errstate(divide="ignore", invalid="ignore"):  # A closed fishery's figures are exactly 0.
                is_under = self.weights @ ndtr(np.log(middle / median) / log_sd) < level
            low, high = (middle, high) if is_under else (low, middle)
        return float(high)


def _outlook(run: Futures) -> Outlook:
    normal: Any = run.normal
    return outlook_of(run.problem, normal.x, normal.root @ normal.root.T, normal.effects)


def _by_run(figures: list[dict[str, Lognormal]]) -> dict[str, Any]:
    return jax.tree.map(lambda *each: np.array(each), *figures)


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
def _before(outlook: Outlook, interim: np.ndarray) -> dict[str, Lognormal]:
    return outlook.before(interim)


@compiled
@unoptimised
def _under(outlook: Outlook, interim: np.ndarray, choice: Float[np.ndarray, "2"]) -> dict[str, Lognormal]:
    F, catch = jnp.asarray(choice)
    return outlook.under(interim, jnp.where(jnp.isnan(catch), F, outlook.rate_for(interim, catch)))
