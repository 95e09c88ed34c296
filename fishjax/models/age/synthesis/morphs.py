"""How a folder's stock is divided, and how old each part of it is at each time of year."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Bool, Float, Int

from fishjax.io.ss3.control_biology import BiologyOptions
from fishjax.io.ss3.control_structure import Settlement, Structure
from fishjax.models.age.processes.dynamics import Calendar

Table = tuple[tuple[int, ...], ...]
Moment = tuple[int, int]
"""A season, and one of its subseasons."""


class Morph(NamedTuple):
    """Fish that share their biology. Each field is counted from 0."""

    sex: int
    pattern: int
    settlement: int
    platoon: int


@dataclass(frozen=True, kw_only=True)
class LifeLayout:
    """The options of a stock's biology, and the positions of the parameters that `Biology` lists.

    Attributes:
        spawning_time: The season and subseason of spawning, and the share of that season that has passed.
        moments: Those for which an age-length key is needed. There are none if length plays no part.
        changing_from: The first year after the model's first in which growth changes, if there is one.
        changes_at_once: Whether growth differs from its base in the first year too.
    """

    options: BiologyOptions
    structure: Structure = field(default_factory=Structure)
    durations: tuple[float, ...] = (1.0,)
    n_subseasons: int
    n_areas: int = 1
    oldest: int
    spawning_time: tuple[int, int, float] = (0, 0, 0.0)
    moments: tuple[Moment, ...]
    changing_from: int | None = None
    changes_at_once: bool = False
    spawners_by_female_share: bool
    M: Table
    growth: Table
    weight: Table
    spawning: Table
    female_share: tuple[int, ...]
    shares: Table = ()
    moves: Table = ()
    sex_change: tuple[int, ...] = ()
    cohort_growth: int | None = None
    platoon_ratio: int | None = None
    seasonal: tuple[tuple[str, tuple[int, ...]], ...] = ()

    @property
    def n_sexes(self) -> int:
        return len(self.growth) // self.structure.n_patterns

    @property
    def morphs(self) -> list[Morph]:
        born = sorted({entry[:2] for entry in self.structure.entries})
        groups = product(range(self.n_sexes), born, range(len(self.structure.platoons)))
        return [Morph(sex, pattern, settlement, platoon) for sex, (pattern, settlement), platoon in groups]

    def column(self, name: str) -> Int[np.ndarray, " morph"]:
        return np.array([getattr(morph, name) for morph in self.morphs])

    @property
    def settlements(self) -> list[Settlement]:
        """Each morph's."""
        return [self.structure.settlements[morph.settlement] for morph in self.morphs]

    def for_morphs(self, by_kind: Float[Array, "year kind n"]) -> Float[Array, "year morph n"]:
        """From what holds for each sex and growth pattern."""
        kinds = self.column("sex") * self.structure.n_patterns + self.column("pattern")
        return by_kind if kinds.tolist() == list(range(by_kind.shape[1])) else by_kind[:, kinds]

    @property
    def calendar(self) -> Calendar:
        (season, _, share), waits = self.spawning_time, np.array([each.wait for each in self.settlements])
        at_once = not waits.all()
        lags = (waits - (not at_once)) // len(self.durations)
        return Calendar(
            season, share, at_once, tuple(each.age for each in self.settlements), tuple(lags.tolist())
        )

    def _since_settling(self) -> Float[np.ndarray, "season subseason morph age"]:
        durations, year = np.array(self.durations), sum(self.durations)
        passed = np.outer(durations / year, np.arange(self.n_subseasons) / self.n_subseasons)
        time = (np.cumsum(durations) - durations)[:, None] + passed
        settled = np.array([each.age + (each.month - 1) / (12 * year) for each in self.settlements])
        return np.round(time[..., None, None] + np.arange(self.oldest + 1) - settled[:, None], 10)

    @property
    def real_ages(self) -> Float[np.ndarray, "season subseason morph age"]:
        """The time since a morph settled, which is 0 until it has."""
        return np.maximum(self._since_settling(), 0)

    @property
    def has_settled(self) -> Bool[np.ndarray, "season subseason morph age"]:
        return self._since_settling() >= 0

    def at_moments(self, moments: list[Moment]) -> Int[np.ndarray, " moment"]:
        return np.array([self.moments.index(each) for each in moments])

    @property
    def middles(self) -> Int[np.ndarray, " season"]:
        """The moment in the middle of each season."""
        return self.at_moments([(season, self.n_subseasons // 2) for season in range(len(self.durations))])
