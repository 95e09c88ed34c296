"""From growth, maturity and litter size to daughters a year at each age, study by study."""

import warnings
from typing import Any

import numpy as np
from jaxtyping import Float
from scipy.special import ndtr

from fishjax.errors import InputError

PerStudy = Float[np.ndarray, " study"]
_FIGURES = ("Linf", "K", "t0", "L50", "pups_intercept", "pups_slope", "cycle")
_ANY_SIGN = ("t0", "pups_intercept", "pups_slope")
_FEMALE_SHARE = 0.5
_MOST_STUDIES = 100


def checked_studies(figures: dict[str, Any]) -> dict[str, PerStudy]:
    """Each study's figures, from one number for all or one for each. NaN is a figure that a study lacks."""
    columns = {name: _column(name, figures[name]) for name in _FIGURES}
    counts = {name: len(column) for name, column in columns.items() if len(column) > 1}
    if len(set(counts.values())) > 1:
        listed = ", ".join(f"{count} for {name}" for name, count in counts.items())
        raise InputError(f"Give one number, or one for each study, but there are {listed}.")
    columns = dict(zip(columns, np.broadcast_arrays(*columns.values()), strict=True))
    for together in (("Linf", "K", "t0"), ("pups_intercept", "pups_slope")):
        lacking, names = np.isnan([columns[name] for name in together]), ", ".join(together)
        if lacking.any(axis=0).all():
            raise InputError(f"At least one study must give all of {names}.")
        # A single number is shared by every study, and so is used by those that are complete.
        own = ~lacking[[name in counts for name in together]]
        for study in np.flatnonzero(lacking.any(axis=0) & own.any(axis=0)):
            warnings.warn(
                f"Study {study + 1} gives only some of {names}, so they are not used.", stacklevel=3
            )
    return columns


def daughters_at_age(
    studies: dict[str, PerStudy], max_age: int, length_log_sd: float | None
) -> Float[np.ndarray, "study age"]:
    """Hammond & Ellis's m[x] = P(length > L50) x litter / 2 / cycle, where length at age x is lognormal.

    They divide by 4, as spurdog's cycle is 2 years. What a study lacks is the mean of the others.
    """
    Linf, K, t0, L50, intercept, slope, cycle = (studies[name][:, None] for name in _FIGURES)
    published = np.maximum(Linf * -np.expm1(-K * (np.arange(max_age + 1) - t0)), 1e-9 * Linf)
    length = _filled(published)
    log_sd = _spread_between_curves(published) if length_log_sd is None else length_log_sd
    mature = ndtr(np.log(length / _filled(L50)) / np.maximum(log_sd, 1e-12))
    no_line = np.isnan(intercept + slope)
    intercept, slope = (_filled(np.where(no_line, np.nan, x)) for x in (intercept, slope))
    return mature * np.maximum(intercept + slope * length, 0) * _FEMALE_SHARE / _filled(cycle)


def _filled(values: Float[np.ndarray, "study age"]) -> Float[np.ndarray, "study age"]:
    return np.where(np.isnan(values), np.nanmean(values, axis=0), values)


def _spread_between_curves(lengths: Float[np.ndarray, "study age"]) -> Float[np.ndarray, " age"]:
    curves = np.log(lengths[np.isfinite(lengths[:, 0])])
    return curves.std(axis=0, ddof=min(1, len(curves) - 1))


def _column(name: str, given: Any) -> PerStudy:
    try:
        values = np.atleast_1d(np.asarray(given, float))
    except (TypeError, ValueError):
        values = np.zeros(0)
    if values.ndim != 1 or np.isnan(values).all() or np.isinf(values).any() or len(values) > _MOST_STUDIES:
        raise InputError(f"{name} takes a finite number, or one for each of up to {_MOST_STUDIES} studies.")
    if name not in _ANY_SIGN and (values <= 0).any():
        raise InputError(f"{name} must be above 0, not {np.nanmin(values):g}.")
    return values
