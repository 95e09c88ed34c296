"""An evaluation, and the tables that compare its procedures."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from fishjax.analysis.evaluation.statistics import performance
from fishjax.analysis.status import over_draws
from fishjax.contract.displayed import Displayed
from fishjax.errors import InputError, require_known
from fishjax.options import checked_count, checked_number


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Evaluation(Displayed):
    """How each procedure did. Tables weigh alternative truths equally, unless `truth` names one.

    The series are the true `biomass`, `depletion` and `B_Bmsy` at the start of each year, and `catch` and
    `F_Fmsy` through it; then the `limit`, the `reported_catch` and each `index[survey]`; and `failed`,
    which is 1 where no advice was found, 0 where it was, and NaN where none was due.

    Attributes:
        procedures: The settings of each, by name.
        first_year: The first that was managed.
        limit: The share of Bmsy below which the stock is at risk.
        assumptions: The lag, the errors and the seed. An `index_sd` of NaN is the truth's own.
    """

    procedures: Mapping[str, Mapping[str, float]]
    first_year: int
    limit: float
    assumptions: Mapping[str, float]
    _notes: tuple[str, ...]
    _paths: Mapping[str, Mapping[str, Float[np.ndarray, "procedure replicate year"]]]
    _draws: int | None = None  # of the shortest posterior, if replicates share them
    _status_lag: int = 0  # of the first truth. Evaluations that were stored without it had 0

    @property
    def truths(self) -> tuple[str, ...]:
        """Their names."""
        return tuple(self._paths)

    @property
    def problems(self) -> tuple[str, ...]:
        """What to know before using the figures, with a count of any failures."""
        sentences = list(self._notes)
        for name in self.procedures:
            failed = self._stacked("failed", name, None)
            if count := int(np.nansum(failed)):
                sentences.append(
                    f"Procedure {name!r} found no advice {count:,} times in {np.isfinite(failed).sum():,}, "
                    "and then left the last limit in force."
                )
        return tuple(sentences)

    def summary(
        self, *, limit: float | None = None, years: Sequence[int] | None = None, truth: str | None = None
    ) -> pd.DataFrame:
        """A row per procedure. Each statistic is followed by its Monte Carlo error, such as `risk_se`.

        `risk`, `risk_mean` and `risk_ever` are the largest and the mean yearly probability that a year
        leaves the stock below `limit` x Bmsy, and that of its ever doing so. `green` is the share of years
        in the green Kobe quadrant, with B and F paired as in the truth's own status. `catch` is the mean true
        catch, and `variability` its mean yearly change as a share of it. `B_Bmsy` is the median at the end.
        `rebuilt` is the probability of having rebuilt to Bmsy by then, and `years_to_rebuild` the median
        wait, as a projection's `rebuilding` counts it from the very start. `failed` is the share of advice
        that was not found.
        `years` is `(first, last)`, and by default all.
        """
        level = self.limit if limit is None else checked_number(limit, "limit", 0, np.inf)
        span, rows = self._span(years), []
        for name in self.procedures:
            paths = {
                each: self._stacked(each, name, truth) for each in ("B_Bmsy", "F_Fmsy", "catch", "failed")
            }
            found = performance(paths, level, span, self._draws or self._shape[1], self._status_lag)
            rows.append(
                {key + end: x for key in found for end, x in zip(("", "_se"), found[key], strict=True)}
            )
        return pd.DataFrame(rows, self._labels)

    def best(
        self, risk: float = 0.05, *, limit: float | None = None, years: Sequence[int] | None = None
    ) -> str | None:
        """The procedure with the most catch of those with at most this `risk` under every truth, if any."""
        most = checked_number(risk, "risk", 0, 1)
        risks = [self.summary(limit=limit, years=years, truth=name)["risk"] for name in self.truths]
        catch = self.summary(limit=limit, years=years)["catch"][np.max(risks, axis=0) <= most]
        return str(catch.idxmax()) if len(catch) else None

    def risk(self, *, limit: float | None = None, truth: str | None = None) -> pd.DataFrame:
        """The probability that the stock starts a year below `limit` x Bmsy, by procedure and year."""
        level = self.limit if limit is None else checked_number(limit, "limit", 0, np.inf)
        shares = [(self.draws("B_Bmsy", name, truth=truth) < level).mean() for name in self.procedures]
        return pd.DataFrame(shares, self._labels)

    def draws(self, name: str, procedure: str, *, truth: str | None = None) -> pd.DataFrame:
        """A series under one procedure: a row for each replicate, truth after truth, and a column a year."""
        require_known(procedure, self.procedures, "procedure")
        values = np.concatenate(self._stacked(name, procedure, truth))
        years = pd.Index(self.first_year + np.arange(values.shape[1]), name="year")
        return pd.DataFrame(values, columns=years).rename_axis("replicate")

    def series(self, name: str, *, truth: str | None = None) -> pd.DataFrame:
        """By procedure and year: the median `value`, the sd `se`, and the central 95% `lower`, `upper`."""
        tables = {each: over_draws(self.draws(name, each, truth=truth)) for each in self.procedures}
        return pd.concat(tables, names=["procedure"])

    def _stacked(
        self, name: str, procedure: str, truth: str | None
    ) -> Float[np.ndarray, "truth replicate year"]:
        if truth is not None:
            require_known(truth, self.truths, "truth")
        chosen = [self._paths[each] for each in (self.truths if truth is None else [truth])]
        for paths in chosen:
            require_known(name, paths, "series")
        position = list(self.procedures).index(procedure)
        return np.stack([paths[name][position] for paths in chosen])

    def _span(self, years: Any) -> slice:
        last_year = self.first_year + self._shape[2] - 1
        if years is not None and np.shape(years) != (2,):
            raise InputError(f"years is a pair (first, last), not {years!r}.")
        ends = (self.first_year, last_year) if years is None else years
        first, last = (checked_count(year, "A year", least=0, most=99_999) for year in ends)
        if not self.first_year <= first <= last <= last_year:
            raise InputError(f"years must lie in order from {self.first_year} to {last_year}, not {years!r}.")
        return slice(first - self.first_year, last - self.first_year + 1)

    @property
    def _shape(self) -> tuple[int, ...]:
        return self._paths[self.truths[0]]["catch"].shape

    @property
    def _labels(self) -> pd.Index:
        return pd.Index(list(self.procedures), name="procedure")

    def _needs_rebuilding(self) -> bool:
        return any(np.median(paths["B_Bmsy"][0, :, 0]) < 1 for paths in self._paths.values())

    def _heading(self) -> str:
        _, replicates, years = self._shape
        truths = f" of each of {len(self.truths)} truths" * (len(self.truths) > 1)
        span = f"{self.first_year}-{self.first_year + years - 1}"
        return f"{replicates:,} replicates{truths}, {span}, with the risk of B < {self.limit:g} Bmsy"
