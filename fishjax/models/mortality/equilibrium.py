"""Schaefer's (1957) estimate of the equilibrium catch, as Aasen (1964) applied it.

With catch C and catch per effort U, each year with a neighbour on both sides gives one equation:

    (1 / k2) ΔU / U = α (M - U) - C / U,      ΔU = (U[next year] - U[last year]) / 2

M is the unfished U, not a mortality, and k2 is catchability: U = k2 x stock.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fishjax.errors import InputError
from fishjax.io.sheets.opening import Source, read_table
from fishjax.io.sheets.table import Table


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """The constants that follow from an assumed `k2`.

    Attributes:
        table: By year: `catch`, `index`, `change` (ΔU), `relative_change`, `effort`, `stock` and `F`.
        least_squares: `M`, `alpha` and `k2` with all three left to the data. Negative values mean nothing.
        notes: The reader's remarks on the data.
    """

    k2: float
    M: float
    alpha: float
    table: pd.DataFrame
    least_squares: pd.Series
    notes: tuple[str, ...] = ()

    @property
    def effort_msy(self) -> float:
        """The effort at the top of the curve: α M / 2."""
        return self.alpha * self.M / 2

    @property
    def MSY(self) -> float:
        """The largest equilibrium catch: α M² / 4."""
        return self.alpha * self.M**2 / 4

    @property
    def misfit(self) -> float:
        """The root mean square of the yearly equations' errors, in units of effort."""
        years = self.table.dropna()
        expected = self.alpha * (self.M - years["index"]) - years["relative_change"] / self.k2
        return float(np.sqrt(np.mean((years["effort"] - expected) ** 2)))

    def catch(self, effort: ArrayLike) -> np.ndarray:
        """The equilibrium catch at an effort f: f (M - f / α)."""
        return np.asarray(effort) * (self.M - np.asarray(effort) / self.alpha)


def equilibrium_schaefer(source: Source, *, k2: float) -> Equilibrium:
    """Solve for M and α from the summed equations of the years of high and of low index.

    It is here to reproduce and examine old assessments. To assess a stock, fit `Production`.

    Args:
        source: A path or DataFrame with `year`, `catch` and `index`, without gaps. Catches may be empty.
        k2: Catchability, in units of the index per unit of catch.
    """
    if not 0 < k2 < np.inf:
        raise InputError(f"k2 must be above 0, not {k2}.")
    read = read_table(source, expect=("year", "catch", "index"), label="catch and index")
    table = _yearly_table(read, k2)
    equations = table.dropna()
    if len(equations) < 3:
        raise InputError("It takes three years that have a catch, and an index in the years on both sides.")

    # Linear in αM, α and 1 / k2.
    design = np.column_stack([np.ones(len(equations)), -equations["index"], -equations["relative_change"]])
    effort = equations["effort"].to_numpy()
    # Aasen sums the early and the late years. High and low are the same for him, and also suit a recovery.
    high = equations["index"].rank(method="first", ascending=False) <= len(equations) // 2
    halves = np.array([high, ~high], float)
    alpha_M, alpha = np.linalg.lstsq(halves @ design[:, :2], halves @ (effort - design[:, 2] / k2))[0]
    if not (alpha > 0 and alpha_M > 0 and np.ptp(halves @ design[:, 1] / halves.sum(axis=1)) > 0):
        raise InputError(
            f"With k2 = {k2:g} there is no equilibrium curve: the index does not fall with effort."
        )
    free = np.linalg.lstsq(design, effort)[0]
    least_squares = pd.Series({"M": free[0] / free[1], "alpha": free[1], "k2": 1 / free[2]})
    return Equilibrium(k2, alpha_M / alpha, alpha, table, least_squares, tuple(read.notes))


def _yearly_table(read: Table, k2: float) -> pd.DataFrame:
    years = read.years()
    read.refuse(
        np.diff(years, prepend=years[0] - 1) != 1, "does not follow the year before. Sort or fill it.", "year"
    )
    catch = pd.Series(read.numbers("catch", missing=True, at_least=0), years)
    index = pd.Series(read.numbers("index", above=0), years)
    change, effort = (index.shift(-1) - index.shift(1)) / 2, catch / index
    columns = {"catch": catch, "index": index, "change": change, "relative_change": change / index}
    columns |= {"effort": effort, "stock": index / k2, "F": k2 * effort}
    return pd.DataFrame(columns).rename_axis("year")
