"""Checks on the counts and seeds that callers pass, made before any memory is taken."""

from numbers import Real
from typing import Any

import numpy as np

from fishjax.errors import InputError

MAX_RUNS = 10_000_000
MAX_GRID_CELLS = 4_000_000
MAX_STORED_DRAWS = 500_000_000


def is_whole(number: Any) -> bool:
    """R passes whole numbers as floats."""
    return isinstance(number, Real) and not isinstance(number, bool) and number % 1 == 0


def checked_count(count: Any, name: str, *, least: int = 1, most: int) -> int:
    if not (is_whole(count) and least <= count <= most):
        raise InputError(f"{name} must be a whole number from {least:,} to {most:,}, not {count!r}.")
    return int(count)


def checked_seed(seed: object) -> np.ndarray:
    """The seed as an array, so that a new one does not compile a new program."""
    return np.asarray(checked_count(seed, "seed", least=0, most=2**63 - 1))
