"""Counts of tags returned from several release experiments."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from fishjax.io.frozen_arrays import Record
from fishjax.io.sheets.opening import FileOptions, Source, read_table, require_mapped
from fishjax.io.sheets.table import Table
from fishjax.io.tags.recaptures import years_at_liberty
from fishjax.io.wording import column_option, listed, quoted

_MEASURES = ("released", "recaptures", "years_at_liberty", "effort")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Returns(Record):
    """One entry per experiment and period of recapture.

    Attributes:
        experiments: The experiments' names.
        experiment: Each entry's position in `experiments`.
        released: How many fish its experiment released.
        effort: The effort or catch in its period, if given.
        rows: Its row in the file.
    """

    experiments: tuple[str, ...]
    experiment: Int[np.ndarray, " row"]
    released: Float[np.ndarray, " row"]
    recaptures: Float[np.ndarray, " row"]
    years_at_liberty: Float[np.ndarray, " row"]
    effort: Float[np.ndarray, " row"] | None = None
    rows: Int[np.ndarray, " row"]

    def __len__(self) -> int:
        return len(self.experiment)

    def _heading(self) -> str:
        return f"Returns: {self.recaptures.sum():,.0f} tags from {len(self.experiments)} experiments"

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"Returns": self.to_frame().rename_axis("row")}

    def to_frame(self) -> pd.DataFrame:
        """The table, as `read_returns` takes it."""
        measures = {name: getattr(self, name) for name in _MEASURES if getattr(self, name) is not None}
        return pd.DataFrame({"experiment": np.array(self.experiments)[self.experiment], **measures})


def read_returns(source: Source, **options: Unpack[FileOptions]) -> Returns:
    """Read `experiment`, `released`, `recaptures`, `years_at_liberty` and, optionally, `effort`.

    Args:
        source: A path or a DataFrame.
        options: `columns`, `sheet`, `decimal`, `date_order` and `encoding`.
    """
    table = read_table(source, label="tag return", **options)
    require_mapped([table], ["experiment", *_MEASURES])
    names = table.text("experiment")
    released = table.integers("released", at_least=1).astype(float)
    recaptures = table.integers("recaptures", at_least=0).astype(float)
    years = years_at_liberty(table)
    effort = table.numbers("effort", above=0) if table.has("effort") else None
    _note_unread(table)

    table.require_unique(experiment=names, years_at_liberty=years)
    by_experiment = pd.DataFrame({"released": released, "recaptures": recaptures}).groupby(names)
    table.refuse(
        released != by_experiment["released"].transform("first"),
        "differs from the experiment's first row. Give the number first released on each of its rows.",
        "released",
    )
    table.refuse(
        by_experiment["recaptures"].cumsum() > released,
        "takes the recaptures above the releases. Give each period's own count, not a running total.",
        "recaptures",
    )
    _note_running_totals(table, names, years, recaptures)
    if effort is None:
        _note_uneven_periods(table, names, years)
    experiment, experiments = pd.factorize(names)
    return Returns(
        experiments=tuple(experiments),
        experiment=experiment,
        released=released,
        recaptures=recaptures,
        years_at_liberty=years,
        effort=effort,
        rows=table.rows,
        notes=tuple(table.notes),
    )


def _note_running_totals(table: Table, names: np.ndarray, years: np.ndarray, recaptures: np.ndarray) -> None:
    """A running total looks like fish that never die."""
    counts = pd.Series(recaptures).iloc[np.argsort(years)]
    steps = counts.groupby(names[counts.index]).diff().dropna()
    if len(steps) > 3 and (steps >= 0).all() and steps.any():
        table.note(
            f"{table.name}: the recaptures never fall. Give each period's own count, not a running total."
        )


def _note_uneven_periods(table: Table, names: np.ndarray, years: np.ndarray) -> None:
    """Note a step in time that is about twice another. A short first period alone cannot cause that."""
    uneven = [
        quoted(name)
        for name, times in pd.Series(years).groupby(names, sort=False)
        if len(steps := np.diff(np.sort(times))) and steps.max() > 1.9 * steps.min()
    ]
    if uneven:
        table.note(
            f"{table.name}: the times of experiment {listed(uneven)} are unevenly spaced, which can bias Z "
            "low. Give a period with no returns a row with 0. If periods differ in length, give that as "
            "'effort'."
        )


def _note_unread(table: Table) -> None:
    """Name the columns that played no part: without effort, the model takes it to be constant."""
    read = set(map(table.find, ("experiment", *_MEASURES)))
    numeric = [name for name in table.headers if name not in read and np.isfinite(table.rough(name)).any()]
    way_in = column_option("effort", numeric[0] if len(numeric) == 1 else "HEADER")
    hint = f" If one is the effort or catch in each period, say so with {way_in}."
    table.note_unused(read, hint if numeric and not table.has("effort") else "")
