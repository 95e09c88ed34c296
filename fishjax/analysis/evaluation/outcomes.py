"""An evaluation, and the tables that compare its procedures."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from fishjax.analysis.evaluation.accuracy import ESTIMATED, over_truth
from fishjax.analysis.evaluation.statistics import (
    PATHS_USED,
    ROUNDING,
    Estimate,
    Weights,
    by_year,
    performance,
    spread,
)
from fishjax.analysis.projection.ensemble import pooled_rows
from fishjax.analysis.status import over_draws
from fishjax.contract.displayed import Displayed
from fishjax.contract.results import COLUMNS
from fishjax.errors import InputError, require_known
from fishjax.options import checked_count, checked_number


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Evaluation(Displayed):
    """How each procedure did. Tables pool alternative truths by their weights, unless `truth` names one.

    The series are the true `biomass`, `depletion` and `B_Bmsy` at the start of each year, and `catch` and
    `F_Fmsy` through it; then the `limit`, the `reported_catch` and each `index[survey]`; and `failed`,
    which is 1 where no advice was found, 0 where it was, and NaN where none was due.

    A procedure that assesses the stock also has `estimated biomass`, `estimated B_Bmsy` and
    `estimated F_Fmsy`, under the years that they are estimates of. The assessment behind a year's limit
    estimates the stock as that year starts, and F in the year before. They are NaN where none was made,
    or it did not converge.

    Attributes:
        procedures: The settings of each, by name.
        first_year: The first that was managed.
        limit: The share of Bmsy below which the stock is at risk.
        assumptions: The lag, the errors and the seed. An `index_sd` of NaN is the truth's own.
        interim: The catches of the years before `first_year`. Series include those, and statistics do not.
        weights: Each truth's share, if weights were given. Otherwise all count alike.
        tuned: For each procedure that was tuned: the `setting` and its `value`, the `statistic` and its
            `target`, what it `reached` with that figure's `se`, and the `first_year` and `last_year` judged.
    """

    procedures: Mapping[str, Mapping[str, float]]
    first_year: int
    limit: float
    assumptions: Mapping[str, float]
    interim: tuple[float, ...] = ()
    weights: Mapping[str, float] | None = None
    tuned: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    _notes: tuple[str, ...]
    _paths: Mapping[str, Mapping[str, Float[np.ndarray, "procedure replicate year"]]]
    _draws: int | None = None  # of the shortest posterior, if replicates share them
    _status_lag: int = 0  # of the first truth. Evaluations that were stored without it had 0
    _estimating: tuple[str, ...] | None = None  # procedures. Earlier releases kept no estimates

    @property
    def truths(self) -> tuple[str, ...]:
        """Their names."""
        return tuple(self._paths)

    @property
    def problems(self) -> tuple[str, ...]:
        """What to know before using the figures, with a count of any failures."""
        sentences = list(self._notes)
        for name in self.procedures:
            failed = self._stacked("failed", name, self.truths)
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
        catch, and `variability` its mean yearly change as a share of it. `limit_variability` is the same
        for the limit: its average annual variation. `B_Bmsy` is the median at the end.
        `rebuilt` is the probability of having rebuilt to Bmsy by then, and `years_to_rebuild` the median
        wait, as a projection's `rebuilding` counts it from the very start. `failed` is the share of advice
        that was not found.
        `years` is `(first, last)`, and by default all that were managed.
        """
        rows = []
        for name in self.procedures:
            found = self._performance(name, limit, years, truth)
            rows.append(
                {key + end: x for key in found for end, x in zip(("", "_se"), found[key], strict=True)}
            )
        return pd.DataFrame(rows, self._labels)

    def best(
        self,
        risk: float = 0.05,
        *,
        limit: float | None = None,
        years: Sequence[int] | None = None,
        truth: str | None = None,
    ) -> str | None:
        """The procedure with the most catch of those with at most this `risk`, if any.

        If the truths were given weights, that is the weighted risk. Otherwise it must hold under every truth.
        """
        most = checked_number(risk, "risk", 0, 1)
        table = self.summary(limit=limit, years=years, truth=truth)
        risks = [table["risk"]]
        if truth is None and self.weights is None:
            risks = [self.summary(limit=limit, years=years, truth=name)["risk"] for name in self.truths]
        catch = table["catch"][np.max(risks, axis=0) <= most + ROUNDING]
        return str(catch.idxmax()) if len(catch) else None

    def risk(self, *, limit: float | None = None, truth: str | None = None) -> pd.DataFrame:
        """The probability that the stock starts a year below `limit` x Bmsy, by procedure and year."""
        level, (truths, weights) = self._level(limit), self._pooled(truth)
        shares = [by_year(self._stacked("B_Bmsy", name, truths) < level, weights) for name in self.procedures]
        return pd.DataFrame(shares, self._labels, self._years(len(shares[0])))

    def draws(self, name: str, procedure: str, *, truth: str | None = None) -> pd.DataFrame:
        """A series under one procedure: a row for each replicate, truth after truth, and a column a year.

        Where weights differ, rows are repeated in proportion, so that all are equally likely.
        """
        require_known(procedure, self.procedures, "procedure")
        truths, weights = self._pooled(truth)
        each = list(self._stacked(name, procedure, truths))
        if weights is not None:
            rows = pooled_rows([len(x) for x in each], weights.tolist())
            each = [x[taken] for x, taken in zip(each, rows, strict=True)]
        values = np.concatenate(each)
        return pd.DataFrame(values, columns=self._years(values.shape[1])).rename_axis("replicate")

    def series(self, name: str, *, truth: str | None = None) -> pd.DataFrame:
        """By procedure and year: the median `value`, the sd `se`, and the central 95% `lower`, `upper`.

        Estimates are of the procedures that make them, over the replicates that have one.
        """
        having = self._estimating if _is_estimate(name) and self._estimating else self.procedures
        return pd.concat({each: self._spread(name, each, truth) for each in having}, names=["procedure"])

    def _spread(self, name: str, procedure: str, truth: str | None) -> pd.DataFrame:
        truths, weights = self._pooled(truth)
        values = self._stacked(name, procedure, truths)
        years = self._years(values.shape[-1])
        if weights is None and not np.isnan(values).any():
            return over_draws(pd.DataFrame(np.concatenate(values), columns=years))
        return pd.DataFrame([spread(each, weights) for each in np.moveaxis(values, -1, 0)], years, COLUMNS)

    def _performance(self, procedure: str, limit: Any, years: Any, truth: str | None) -> dict[str, Estimate]:
        truths, weights = self._pooled(truth)
        paths = {x: self._stacked(x, procedure, truths)[..., len(self.interim) :] for x in PATHS_USED}
        span = span_of(years, self.first_year, self._last_year)
        draws = self._draws or self._shape[1]
        return performance(paths, self._level(limit), span, draws, self._status_lag, weights)

    def _accuracy(self, procedure: str, truth: str) -> pd.DataFrame:
        """By year, the median of each estimate over its true value."""
        ratios = {}
        for name in ESTIMATED:
            pair = (self._stacked(each, procedure, [truth])[0] for each in (f"estimated {name}", name))
            ratios[name] = pd.Series(medians := over_truth(*pair), self._years(len(medians)))
        return pd.DataFrame(ratios)

    def _pooled(self, truth: str | None) -> tuple[Sequence[str], Weights]:
        """The truths that count, and their weights if those differ."""
        if truth is not None:
            require_known(truth, self.truths, "truth")
            return [truth], None
        shares = {x: share for x, share in (self.weights or dict.fromkeys(self.truths, 1)).items() if share}
        return list(shares), np.array(list(shares.values())) if len(set(shares.values())) > 1 else None

    def _stacked(
        self, name: str, procedure: str, truths: Sequence[str]
    ) -> Float[np.ndarray, "truth replicate year"]:
        if _is_estimate(name):
            self._require_estimates(procedure)
        for truth in truths:
            require_known(name, self._paths[truth], "series")
        position = list(self.procedures).index(procedure)
        return np.stack([self._paths[truth][name][position] for truth in truths])

    def _require_estimates(self, procedure: str) -> None:
        if self._estimating is None:
            raise InputError("This evaluation is from a release that kept no estimates. Run it again.")
        if procedure not in self._estimating:
            raise InputError(
                f"Procedure {procedure!r} estimates nothing. Only those of fj.procedures.assess do."
            )

    def _level(self, limit: Any) -> float:
        return self.limit if limit is None else checked_number(limit, "limit", 0, np.inf)

    def _years(self, count: int) -> pd.Index:
        return pd.Index(self.first_year - len(self.interim) + np.arange(count), name="year")

    @property
    def _last_year(self) -> int:
        return self.first_year - len(self.interim) + self._shape[2] - 1

    @property
    def _shape(self) -> tuple[int, ...]:
        return self._paths[self.truths[0]]["catch"].shape

    @property
    def _labels(self) -> pd.Index:
        return pd.Index(list(self.procedures), name="procedure")

    def _needs_rebuilding(self) -> bool:
        return any(np.median(x["B_Bmsy"][0, :, len(self.interim)]) < 1 for x in self._paths.values())

    def _heading(self) -> str:
        weighted = "weighted " * (self.weights is not None)
        truths = f" of each of {len(self.truths)} {weighted}truths" * (len(self.truths) > 1)
        span = f"{self.first_year}-{self._last_year}"
        return f"{self._shape[1]:,} replicates{truths}, {span}, with the risk of B < {self.limit:g} Bmsy"


def span_of(years: Any, first_year: int, last_year: int) -> slice:
    """Where the caller's `(first, last)` lie among the managed years."""
    if years is not None and np.shape(years) != (2,):
        raise InputError(f"years is a pair (first, last), not {years!r}.")
    ends = (first_year, last_year) if years is None else years
    first, last = (checked_count(year, "A year", least=0, most=99_999) for year in ends)
    if not first_year <= first <= last <= last_year:
        raise InputError(f"years must lie in order from {first_year} to {last_year}, not {years!r}.")
    return slice(first - first_year, last - first_year + 1)


def _is_estimate(name: str) -> bool:
    return name in [f"estimated {each}" for each in ESTIMATED]
