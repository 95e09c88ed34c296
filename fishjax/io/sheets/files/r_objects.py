"""The tables in an .rds or .RData file, or in a list that came from R."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fishjax.io.limits import require_table_within
from fishjax.io.sheets.files import spict_settings
from fishjax.io.sheets.files.spict_items import SpictSettings, by_survey

_DAY = 86400
_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": _DAY, "weeks": 7 * _DAY}
# A zone whose midnight comes later than this in UTC is taken to lie east: New Zealand, and not Samoa.
_FARTHEST_WEST = 10.5 * 3600


class Found(NamedTuple):
    """A table, its name such as `pol$hake`, and the items beside it: `settings` are a SPiCT list's."""

    name: str
    frame: pd.DataFrame
    left_out: Sequence[str] = ()
    settings: Sequence[str] = ()


def is_r_file(content: bytes) -> bool:
    return bool(re.match(rb"RD[XAB][23]\r?\n|X\n\0\0\0[\2\3]|A\r?\n[23]\r?\n\d{6}", content))


def load(content: bytes) -> Any:
    """The object in an .rds file, or the objects by name in an .RData file. No R code is run."""
    import rdata

    classes = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "Date": lambda days, _: pd.to_datetime(_floats(days), unit="D").to_numpy(),
        "POSIXct": lambda seconds, about: _local_times(_floats(seconds), str(about.get("tzone", [""])[0])),
        "difftime": lambda spans, about: pd.to_timedelta(_floats(spans) * _SECONDS[about["units"][0]], "s"),
    }
    parsed = rdata.parser.parse_data(content, extension=".rda" if content.startswith(b"RD") else ".rds")
    return rdata.conversion.convert(parsed, classes, default_encoding="utf-8")


def _floats(values: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)


def with_local_times(frame: pd.DataFrame) -> pd.DataFrame:
    """A data frame from a live R session, which holds its date-times in UTC and their zones apart."""
    for name, zone in frame.attrs.get("zones", {}).items():
        if name in frame and pd.api.types.is_datetime64_dtype(frame[name]):
            seconds = (frame[name] - pd.Timestamp(0)).dt.total_seconds().to_numpy()
            frame = frame.assign(**{name: _local_times(seconds, zone)})
    return frame


def _local_times(seconds: np.ndarray, zone: str) -> np.ndarray:
    """R's date-times, as the clock showed them where they were made."""
    times = pd.to_datetime(seconds if zone else _at_midnight(seconds), unit="s", utc=True)
    return times.tz_convert(zone or "UTC").tz_localize(None).to_numpy()


def _at_midnight(seconds: np.ndarray) -> np.ndarray:
    """Times without a zone, moved to midnight UTC of their own day if they seem to be local midnights.

    R does not store its default zone. Such times all have the same hour, but for summer time.
    """
    clock = np.unique(seconds[np.isfinite(seconds)] % _DAY)
    if not 0 < len(clock) <= 4 or np.ptp((clock - clock[0] + _DAY / 2) % _DAY) > 2 * 3600:
        return seconds
    if np.any(clock % 900) and np.nanmin(seconds) > 0:  # Since 1970, zones are whole quarters of an hour.
        return seconds
    days = np.round((seconds - clock[0]) / _DAY)
    is_east = clock[0] > _FARTHEST_WEST
    if 9 * 3600 <= clock[0] <= 12 * 3600:  # Either side of the date line. Years and months begin on a first.
        west, east = (np.sum(pd.to_datetime(days + shift, unit="D").day == 1) for shift in (0, 1))
        is_east = east > west if max(west, east) == np.isfinite(seconds).sum() else is_east
    return (days + is_east) * _DAY


def spict_lists_in(value: Any, path: str = "") -> Iterator[tuple[str, Mapping[str, Any]]]:
    """Each `inp` list, with its name."""
    if isinstance(value, Mapping) and "obsC" in value:
        yield path, value
    elif isinstance(value, Mapping):
        for key, item in value.items():
            yield from spict_lists_in(item, _within(path, key))


def tables_in(value: Any, path: str = "") -> Iterator[Found]:
    if isinstance(value, pd.DataFrame):
        yield Found(path, value)
    elif getattr(value, "ndim", 0) == 2 and hasattr(value, "to_pandas"):  # a matrix with names
        yield Found(path, value.to_pandas().rename_axis(index=None, columns=None))
    elif isinstance(value, Mapping):
        is_spicts = "obsC" in value
        columns, left_out = _spict_columns(value) if is_spicts else _columns(value)
        if len(columns) > 1:
            require_table_within(max(map(len, columns.values())), len(columns), path or "The list")
            asked = spict_settings.settings_of(value) if is_spicts else SpictSettings()
            yield Found(path, pd.DataFrame(columns), left_out, [*asked.used, *asked.refused])
        for key, item in () if is_spicts else value.items():
            yield from tables_in(item, _within(path, key))


def _within(path: str, key: Any) -> str:
    return f"{path}${key}" if path else str(key)


def _columns(items: Mapping[Any, Any]) -> tuple[dict[str, pd.Series], list[str]]:
    """A list's vectors, which may differ in length, and the names of its other items."""
    columns = {str(key): _series(item) for key, item in items.items() if _is_vector(item)}
    return columns, [str(key) for key in items if str(key) not in columns]


def _spict_columns(inp: Mapping[Any, Any]) -> tuple[dict[str, pd.Series], list[str]]:
    """Its data alone, with each survey in order of time, as SPiCT takes them in any order."""
    vectors: dict[str, Any] = {}
    for key in (str(key) for key in inp if key in spict_settings.DATA):
        parts = by_survey(inp[key])
        if key == "dtc" and np.size(inp[key]) == 1:  # one for every catch
            parts = [np.repeat(inp[key], np.size(inp["obsC"]))]
        vectors |= {key + str(count) * (len(parts) > 1): each for count, each in enumerate(parts, 1)}
    columns, left_out = _columns(vectors)
    for time in [key for key in columns if key.startswith("timeI")]:
        own = [
            key for key in (time.replace("time", x) for x in ("time", "obs", "stdevfac")) if key in columns
        ]
        if time.replace("time", "obs") in own and len({len(columns[key]) for key in own}) == 1:
            order = np.argsort(pd.to_numeric(columns[time], errors="coerce").to_numpy(float), kind="stable")
            columns |= {key: columns[key].iloc[order].reset_index(drop=True) for key in own}
    return columns, left_out + [str(key) for key in inp if key not in spict_settings.DATA]


def _is_vector(item: Any) -> bool:
    if isinstance(item, list | tuple | range):
        return len(item) > 1 and all(map(pd.api.types.is_scalar, item))
    return getattr(item, "ndim", 0) == 1 and len(item) > 1


def _series(vector: Any) -> pd.Series:
    values = vector.tolist() if np.ma.isMaskedArray(vector) else list(pd.Series(vector))
    return pd.Series(values, dtype=object)
