"""Catch advice by ICES's method: a rule sets one F from medians, and a percentile of its catch is advised."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Float

from fishjax.analysis.projection.futures import Futures, quantile_weights
from fishjax.analysis.projection.scenarios import Horizon, Scenario

ADVICE_PERCENTILE = 35
_NUDGE = 1e-6


@dataclass(frozen=True)
class CatchAdvice:
    """The catch at quantile `level`, at the F that `rule` gives the median B/Bmsy and the median Fmsy."""

    futures: Futures
    horizon: Horizon
    rule: Scenario
    level: float
    status: float
    Fmsy: float

    @classmethod
    def of(cls, futures: Futures, horizon: Horizon, rule: Scenario, level: float) -> CatchAdvice:
        status = futures.under(rule)["B_Bmsy"][:, len(horizon.interim)]
        medians = (float(x @ quantile_weights(x, 0.5)) for x in (status, np.asarray(futures.stocks.Fmsy)))
        return cls(futures, horizon, rule, level, *medians)

    @cached_property
    def scenario(self) -> Scenario:
        """Every draw fished at the one F."""
        return self.horizon.scenario(F=float(self.rule.rate(self.status, self.Fmsy)))

    @cached_property
    def parts(self) -> Float[np.ndarray, "draw 3"]:
        """The catch, B/Bmsy and Fmsy of each draw."""
        paths, year = self.futures.under(self.scenario), len(self.horizon.interim)
        return np.column_stack([paths["catch"][:, year], paths["B_Bmsy"][:, year], self.futures.stocks.Fmsy])

    @property
    def catch(self) -> float:
        return float(self.parts[:, 0] @ quantile_weights(self.parts[:, 0], self.level))

    def slopes(self) -> tuple[float, float, float]:
        """Of the advice by the quantile of each part. The two medians act through F."""
        status, Fmsy = self.status + _NUDGE, self.Fmsy * (1 + _NUDGE)
        by_status = (replace(self, status=status).catch - self.catch) / (status - self.status)
        return 1.0, by_status, (replace(self, Fmsy=Fmsy).catch - self.catch) / (Fmsy - self.Fmsy)
