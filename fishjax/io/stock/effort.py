"""The fishing effort in a SPiCT list: totals over intervals, as its catches are."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fishjax.errors import InputError
from fishjax.io.sheets.files.spict_items import by_survey, numbers
from fishjax.io.sheets.files.spict_settings import EFFORT
from fishjax.io.stock.choices import Window
from fishjax.io.stock.record import SLACK, Series
from fishjax.io.wording import listed

_FEWEST = 3  # as for an index


def read_effort(name: str, inp: Mapping[str, Any], years: Window | None) -> tuple[Series, list[str]]:
    """With notes. As in SPiCT, each value lasts `dte`, or else the shortest time from one to the next."""
    if len(by_survey(inp["obsE"])) > 1:
        raise InputError(f"{name} has several series in obsE. The model takes the effort of one fleet.")
    given = {key: numbers(by_survey(inp[key])[0]) for key in EFFORT if by_survey(inp.get(key))}
    if "timeE" not in given:
        raise InputError(f"{name} needs both obsE and timeE.")
    value, time = given["obsE"], given["timeE"]
    if any(len(each) != len(value) and (key, len(each)) != ("dte", 1) for key, each in given.items()):
        found = "; ".join(f"{key} {len(each)}" for key, each in given.items())
        raise InputError(f"{name} needs series of numbers whose lengths match, but they are: {found}.")
    if not np.isfinite(time[value > 0]).all():
        raise InputError(f"{name}: each value in obsE needs a number in timeE.")

    def refuse(wrong: np.ndarray, when: np.ndarray, problem: str) -> None:
        if wrong.any():
            raise InputError(f"{name}: at {listed(f'{each:.7g}' for each in when[wrong])}, {problem}.")

    steps = np.diff(np.unique(time[np.isfinite(time)]))
    sizes = {
        "dte": given.get("dte", steps.min() if len(steps) else 1.0),
        "stdevfacE": given.get("stdevfacE", 1),
    }
    for key, each in (sizes | {"obsE": value}).items():
        refuse((value > 0) & ~(np.isfinite(each) & (each > 0)), time, f"{key} must be finite and above 0")
    first, last = years or (None, None)
    inside = ~(time + SLACK < (first or -np.inf)) & ~(time + SLACK >= (last or np.inf) + 1)
    effort = Series.of(time, np.where(inside, value, 0), duration=sizes["dte"], stdevfac=sizes["stdevfacE"])
    overlaps = effort.end[:-1] > effort.time[1:] + 2 * SLACK
    refuse(overlaps, effort.time[1:], "an effort begins before the last has ended. Correct timeE or dte")
    if len(effort.value) < _FEWEST:
        raise InputError(
            f"{name} needs at least {_FEWEST} values above 0 in obsE, in the years that are kept."
        )

    notes = []
    if (dropped := inside & ~(value > 0) & np.isfinite(time)).any():
        at = listed(f"{each:.7g}" for each in time[dropped])
        notes.append(f"{name}: left out obsE where it is not above 0, as SPiCT does: {at}.")
    duration = np.minimum(effort.duration, np.append(np.diff(effort.time), np.inf))
    return Series.of(effort.time, effort.value, duration=duration, stdevfac=effort.stdevfac), notes
