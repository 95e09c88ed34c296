"""What refits to less data say: retrospective patterns, hindcast skill, and each index left out."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import pandas as pd

from fishjax.analysis.diagnostics.refits import Cut, Refit, lapsed_priors, peeled_values
from fishjax.contract.assessment import Assessment
from fishjax.contract.results import Result


@dataclass(frozen=True)
class Plan:
    """The cuts of a stock's data, by the year in which each peel ends or by the index left out.

    Attributes:
        observations: Those of the whole data, as `Result.observations` lists them.
    """

    result: Result
    observations: pd.DataFrame
    peels: dict[int, Cut]
    hindcasts: dict[int, Cut]
    left_out: dict[str, Cut]

    @classmethod
    def of(cls, result: Result, observations: pd.DataFrame, peels: int) -> Plan:
        model, years = cast(Assessment, result.model), result.series("harvest_rate").index
        indices = observations[observations["source"].isin(model.index_sources)]
        ends = [int(year) for year in years[-2:0:-1][:peels]]
        informative = set(observations["source"]) - set(model.catch_sources)
        names = list(indices["source"].unique()) if len(informative) > 1 else []
        return cls(
            result,
            indices,
            peels={year: Cut(until=year) for year in ends},
            # A hindcast knows the next year's catch, which a mid-year index needs, but not that index.
            hindcasts={year: Cut(year + 1, year) for year in ends if (indices["year"] == year + 1).any()},
            left_out={name: Cut(drop=model.sources.index(name)) for name in names},
        )

    @property
    def cuts(self) -> list[Cut]:
        return [*self.peels.values(), *self.hindcasts.values(), *self.left_out.values()]

    def findings(self, refits: Mapping[Cut, Refit]) -> dict[str, Any]:
        """Those fields of `Diagnostics`."""
        peels, hindcast = self.retrospective(refits), self.hindcast(refits)
        rows = [{**refits[cut].values, "converged": refits[cut].converged} for cut in self.left_out.values()]
        return {
            "retrospective": peels,
            "mohn_rho": mohn_rho(peels),
            "hindcast": hindcast,
            "mase": mase(hindcast),
            "left_out": pd.DataFrame(rows, pd.Index(list(self.left_out), name="left out")),
        }

    def retrospective(self, refits: Mapping[Cut, Refit]) -> pd.DataFrame:
        """By peel and year. Peel 0 is the whole assessment."""
        years = self.result.series("harvest_rate").index
        peels = [Refit("", {}, peeled_values(self.result), {}, {})]
        peels += [refits[cut] for cut in self.peels.values()]
        tables = []
        for peel, refit in enumerate(peels):
            kept = years[: len(years) - peel]
            columns = {name: values[: len(kept)] for name, values in refit.series.items()}
            tables.append(pd.DataFrame(columns | {"converged": refit.converged}, kept))
        return pd.concat(dict(enumerate(tables)), names=["peel", "year"])

    def hindcast(self, refits: Mapping[Cut, Refit]) -> pd.DataFrame:
        """Each recent index value, its prediction from the years before, and the last value before it."""
        rows, table = [], self.observations.sort_values("year", kind="stable")
        source, position, year, observed = (
            table[n].to_numpy() for n in ("source", "position", "year", "observed")
        )
        for end, cut in reversed(self.hindcasts.items()):
            refit = refits[cut]
            for row in np.flatnonzero(year == end + 1):
                name = source[row]
                if refit.converged and refit.n[name] and not self._is_uncalibrated(name, end, refits):
                    naive = observed[(source == name) & (year <= end)][-1]
                    rows.append((name, end + 1, observed[row], refit.predicted[name][position[row]], naive))
        return pd.DataFrame(rows, columns=["source", "year", "observed", "predicted", "naive"])

    def _is_uncalibrated(self, source: str, end: int, refits: Mapping[Cut, Refit]) -> bool:
        """Whether the year after `end` brings an index a new q, as at a change of vessel."""
        after = (
            refits[self.peels[end + 1]].values if end + 1 in self.peels else self.result.summary()["value"]
        )
        before = refits[self.hindcasts[end]].values
        new = [name for name, value in before.items() if np.isnan(value) and np.isfinite(after[name])]
        return source in map(cast(Assessment, self.result.model).index_of_catchability, new)

    def notes(self, refits: Mapping[Cut, Refit]) -> list[str]:
        notes, sources = [], self.observations["source"].unique()
        for year, cut in self.peels.items():
            if emptied := [name for name in sources if not refits[cut].n[name]]:
                notes.append(f"The peel to {year} leaves too little of {', '.join(emptied)}, and drops it.")
        lapsed = {
            name: year
            for year, cut in reversed(self.peels.items())
            for name in lapsed_priors(self.result, cut)
        }
        notes += [
            f"The prior on {name} stays on its own year, so it lapses from the peel to {year} onwards."
            for name, year in lapsed.items()
        ]
        described = {
            **{cut: f"The peel to {year}" for year, cut in self.peels.items()},
            **{cut: f"The hindcast of {year + 1}" for year, cut in self.hindcasts.items()},
            **{cut: f"The run without {name}" for name, cut in self.left_out.items()},
        }
        return notes + [
            f"{name} did not converge, and does not count. {refits[cut].problem}"
            for cut, name in described.items()
            if not refits[cut].converged
        ]


def mohn_rho(retrospective: pd.DataFrame) -> dict[str, float]:
    """The mean of (peel - full) / full in each peel's last catch year, over the peels that converged."""
    ends = retrospective.groupby("peel").tail(1).droplevel("peel").iloc[1:]
    ends = ends[ends["converged"]]
    full = retrospective.loc[0].loc[ends.index].drop(columns="converged")
    # A year with no catch has no harvest rate to compare with.
    return {name: float((ends[name] / x - 1)[x > 0].mean(skipna=False)) for name, x in full.items()}


def mase(hindcast: pd.DataFrame) -> dict[str, float]:
    """By index, the mean absolute error of the log prediction over that of the last observed value."""
    source, scores = hindcast["source"].to_numpy(), {}
    observed, predicted, naive = (
        np.log(hindcast[n].to_numpy(float)) for n in ("observed", "predicted", "naive")
    )
    for name in dict.fromkeys(source):
        error, naive_error = (np.abs(each - observed)[source == name].mean() for each in (predicted, naive))
        scores[name] = float(error / naive_error) if naive_error else np.inf
    return scores
