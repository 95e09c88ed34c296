"""Curves whose log is linear in their parameters: splines, waypoints, and scaled random walks."""

from __future__ import annotations

from typing import Any

import numpy as np
from jaxtyping import Float

from fishjax.errors import InputError
from fishjax.io.ss3.control_selectivity import Selectivity

_NATURAL = 0.99e30  # A spline's end with a steeper slope than this has no curvature instead.
_LOG_OF_LEAST = -10.0
Basis = Float[np.ndarray, "x parameter"]


def log_linear_constants(curve: Selectivity, x: np.ndarray, by_length: bool) -> tuple[Any, ...]:
    """The basis, the bins that the curve is scaled by, and whether by their mean, as plain tuples."""
    settings, bins = [line.value for line in curve.settings], np.arange(len(x))
    reference, by_mean = bins >= 0, curve.shape.startswith("scaled")
    if curve.shape.endswith("spline"):
        knots = np.array(settings[-curve.special :])
        if np.any(np.diff(knots) <= 0):
            raise InputError(f"{curve.settings[-1].place}: the knots of a spline must rise.")
        slopes = [line.value for line in curve.lines["shape"] if line not in curve.settings][:2]
        last = min(np.sum(x <= knots[-1]), len(x) - 1)  # From the first bin beyond the knots, it is flat.
        basis = _spline(knots, slopes, x[np.minimum(bins, last)])
        reference = bins >= (np.sum(x < knots[0]) - 1) * (settings[-1 - curve.special] >= 10)
    elif curve.shape.endswith("waypoints"):
        points = np.append(x[0], np.linspace(*settings[-2:], curve.special))  # type: ignore[call-overload]
        lines = np.stack([np.interp(x, points, unit) for unit in np.eye(len(points))], axis=1)
        basis = np.column_stack([lines[:, 1:], _LOG_OF_LEAST * lines[:, 0]])
    else:
        basis = np.tril(np.ones((len(x), len(x))))
    if by_mean:
        low, high = np.clip(np.array(settings[:2], int) - by_length, curve.youngest, len(x) - 1)
        reference = (bins >= low) & (bins <= max(low, high))
    return tuple(map(tuple, basis.tolist())), tuple(reference.tolist()), by_mean


def _spline(knots: np.ndarray, slopes: list[float], x: np.ndarray) -> Basis:
    """For the slopes at the two ends, the values at the knots, and a constant that it does not use."""
    from scipy.interpolate import CubicSpline  # It is slow to import, and few folders need it.

    units = np.eye(len(knots) + 2, len(knots) + 3)
    ends = [
        (2, 0 * unit) if slope > _NATURAL else (1, unit) for slope, unit in zip(slopes, units, strict=False)
    ]
    return np.asarray(CubicSpline(knots, units[2:], bc_type=ends)(x))
