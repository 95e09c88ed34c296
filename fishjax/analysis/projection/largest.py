"""The search for the largest catch that is safe enough."""

from collections.abc import Callable

import numpy as np

_HALVINGS = 20


def largest_safe(
    fails: Callable[[float, np.ndarray], np.ndarray],
    count: int,
    risk: float,
    guess: float,
    narrow: bool = True,
) -> float:
    """By bisection, from the safe side. Some catch is always too much, as it cannot be taken.

    A draw that fails at one catch fails at any larger, so the search narrows to the draws still in doubt.
    If a last check of all the draws disagrees, as it can for an oscillating stock, it is done without that.
    """
    safe, unsafe, halvings, lost, in_doubt = 0.0, np.inf, 0, 0, np.arange(count)
    while halvings < _HALVINGS:
        halvings += unsafe < np.inf
        catch = (safe + unsafe) / 2 if halvings else 4 * safe or guess
        failed = fails(catch, in_doubt)
        is_safe = (lost + failed.sum()) / count <= risk
        safe, unsafe = (catch, unsafe) if is_safe else (safe, catch)
        if narrow:
            lost, in_doubt = lost + is_safe * failed.sum(), in_doubt[failed != is_safe]
    failed = fails(safe, np.arange(count))
    if narrow and safe and failed.sum() != lost:
        return largest_safe(fails, count, risk, guess, narrow=False)
    return safe if failed.mean() <= risk else np.nan
