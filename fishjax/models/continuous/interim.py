"""Interim catches as observations, as SPiCT takes them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from fishjax.contract.assessment import Interim
from fishjax.models.continuous.grid import Grid


def with_later_catches(
    data: Grid, params: Mapping[str, Any], catches: Interim
) -> tuple[Grid, dict[str, Any], int]:
    """The first runs from the end of the last catch to the next 1 January, and the rest are a year each.

    Also a start for the states, which go on as they ended, and how many years the grid has gained.
    """
    data, steps = jax.device_get(data), data.steps
    opens, old_end, length = np.flatnonzero(data.closes)[-1] + 1, int(data.end), len(data.points)
    stops = steps * (opens // steps + 1 + np.arange(len(catches)))
    end = max(old_end, stops[-1])
    more = max(end + 1 - length, 0)

    def padded(values: Any) -> Any:
        if np.shape(values)[-1:] != (length,):
            return values
        return np.pad(values, [(0, 0)] * (np.ndim(values) - 1) + [(0, more)])

    data = replace(jax.tree.map(padded, data), stretch=padded(data.stretch - 1) + 1, end=np.asarray(end))
    points = data.points
    log_catch = data.log_catch + np.bincount(stops - 1, np.log(catches), len(points))
    data = replace(
        data,
        covered=data.covered | ((opens <= points) & (points < stops[-1])),
        closes=data.closes | np.isin(points, stops - 1),
        log_catch=log_catch,
    )
    states = {
        name: np.where((old_end < points) & (points <= end), params[name][old_end], padded(params[name]))
        for name in ("log_depletion", "log_fishing")
    }
    return jax.device_put(data), {**params, **states}, int(end - old_end) // steps
