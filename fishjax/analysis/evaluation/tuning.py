"""The value of one setting at which a procedure just meets a target."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fishjax.analysis.evaluation.statistics import BETTER_HIGH, BETTER_LOW, PROBABILITIES, ROUNDING, Estimate
from fishjax.errors import InputError, require_known
from fishjax.options import checked_number

_PRECISION = 1e-3  # of the setting, as a share of it
_MOST_HALVINGS = 30  # which only a value near 0 needs
_NEAR = 0.01  # of the target


@dataclass(frozen=True)
class Aim:
    """What to tune, and to what. `years` are those of the statistic, and by default all."""

    setting: str
    between: tuple[float, float]
    statistic: str
    target: float
    years: Any

    @classmethod
    def read(cls, setting: str, between: Any, to: Any, years: Any) -> Aim:
        if setting == "every":
            raise InputError("every is a whole number, so it cannot be tuned. Try its values in a grid.")
        if np.shape(between) != (2,):
            raise InputError(f"between is a pair (lowest, highest), not {between!r}.")
        low, high = (checked_number(end, "An end of between") for end in between)
        if not low < high:
            raise InputError(f"between is a pair (lowest, highest), not {between!r}.")
        if not isinstance(to, Mapping) or len(to) != 1:
            raise InputError(f'`to` is one statistic and its target, such as {{"green": 0.6}}, not {to!r}.')
        ((statistic, target),) = to.items()
        require_known(statistic, [*BETTER_LOW, *BETTER_HIGH], "statistic")
        most = 1 if statistic in PROBABILITIES else np.inf
        target = checked_number(target, f"The target for {statistic}", 0, most)
        return cls(setting, (low, high), statistic, target, years)

    def is_met(self, value: float) -> bool:
        if np.isnan(value):
            raise InputError(f"{self.statistic} has no value over these years, so it cannot be tuned to.")
        shortfall = self.target - value if self.statistic in BETTER_HIGH else value - self.target
        return shortfall <= ROUNDING * self.target

    def solve(self, statistic_at: Callable[[float], float]) -> float:
        """By bisection, as a share of replicates moves in steps. The answer always meets the target."""
        (low, high), (at_low, at_high) = self.between, map(statistic_at, self.between)
        if self.is_met(at_low) == self.is_met(at_high):
            raise InputError(
                f"The range does not bracket {self.statistic} = {self.target:g}, which is {at_low:.4g} at "
                f"{self.setting} = {low:g} and {at_high:.4g} at {self.setting} = {high:g}. "
                "Give `between` ends that lie on either side of the target. A grid would show where they are."
            )
        meets, misses = (low, high) if self.is_met(at_low) else (high, low)
        for _ in range(_MOST_HALVINGS):
            if abs(meets - misses) <= _PRECISION * min(abs(meets), high - low):
                break
            middle = (meets + misses) / 2
            meets, misses = (middle, misses) if self.is_met(statistic_at(middle)) else (meets, middle)
        return meets

    def remarks(self, value: float, reached: Estimate) -> list[str]:
        """Where the statistic leaps, no value of the setting gives the target."""
        if abs(reached.value - self.target) <= np.fmax(_NEAR * self.target, reached.se):
            return []
        return [
            f"{self.statistic} leaps past its target of {self.target:g} at {self.setting} = {value:.4g}, "
            f"where it is {reached.value:.4g}."
        ]
