"""The tables in an .rds or .RData file, or in a list that came from R."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from fishjax.io.limits import require_table_within

# The rest of a SPiCT list holds settings, and what SPiCT worked out from these.
_SPICT_DATA = re.compile(r"(time|obs|stdevfac)[CIE]|dtc")
Found = tuple[str, pd.DataFrame, list[str]]


def is_r_file(content: bytes) -> bool:
    return bool(re.match(rb"RD[XAB][23]\r?\n|X\n\0\0\0[\2\3]|A\r?\n[23]\r?\n\d{6}", content))


def load(content: bytes) -> Any:
    """The object in an .rds file, or the objects by name in an .RData file. No R code is run."""
    import rdata

    classes = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "Date": lambda days, _: pd.to_datetime(_floats(days), unit="D").to_numpy(),
        "POSIXct": _local_times,
        "difftime": lambda spans, about: pd.to_timedelta(_floats(spans) * _SECONDS[about["units"][0]], "s"),
    }
    parsed = rdata.parser.parse_data(content, extension=".rda" if content.startswith(b"RD") else ".rds")
    return rdata.conversion.convert(parsed, classes, default_encoding="utf-8")


_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 7 * 86400}


def _floats(values: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)


def _local_times(seconds: Any, about: Mapping[str, Any]) -> np.ndarray:
    zone = str(about.get("tzone", [""])[0]) or "UTC"
    return pd.to_datetime(_floats(seconds), unit="s", utc=True).tz_convert(zone).tz_localize(None).to_numpy()


def tables_in(value: Any, path: str = "") -> Iterator[Found]:
    """Each table with its name, such as `pol$hake`, and the names of the items that it leaves out."""
    if isinstance(value, pd.DataFrame):
        yield path, value, []
    elif getattr(value, "ndim", 0) == 2 and hasattr(value, "to_pandas"):  # a matrix with names
        yield path, value.to_pandas().rename_axis(index=None, columns=None), []
    elif isinstance(value, Mapping):
        columns, left_out = _columns(value)
        if len(columns) > 1:
            require_table_within(max(map(len, columns.values())), len(columns), path or "The list")
            yield path, pd.DataFrame(columns), left_out
        for key, item in value.items():
            if "obsC" not in value:
                yield from tables_in(item, f"{path}${key}" if path else str(key))


def _columns(items: Mapping[Any, Any]) -> tuple[dict[str, pd.Series], list[str]]:
    """A list's vectors, which may differ in length. SPiCT nests those of its surveys in a further list."""
    columns: dict[str, pd.Series] = {}
    left_out = []
    for key, item in items.items():
        parts = {"": item}
        if "obsC" in items and not _SPICT_DATA.fullmatch(str(key)):
            parts = {}
        elif "obsC" in items and key == "dtc" and np.size(item) == 1:  # one for every catch
            parts = {"": np.repeat(item, np.size(items["obsC"]))}
        elif "obsC" in items and isinstance(item, Mapping | list):
            nested = list(item.values() if isinstance(item, Mapping) else item)
            if all(map(_is_vector, nested)):  # SPiCT pairs them by position, whatever their names
                parts = {str(count) * (len(nested) > 1): each for count, each in enumerate(nested, 1)}
        vectors = {f"{key}{end}": _series(each) for end, each in parts.items() if _is_vector(each)}
        columns |= vectors
        if not vectors:
            left_out.append(str(key))
    return columns, left_out


def _is_vector(item: Any) -> bool:
    if isinstance(item, list | tuple | range):
        return len(item) > 1 and all(map(pd.api.types.is_scalar, item))
    return getattr(item, "ndim", 0) == 1 and len(item) > 1


def _series(vector: Any) -> pd.Series:
    return pd.Series(
        vector.tolist() if np.ma.isMaskedArray(vector) else list(pd.Series(vector)), dtype=object
    )
