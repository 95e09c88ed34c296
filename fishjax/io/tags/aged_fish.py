"""Lengths of fish of known age, which a growth model can fit together with tags."""

from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np
from jaxtyping import Float

from fishjax.errors import InputError
from fishjax.io.frozen_arrays import Record
from fishjax.io.sheets.headers import MILLIMETRES
from fishjax.io.sheets.opening import FileOptions, Source, read_table, require_mapped
from fishjax.io.sheets.units import length_unit, per_year
from fishjax.io.tags.recaptures import Tags

COLUMNS = ("age", "length")
_FEWEST = 4
# Ratios of size. Millimetres against centimetres give about 10; inches give 2.5, but so may young fish.
_OTHER_UNIT, _PERHAPS_INCHES = 4, 2


@dataclass(frozen=True, kw_only=True, eq=False)
class AgeLengths(Record):
    """One entry per fish. Ages are in years."""

    age: Float[np.ndarray, " fish"]
    length: Float[np.ndarray, " fish"]
    length_unit: str | None = None


def read_age_lengths(
    source: Source | AgeLengths, tags: Tags | None = None, **options: Unpack[FileOptions]
) -> AgeLengths:
    """Read `age` and `length`, in the unit of any `tags`. A fish that lacks one is left out, with a note."""
    fish = source if isinstance(source, AgeLengths) else _read(source, options)
    return fish if tags is None else _in_unit_of(tags, fish)


def _read(source: Source, options: FileOptions) -> AgeLengths:
    table = read_table(source, expect=COLUMNS, label="age-length", **options)
    require_mapped([table], COLUMNS)
    age = table.numbers("age", missing=True, at_least=0) / per_year(table, "age")
    length = table.numbers("length", missing=True, above=0)
    complete = ~np.isnan(age + length)
    table.warn(~complete, "left out, because the age or the length is missing.")
    if complete.sum() < _FEWEST:
        raise InputError(
            f"{table.name} has {complete.sum()} aged fish, and a joint fit needs {_FEWEST}. "
            "Give a birth length instead."
        )
    table.note_unused(map(table.find, COLUMNS))
    unit = length_unit(table.header("length"))
    return AgeLengths(age=age[complete], length=length[complete], length_unit=unit, notes=tuple(table.notes))


def _in_unit_of(tags: Tags, fish: AgeLengths) -> AgeLengths:
    """Convert where both tables state a unit. Otherwise their large fish must be of a like size."""
    if fish.length_unit and tags.length_unit:
        factor = MILLIMETRES[fish.length_unit] / MILLIMETRES[tags.length_unit]
        note = f"The lengths of the aged fish were converted from {fish.length_unit} to {tags.length_unit}."
        notes = fish.notes + (note,) * (factor != 1)
        return replace(fish, length=fish.length * factor, length_unit=tags.length_unit, notes=notes)
    aged, tagged = np.quantile(fish.length, 0.9), np.quantile(tags.recapture_length, 0.9)
    doubt = (
        f"The larger aged fish measure about {aged:.4g} and the larger tagged fish {tagged:.4g}, as if in "
        "different units. State the unit in the length headers of both tables, as in 'length (mm)' and "
        "'release_length (cm)', and they will be converted."
    )
    ratio = max(aged / tagged, tagged / aged)
    if ratio > _OTHER_UNIT:
        raise InputError(doubt)
    return replace(fish, notes=(*fish.notes, doubt)) if ratio > _PERHAPS_INCHES else fish
