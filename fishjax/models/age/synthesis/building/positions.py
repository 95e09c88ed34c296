"""Lays a folder's parameters end to end, and turns their changes over the years into positions."""

from __future__ import annotations

from typing import Any

import numpy as np

from fishjax.io.ss3.contents import Folder
from fishjax.io.ss3.parameter_lines import Changes, Line
from fishjax.io.ss3.varying import REVERTING
from fishjax.models.age.processes.time_variation import Links, Penalty, Reversion, Trends, Variation
from fishjax.models.age.synthesis.values import ONE, ZERO


class Positions:
    """The two constants come first, then the scalars, the recruitment deviates, and the other vectors.

    Attributes:
        years: From that of the first equilibrium to the forecast's last, or the one after the model's.
    """

    def __init__(self, folder: Folder) -> None:
        control, self.past = folder.control, folder.data.dims.years
        self.years = np.arange(self.past.start - 1, self.past.stop + max(folder.forecast.years, 1))
        self.scalars = {line: ONE + 1 + number for number, line in enumerate(control.lines)}
        start, born = ONE + 1 + len(control.lines), control.recruitment.years.start
        self.deviates = range(start, start + int(self.years[-1]) + 1 - born)
        self.vectors = {
            each: self.deviates[each.years.start - born :][: len(each.years)] for each in control.deviates[:3]
        }
        self.size = self.deviates.stop
        for each in control.deviates[3:]:
            self.vectors[each] = range(self.size, self.size + len(each.years))
            self.size += len(each.years)
        self.varying = {line: line.changes for line in control.lines if line.changes}
        self.variation = self._variation() if self.varying else None
        self._by_year = {line: self._distinct_years(number, line) for number, line in enumerate(self.varying)}

    def __getitem__(self, line: Line | None) -> int:
        return ZERO if line is None else self.scalars[line]

    def of(self, lines: list[Line]) -> tuple[int, ...]:
        return tuple(self[line] for line in lines)

    def in_year(self, line: Line, year: int) -> int:
        """Among the yearly values. Years that must have one value have one position."""
        return int(self._by_year[line][year + 1]) if line in self._by_year else self[line]

    def in_force(self, line: Line, year: int) -> Line:
        """The line, or the block that replaces it in this year."""
        blocks = line.changes.blocks if line.changes and line.changes.block_form == "repl" else []
        return [line, *(block for years, block in blocks if self.past.start + year in years)][-1]

    def _distinct_years(self, number: int, line: Line) -> np.ndarray:
        own, changes = self.variation, self.varying[line]
        assert own is not None
        effects: list[Any] = [own.in_blocks[number], own.in_deviates[number], self._series(changes)]
        effects.append(self._held(changes) * bool(changes.trend or changes.deviate_form in REVERTING))
        _, first, which = np.unique(np.column_stack(effects), True, True, axis=0)
        return self.size + number * len(self.years) + first[which.ravel()]

    def _held(self, changes: Changes) -> np.ndarray:
        """The year whose value each year has."""
        return (
            np.minimum(self.years, changes.deviates.years[-1])
            if changes.deviates and changes.keeps_last
            else self.years
        )

    def _series(self, changes: Changes) -> np.ndarray:
        return np.array([changes.series.get(year, 0.0) for year in self._held(changes)])

    def _variation(self) -> Variation:
        every = list(self.varying.values())
        blocks = [block for changes in every for _, block in changes.blocks]
        deviates = [at for changes in every if changes.deviates for at in self.vectors[changes.deviates]]
        in_blocks, in_deviates = (np.zeros((len(every), len(self.years), len(x))) for x in (blocks, deviates))
        for number, changes in enumerate(every):
            so_far, years = np.zeros(len(blocks)), self._held(changes)
            for span, block in changes.blocks:
                so_far = so_far * (changes.block_form == "delta") + [each is block for each in blocks]
                in_blocks[number, np.isin(years, span)] = so_far
            if own := changes.deviates:
                since = (self.years if changes.deviate_form in REVERTING else years)[:, None] - own.years
                acts = (
                    (since >= 0) & (years[:, None] <= own.years[-1])
                    if changes.deviate_form == "rwalk"
                    else since == 0
                )
                in_deviates[number][:, np.array(self.vectors[own]) - deviates[0]] = acts
        replaces = np.array([changes.block_form == "repl" for changes in every])
        found: list[Any] = [
            np.array(self.of(list(self.varying))),
            ~(replaces[:, None] & in_blocks.any(axis=2)),
            np.array(self.of(blocks), int),
            in_blocks,
            np.array([changes.block_form == "mult" for changes in every]),
            np.array(deviates, int),
            in_deviates,
            np.array([changes.deviate_form == "mult" for changes in every]),
            np.array([self[changes.sd] for changes in every]),
        ]
        rarer = [each(every) for each in (self._trends, self._links, self._reversion)]
        bounds = np.array([[line.lower, line.upper] for line in self.varying]).T[..., None]
        found += [None if all(each is None for each in rarer) else bounds, *rarer, self._penalty(every)]
        return Variation(*found)

    def _trends(self, every: list[Changes]) -> Trends | None:
        if not any(changes.trend for changes in every):
            return None
        first, last = self.past.start, len(self.past) - 1
        found: list[Any] = [
            np.array([[changes.trend_form] for changes in every]),
            np.transpose([self.of(changes.trend) or (ZERO, ZERO, ONE) for changes in every])[..., None],
            np.array([np.clip(self._held(changes) - first, 0.0, last) for changes in every]),
        ]
        return Trends(*found, *np.array([first, last], float))

    def _links(self, every: list[Changes]) -> Links | None:
        if not any(changes.link for changes in every):
            return None
        found: list[Any] = [
            np.array([[changes.link] for changes in every]),
            np.transpose([(*self.of(changes.slopes), ZERO, ZERO)[:2] for changes in every])[..., None],
            np.array([self._series(changes) for changes in every]),
        ]
        return Links(*found)

    def _reversion(self, every: list[Changes]) -> Reversion | None:
        if not any(changes.deviate_form in REVERTING for changes in every):
            return None
        lags = np.tile(np.eye(len(self.years), dtype=int) - 1, (len(every), 1, 1))
        for own, changes in zip(lags, every, strict=True):
            if changes.deviates and changes.deviate_form in REVERTING:
                years = self._held(changes)[:, None]
                own[:] = np.where(years <= changes.deviates.years[-1], np.maximum(years - self.years, -1), -1)
        found: list[Any] = [
            np.array([self[changes.correlation] for changes in every]),
            lags,
            np.array([[changes.deviate_form == REVERTING[1]] for changes in every]),
        ]
        return Reversion(*found)

    def _penalty(self, every: list[Changes]) -> Penalty | None:
        if not any(changes.deviate_form in REVERTING or changes.counts_sd for changes in every):
            return None
        rows, owners = [], []
        for changes in every:
            own = self.vectors[changes.deviates] if changes.deviates else range(0)
            rho = (
                self[changes.correlation] if changes.deviate_form in REVERTING or changes.counts_sd else ZERO
            )
            rows += [
                (at - 1 if at > own.start else ZERO, rho, self[changes.sd] if changes.counts_sd else ONE)
                for at in own
            ]
            owners += [changes] * len(own)
        members = np.array(
            [[x is changes for x in owners] for changes in every if changes.deviate_form == REVERTING[2]]
        )
        members = members.reshape(-1, len(owners))
        found: list[Any] = [*np.transpose(rows), members / np.maximum(members.sum(axis=1, keepdims=True), 1)]
        return Penalty(*found)
