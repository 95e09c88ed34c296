"""Tables to and from a live R session. `r_session.R` teaches reticulate to call these."""

import sys
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd


def connect() -> None:
    """Change how reticulate converts tables, as it loses missing values, dates and time zones on the way."""
    r = sys.modules["__main__"].r  # evaluates R code
    try:
        r[Path(__file__).with_suffix(".R").read_text("utf-8")](restore, plain)
    except Exception as error:  # Each version of reticulate wraps R's errors in a class of its own.
        warnings.warn(f"Tables will be converted as reticulate converts them: {error}", stacklevel=2)


def restore(frame: pd.DataFrame, kinds: Mapping[str, str]) -> None:
    """Give back their types to columns that R sent as numbers. Messages will count rows as R does."""
    frame.attrs["first_row"] = 1
    for name, kind in dict(kinds).items():
        if kind == "logical":
            frame[name] = frame[name].map({1.0: True, 0.0: False}).astype(object)
        elif kind.startswith("zone "):  # It stays in UTC, as reticulate has it, until a reader takes it.
            frame[name] = pd.to_datetime(frame[name], unit="s")
            frame.attrs.setdefault("zones", {})[name] = kind.removeprefix("zone ")
        else:
            frame[name] = (pd.to_datetime if kind == "Date" else pd.to_timedelta)(frame[name], unit="D")


def plain(table: pd.DataFrame | pd.Series) -> dict[str, Any]:
    """A table as lists. Named row labels follow as columns, as ggplot and merge need them."""
    frame, index = pd.DataFrame(table), table.index
    columns = [(" ".join(map(str, n)) if isinstance(n, tuple) else str(n), x) for n, x in frame.items()]
    columns += [(str(n), index.get_level_values(n)) for n in index.names if n is not None and n not in frame]
    has_labels = index.nlevels == 1 and index.is_unique and not index.equals(pd.RangeIndex(len(index)))
    return {
        "names": [name for name, _ in columns],
        "columns": [_vector(pd.Series(values)) for _, values in columns],
        "rows": list(map(str, index)) if has_labels else [],
    }


def _vector(values: pd.Series) -> dict[str, Any]:
    known = values.dropna().infer_objects()
    mode = {"b": "logical", "i": "numeric", "u": "numeric", "f": "numeric"}.get(known.dtype.kind, "character")
    cast = {"logical": bool, "numeric": float, "character": str}[mode]
    return {"mode": mode, "known": list(map(cast, known)), "is_known": values.notna().tolist()}
