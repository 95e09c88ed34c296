"""Lengths of tagged fish at release and recapture."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Unpack

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int, Shaped

from fishjax.errors import InputError, require_known
from fishjax.io.frozen_arrays import Record, read_only
from fishjax.io.sheets import headers, known_layouts
from fishjax.io.sheets.cells import unify
from fishjax.io.sheets.opening import FileOptions, Source, read_table, require_mapped
from fishjax.io.sheets.statistic_rows import rows_of_means
from fishjax.io.sheets.table import Table
from fishjax.io.sheets.units import length_unit, per_year, require_one_unit
from fishjax.io.wording import by_option, column_option, named, named_rows, quoted

_MEASURES = ("release_length", "recapture_length", "years_at_liberty")
_DATES = ("release_date", "recapture_date")
_TIMES = ("release_time", "recapture_time")
_KINDS = {"fl", "tl", "sl", "pcl"}  # fork, total, standard and precaudal length
_TAG = {"tag", "tagid", "tagno", "tagnumber", "id", "fishid"}
_SPECIES = {"species", "speciescode", "sp", "spp", "especie", "espece"}
_YEAR = np.timedelta64(round(365.25 * 24), "h")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Tags(Record):
    """One entry per recaptured fish.

    Attributes:
        release_time: The fraction of the year that had passed at release, if it is known.
        rows: Each fish's row in the file.
        labels: The file's other columns as text, for `groups`.
        length_unit: Such as `"cm"`, if the headers state it.
    """

    release_length: Float[np.ndarray, " fish"]
    recapture_length: Float[np.ndarray, " fish"]
    years_at_liberty: Float[np.ndarray, " fish"]
    release_time: Float[np.ndarray, " fish"] | None = None
    rows: Int[np.ndarray, " fish"] = field(default_factory=lambda: np.empty(0, int))
    labels: Mapping[str, Shaped[np.ndarray, " fish"]] = field(default_factory=dict)
    length_unit: str | None = None

    def __post_init__(self) -> None:
        if not len(self.rows):
            object.__setattr__(self, "rows", np.arange(len(self)))
        object.__setattr__(self, "labels", {name: read_only(values) for name, values in self.labels.items()})
        super().__post_init__()

    def __len__(self) -> int:
        return len(self.release_length)

    def _heading(self) -> str:
        return f"Tags: {len(self):,} fish"

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"Tags": self.to_frame().rename_axis("row")}

    def select(self, mask: Bool[np.ndarray, " fish"]) -> Tags:
        """The fish where `mask` is true."""
        mask = np.asarray(mask)
        arrays = {name: values[mask] for name, values in vars(self).items() if isinstance(values, np.ndarray)}
        labels = {name: values[mask] for name, values in self.labels.items()}
        return replace(self, **arrays, labels=labels)

    def groups(self, column: str) -> dict[str, Tags]:
        """The fish for each value of a column. Those without a value are left out, with a note."""
        found = [column] if column in self.labels else headers.spelled_as(column, self.labels)
        if not found and headers.synonyms_of("sex", [column]):
            found = ["sex"]
        name = found[0] if len(found) == 1 else column
        require_known(name, self.labels, "column")
        labels, merged = unify(self.labels[name])
        apart = self._settled(by_option(name))
        notes = (*apart.notes, *merged)
        if (unknown := labels == "").all():
            raise InputError(f"No fish has a value for {quoted(column)}. Group by another column.")
        if unknown.any():
            notes += (f"Fish of unknown {quoted(column)} are in no group: {named_rows(self.rows[unknown])}.",)
        return {
            label: replace(apart.select(labels == label), notes=notes) for label in sorted(set(labels) - {""})
        }

    def to_frame(self) -> pd.DataFrame:
        """A row per fish, indexed by its row in the file."""
        measures = {name: getattr(self, name) for name in (*_MEASURES, "release_time")}
        known = {name: values for name, values in measures.items() if values is not None}
        return pd.DataFrame({**known, **self.labels}, index=self.rows)


def read_tags(source: Source, **options: Unpack[FileOptions]) -> Tags:
    """Read `release_length`, `recapture_length` and `years_at_liberty`, or the two dates in its place.

    A fish that lacks one of these is left out, with a note. Fish that shrank, did not grow or were
    caught again on the day of release are kept.

    Args:
        source: A path or a DataFrame.
        options: `columns`, `sheet`, `decimal`, `date_order` and `encoding`.
    """
    table = read_table(source, label="tag", expect=known_layouts.marks_of(known_layouts.TAGS), **options)
    require_mapped([table], [*_MEASURES, *_DATES, *_TIMES, "sex"])
    table = table.laid_out(known_layouts.TAGS)
    pair = next((names for names in (_DATES, _TIMES) if all(map(table.has, names))), ())
    _require_columns(table, pair)
    release, recapture, unit = _lengths(table)
    years = _liberty(table, pair)
    complete = ~np.isnan(release + recapture + years)
    if not complete.any():
        raise InputError(f"{table.name} has no fish with both lengths and a time at liberty. Fill them in.")
    table.warn(~complete, "left out, because a length or the time at liberty is missing.")
    if table.has("years_at_liberty"):
        as_written = np.column_stack([table.numbers(name, missing=True) for name in _MEASURES])
        means = complete.copy()
        means[complete] = rows_of_means(as_written[complete])
        table.warn(means, "left out, because its lengths and time are the means of the fish above it.")
        complete &= ~means
    table, release, recapture = table.select(complete), release[complete], recapture[complete]
    require_one_unit(table, "the lengths")
    _warn_of_mixed_units(table, release, recapture)
    _warn_of_repeats(table, release, recapture)
    if len(release) >= 8 and (recapture < release).mean() > 0.75:
        first, second = (quoted(table.header(name)) for name in _MEASURES[:2])
        table.note(f"{table.name}: most fish shrank from {first} to {second}. Are the two columns swapped?")
    season = _season(table, years[complete])
    labels = _labels(table)
    _state_species(table)
    of_season = _DATES if table.has("release_date") else _TIMES if table.has("release_time") else ()
    read = (*_MEASURES, *of_season, *(() if table.has("years_at_liberty") else pair), "sex")
    table.note_unused(map(table.find, read), " They can only group the fish.")
    return Tags(
        release_length=release,
        recapture_length=recapture,
        years_at_liberty=years[complete],
        release_time=season,
        rows=table.rows,
        labels=labels,
        length_unit=unit,
        notes=tuple(table.notes),
    )


def years_at_liberty(table: Table, *, missing: bool = False) -> Float[np.ndarray, " row"]:
    """The column of that name, converted to years if its header names another unit."""
    header = table.header("years_at_liberty")
    values = table.numbers("years_at_liberty", missing=missing)
    table.refuse(values < 0, "puts the recapture before the release. Correct it.", "years_at_liberty")
    count = per_year(table, "years_at_liberty")
    is_long = (values > 60).any() or (values > 15).sum() > (values <= 15).sum()
    if count == 1 and is_long:
        said = f"{quoted(header)} reaches {np.nanmax(values):g}, which looks like days but was read as years."
        said += " If it is days, name the column days_at_liberty."
        if table.given("years_at_liberty"):
            table.note(f"{table.name}: {said}")
        else:
            table.assume(f"{said} If not, confirm it with {column_option('years_at_liberty', header)}.")
    return values / count


def _require_columns(table: Table, pair: tuple[str, ...]) -> None:
    """Name at once all the columns that are lacking. A `pair` of dates or times gives the time at liberty."""
    lacking = [name for name in _MEASURES[: 2 if pair else 3] if not table.has(name)]
    if len(lacking) > 1:
        dates = " Two dates, 'release_date' and 'recapture_date', may stand for the time."
        raise InputError(
            f"{table.name} has no column {named(lacking)}. Its columns are {named(table.headers)}. "
            f"Rename them, or say which each is, as with {column_option(lacking[0])}."
            + (dates if "years_at_liberty" in lacking else "")
        )


def _state_species(table: Table) -> None:
    for header in (each for each in table.headers if headers.key(each) in _SPECIES):
        if len(names := sorted(set(table.text(header, missing=True)) - {""})) > 1:
            table.assume(
                f"{quoted(header)} changes ({named(names, 4)}), but all the fish share one growth curve. "
                f"Fit each apart with {by_option(header)}."
            )


def _lengths(table: Table) -> tuple[np.ndarray, np.ndarray, str | None]:
    """Both lengths, in the unit of the first, and that unit."""
    release, recapture = (table.numbers(name, missing=True, above=0) for name in _MEASURES[:2])
    first, second = (length_unit(table.header(name)) for name in _MEASURES[:2])
    if first and second and headers.MILLIMETRES[first] != headers.MILLIMETRES[second]:
        table.note(f"{table.name}: lengths at recapture were converted from {second} to {first}.")
        recapture = recapture * headers.MILLIMETRES[second] / headers.MILLIMETRES[first]
    kinds = [_KINDS.intersection(headers.words(table.header(name).rstrip("12"))) for name in _MEASURES[:2]]
    if all(kinds) and kinds[0] != kinds[1]:
        table.note(f"{table.name}: the two lengths are measured differently, which is fitted as growth.")
    return release, recapture, first or second


def _liberty(table: Table, pair: tuple[str, ...]) -> np.ndarray:
    """From its own column, else from the dates, else from times in decimal years."""
    if table.has("years_at_liberty") or not pair:
        return years_at_liberty(table, missing=True)
    if pair == _DATES:
        start, end = table.dates(*pair)
        years = (end - start) / _YEAR
    else:
        years = table.numbers(pair[1], missing=True) - table.numbers(pair[0], missing=True)
    table.refuse(years < 0, "puts the recapture before the release. Correct it.", pair[1])
    table.warn(
        years > 60, "the time at liberty is over 60 years. Check the dates, and that times are in years."
    )
    return years


def _season(table: Table, years: np.ndarray) -> np.ndarray | None:
    """The fraction of the year at release. Few models need it, so a fault here is only a note."""
    try:
        if table.has("release_date"):
            start, *end = table.dates(*filter(table.has, _DATES))
            fraction = (start - start.astype("datetime64[Y]")) / _YEAR
            if end:
                differ = abs((end[0] - start) / _YEAR - years) > 0.06
                table.warn(differ, "the dates disagree with the time at liberty, which is what was used.")
        elif table.has("release_time"):
            start = table.numbers("release_time", missing=True)
            fraction = start % 1
            if table.has("recapture_time"):
                differ = abs(table.rough(table.header("recapture_time")) - start - years) > 0.06
                table.warn(differ, "the times disagree with the time at liberty, which is what was used.")
        else:
            return None
        table.refuse(np.isnan(fraction), "the time of release is missing.")
    except InputError as error:
        table.note(f"Seasonal growth cannot be fitted. {error}")
        return None
    return fraction


def _warn_of_mixed_units(table: Table, release: np.ndarray, recapture: np.ndarray) -> None:
    """A slip between mm and cm is a factor of ten: within one fish, or between some fish and the rest."""
    odd = (recapture > 6 * release) | (recapture < release / 3)
    sizes = np.sort(np.maximum(release, recapture))
    if len(sizes) > 1 and (steps := sizes[1:] / sizes[:-1]).max() > 3:
        large = np.maximum(release, recapture) > sizes[steps.argmax()]
        odd |= large if large.mean() <= 0.5 else ~large
    table.warn(odd, "these lengths are far from the others, as if mm and cm were mixed. Check their units.")


def _warn_of_repeats(table: Table, release: np.ndarray, recapture: np.ndarray) -> None:
    """Two fish may well have the same lengths, but not the same tag too."""
    for header in (each for each in table.headers if headers.key(each) in _TAG):
        tag = table.text(header, missing=True)
        again = pd.DataFrame({"tag": tag, "release": release, "recapture": recapture}).duplicated()
        table.warn(
            again.to_numpy() & (tag != ""),
            f"{quoted(header)} and both lengths repeat an earlier row, so the fish counts twice.",
        )


def _labels(table: Table) -> dict[str, np.ndarray]:
    read = {table.find(name) for name in (*_MEASURES, "sex")} | {"release_time"}
    labels = {header: table.text(header, missing=True) for header in table.headers if header not in read}
    return {**labels, "sex": table.sex()} if table.has("sex") else labels
