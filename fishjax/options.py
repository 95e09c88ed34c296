"""Checks on the counts, seeds and labels that callers pass, made before any memory is taken."""

from collections.abc import Collection
from numbers import Real
from typing import Any

import numpy as np

from fishjax.errors import InputError, require_known

MAX_RUNS = 10_000_000
MAX_GRID_CELLS = 4_000_000
MAX_KEPT_NUMBERS = 1_000_000_000
MAX_PROCEDURES = 100_000
SHAPES = {"schaefer": 2.0, "fox": 1.0, "pella": None}
_LEAST_PEAK, _HIGHEST_PEAK = 0.05, 0.9
_SERIES_KEPT = 15  # about how many series a closed loop keeps, with its indices


def is_whole(number: Any) -> bool:
    """3.0 counts too, because R passes whole numbers as floats."""
    return isinstance(number, Real) and not isinstance(number, bool) and number % 1 == 0


def known_label(given: Any, labels: Collection[str], what: str) -> str:
    """The name of a group or an experiment. The label "3" may be given as 3, or from R as 3.0."""
    label = str(int(given)) if is_whole(given) and str(given) not in labels else str(given)
    require_known(label, labels, what)
    return label


def checked_count(count: Any, name: str, *, least: int = 1, most: int) -> int:
    if not (is_whole(count) and least <= count <= most):
        raise InputError(f"{name} must be a whole number from {least:,} to {most:,}, not {count!r}.")
    return int(count)


def checked_number(number: Any, name: str, least: float = -np.inf, most: float = np.inf) -> float:
    if isinstance(number, Real) and not isinstance(number, bool):
        value = float(number)
        if np.isfinite(value) and least <= value <= most:
            return value
    span = f" from {least:g} to {most:g}" if most < np.inf else f" of {least:g} or more" * (least > -np.inf)
    raise InputError(f"{name} must be a finite number{span}, not {number!r}.")


def checked_shape(shape: Any) -> str | float:
    if isinstance(shape, str):
        require_known(shape, SHAPES, "shape")
        return shape
    if not (isinstance(shape, Real) and _LEAST_PEAK <= float(shape) <= _HIGHEST_PEAK):
        raise InputError(
            f"A shape that is a number is Bmsy/K, from {_LEAST_PEAK} to {_HIGHEST_PEAK}, not {shape!r}. "
            'To give the exponent instead, fix it, with shape="pella".'
        )
    return float(shape)


def checked_seed(seed: object) -> np.ndarray:
    """The seed as an array, so that a new one does not compile a new program."""
    return np.asarray(checked_count(seed, "seed", least=0, most=2**63 - 1))


def require_named(settings: Any, kind: str) -> None:
    if not (settings is None or hasattr(settings, "items") or (isinstance(settings, list) and not settings)):
        raise InputError(f"{kind} takes a dict by name, or in R a named list, not {settings!r:.60}.")


def checked_weights(weights: Any, names: Collection[str], what: str) -> dict[str, float]:
    """Each one's share of the whole. With no weights, all count alike."""
    require_named(weights, "weights")
    given = dict(weights) if weights is not None and len(weights) else dict.fromkeys(names, 1)
    for name in given:
        require_known(name, names, f"{what} to weigh:")
    if lacking := [name for name in names if name not in given]:
        raise InputError(f"Give every {what} a weight, or none. {lacking[0]!r} has no weight.")
    numbers = np.array([checked_number(given[name], f"The weight of {name!r}", 0) for name in names])
    if not numbers.any():
        raise InputError("At least one weight must be above 0.")
    numbers /= numbers.max()
    return dict(zip(names, (numbers / numbers.sum()).tolist(), strict=True))


def require_few_procedures(count: int, years_each: int = 0) -> None:
    """Refuse too large a closed loop. `years_each` is years x replicates x truths."""
    if count > MAX_PROCEDURES:
        raise InputError(
            f"That is {count:,} procedures, where the limit is {MAX_PROCEDURES:,}. "
            "A grid runs every combination of its values, so give it fewer."
        )
    require_room(_SERIES_KEPT * count * years_each, "Take fewer procedures, replicates or years.")


def require_room(numbers: int, way_out: str) -> None:
    """Refuse a result that would not fit in an ordinary computer's memory."""
    if numbers > MAX_KEPT_NUMBERS:
        raise InputError(
            f"That is too much to keep: about {8e-9 * numbers:,.0f} GB, "
            f"where the limit is {8e-9 * MAX_KEPT_NUMBERS:.0f} GB. {way_out}"
        )
