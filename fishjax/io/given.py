"""A model's data, whether the caller has read them already or gives the tables."""

import os
import warnings
from collections.abc import Callable, Mapping
from inspect import currentframe, signature
from traceback import walk_stack
from typing import Any, TypeVar

import pandas as pd

from fishjax.errors import InputError

Data = TypeVar("Data")
_TABLE = pd.DataFrame | str | os.PathLike


def as_read(given: Any, kind: type[Data], reader: Callable[..., Data]) -> Data:
    """From the reader's result, a table, a list of its tables, or a dict of its arguments.

    The caller never sees what is read here, so each of the reader's notes becomes a warning.
    """
    if isinstance(given, kind):
        return given
    tables = given if isinstance(given, list | tuple) else [] if isinstance(given, Mapping) else [given]
    named = given if isinstance(given, Mapping) else {}
    expected = f"Expected the result of fj.{reader.__name__}, or its tables as DataFrames or paths"
    if not all(isinstance(table, _TABLE) for table in tables):
        raise InputError(f"{expected}, not a {type(given).__name__}.")
    try:
        signature(reader).bind(*tables, **named)
    except TypeError as error:
        raise InputError(f"{expected}, but that call would fail: {error}.") from None
    data = reader(*tables, **named)
    for note in getattr(data, "notes", ()):
        warnings.warn(note, stacklevel=_level_of_caller())
    return data


def _level_of_caller() -> int:
    """So that a warning shows the user's line, and not one of Equinox's."""
    packages = (
        str(frame.f_globals.get("__name__")).partition(".")[0] for frame, _ in walk_stack(currentframe())
    )
    return next((level for level, name in enumerate(packages) if name not in ("fishjax", "equinox")), 1)
