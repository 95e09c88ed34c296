"""Each composition beside its fit, with Pearson residuals and effective sample sizes."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from fishjax.frontends.ss3.fitted_values import FittedValues, fitted_values, samples_of
from fishjax.models.age.synthesis.model import StockSynthesis
from fishjax.models.age.synthesis.samples import Samples

ByCell = Float[np.ndarray, "sample sex bin"]
_SMALL = 1e-6  # As in SS3, it keeps the effective size of a perfect fit finite.
_PARTITIONS = np.array(["whole", "discarded", "retained"])
_COLUMNS = [
    "source", "sample", "year", "season", "sex", "partition", "length_from", "length_to", "bin", "observed",
    "expected", "pearson", "sample_size", "dirichlet_size", "effective_size",
]  # fmt: skip


class Fits(NamedTuple):
    """Samples of one kind, with NaN in the cells that they do not fill. o is observed, and p expected.

    Attributes:
        size: The adjusted sample size, less what a Dirichlet's overdispersion takes from it.
    """

    bins: Float[np.ndarray, " bin"]
    observed: ByCell
    expected: ByCell
    size: Float[np.ndarray, " sample"]

    @property
    def pearson(self) -> ByCell:
        """(o - p) / √(p (1 - p) / n). It is 0 where p is 0 or 1."""
        variance = self.expected * (1 - self.expected) / self.size[:, None, None]
        found: ByCell = (self.observed - self.expected) / np.sqrt(np.where(variance > 0, variance, np.inf))
        return found

    @property
    def effective_size(self) -> Float[np.ndarray, " sample"]:
        """Σ p (1 - p) / Σ (o - p)² (McAllister and Ianelli 1997)."""
        squares = np.nansum((self.observed - self.expected) ** 2, axis=(1, 2))
        variance = np.nansum(self.expected * (1 - self.expected), axis=(1, 2))
        return np.asarray((variance + _SMALL) / (squares + _SMALL))


class Fitted:
    """A result's samples. Nothing is compiled until their fits are asked for."""

    def __init__(self, result: Any) -> None:
        self.result, self.kinds = result, samples_of(result.model)
        self.samples = {kind: _described(result.model, kind, each) for kind, each in self.kinds.items()}

    @cached_property
    def values(self) -> FittedValues:
        return fitted_values(self.result)

    def fits(self, samples: pd.DataFrame) -> Fits:
        """Of some rows of one of the tables in `samples`."""
        kind, rows = samples["kind"].iloc[0], samples["row"].to_numpy()
        own = (np.asarray(each)[rows] for each in self.values.shares[kind])
        return Fits(np.asarray(self.kinds[kind].bins), *own)


def _described(model: StockSynthesis, kind: str, samples: Samples) -> pd.DataFrame:
    """A row for each sample in use, with a column for each sex that it may have.

    Ages are `conditional` if they were drawn from under half of the population's length bins.
    """
    at, edges = samples.at, np.asarray(model.tables.edges)
    lengths = np.broadcast_to(samples.lengths is None or samples.lengths, (len(at.year), len(edges)))
    ranges = np.where(lengths.all(axis=1, keepdims=True), np.nan, np.where(lengths, edges, np.nan))
    counted_as = (
        np.arange(len(model.layout.sexes))[:, None] if samples.counted_as is None else samples.counted_as
    )
    sexed = np.any(np.broadcast_to(counted_as, samples.value.shape) != 0, axis=(1, 2))
    has = np.any(np.asarray(samples.cells), axis=2)
    table = pd.DataFrame({
        "kind": kind,
        "row": np.arange(len(at.year)),
        "source": np.array(at.names)[at.source],
        "year": np.asarray(at.year) + model.layout.years.start,
        "season": 1 if at.season is None else np.asarray(at.season) + 1,
        "partition": _PARTITIONS[np.asarray(at.partition)],
        "length_from": np.fmin.reduce(ranges, axis=1),
        "length_to": np.fmax.reduce(ranges, axis=1),
        "conditional": lengths.mean(axis=1) < 0.5,
        "sexed": sexed,
        "F": sexed & has[:, 0],
        "M": sexed & has[:, -1],
        "both": ~sexed,
        "sample_size": np.asarray(samples.size),
        "dirichlet": samples.dirichlet is not None and np.asarray(samples.dirichlet) > 0,
    })  # fmt: skip
    return table[np.asarray(at.used)]


def composition_table(result: Any) -> pd.DataFrame:
    """A row for each sex and bin of each composition in use, numbered by `sample` within its source.

    Bins are given by their lower edges, as are the first and last length bin that a sample of ages was
    drawn from. `sample_size` is after the control file's adjustment, and `dirichlet_size` is what a
    Dirichlet-multinomial leaves of it. `effective_size` is McAllister and Ianelli's.
    """
    fitted = Fitted(result)
    tables = [_cells(each, fitted.fits(each)) for each in fitted.samples.values() if len(each)]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=_COLUMNS)


def _cells(samples: pd.DataFrame, fits: Fits) -> pd.DataFrame:
    cells = row, sex, place = np.nonzero(~np.isnan(fits.observed))
    samples = samples.assign(
        sample=samples.groupby("source").cumcount() + 1,
        dirichlet_size=np.where(samples["dirichlet"], fits.size, np.nan),
        effective_size=fits.effective_size,
    ).iloc[row]
    return samples.assign(
        sex=np.where(samples["sexed"], np.array(["F", "M"])[sex], "both"),
        bin=fits.bins[place],
        observed=fits.observed[cells],
        expected=fits.expected[cells],
        pearson=fits.pearson[cells],
    )[_COLUMNS]
