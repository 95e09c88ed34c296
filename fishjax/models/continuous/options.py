"""Refusals of data that the continuous-time model cannot fit, and checks of its options."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

from fishjax.errors import InputError, require_known
from fishjax.io.sheets.files.spict_items import SpictSettings
from fishjax.io.stock.record import SLACK, Series, Timed
from fishjax.io.wording import option
from fishjax.models.continuous.grid import CATCH, EFFORT, Grid, require_room
from fishjax.models.production.data import FEWEST_POINTS

SEASONS = option("seasons", "--seasons")
_LONGEST_INTERIM, _LONGEST_SPIN_UP = 50, 100  # years


def require_enough(data: Timed, effort: Series | None) -> None:
    if not (data.indices or effort):
        raise InputError(
            "The continuous-time model needs an abundance index. For catches alone, sample the yearly "
            "state-space model with priors."
        )
    if len(data.catch.value) < FEWEST_POINTS:
        raise InputError(f"The continuous-time model needs at least {FEWEST_POINTS} catches above 0.")
    for name in {CATCH, *[EFFORT] * bool(effort)} & {*data.indices}:
        raise InputError(f"An index may not be named {name!r}. Rename it.")


def checked_seasons(seasons: int | None, catch: Series, steps: int) -> int:
    shortest = catch.duration.min() - SLACK
    if seasons is None:
        return 4 if shortest <= 1 / 4 else 1
    if isinstance(seasons, bool) or seasons not in (1, 2, 4):
        raise InputError(f"{SEASONS} must be 1, 2 or 4, not {seasons!r}.")
    if seasons > 1 and (shortest > 1 / seasons or steps < seasons):
        raise InputError(
            f"{seasons} seasons need catches and steps of at most 1/{seasons} year, to tell them apart. "
            f"Lower {SEASONS}."
        )
    return int(seasons)


def on_replaced(listed: SpictSettings, given: Mapping[str, Any]) -> list[str]:
    """The caller's options win over a SPiCT list's."""
    own = listed.options | ({"shape": f"n held at {listed.starts['n']:.6g}"} if "n" in listed.held else {})
    return [
        f"{name} is {_in_words(given[name])}, as asked, in place of the list's {_in_words(value)}. "
        f"To follow the list, leave {name} out."
        for name, value in own.items()
        if given[name] not in (None, value)
    ]


def _in_words(value: Any) -> Any:
    return (", ".join(value) or "none") if isinstance(value, tuple) else value


def years_until(advice_year: int | None, data: Grid) -> int:
    """From the year after all the data."""
    first = int(data.first_year) + int(data.end) // data.steps
    if advice_year is not None and not first <= advice_year <= first + _LONGEST_INTERIM:
        raise InputError(
            f"The list's maninterval begins in {advice_year}, but it must begin from {first}, after all the "
            f"data, to {first + _LONGEST_INTERIM}. Correct it, or remove it."
        )
    return 0 if advice_year is None else advice_year - first


def checked_robust(robust: Any, data: Timed, effort: Series | None) -> tuple[str, ...] | None:
    """The sources that are named, in the model's order."""
    if robust is None:
        return None
    names = [robust] if isinstance(robust, str) else robust
    if not isinstance(names, Sequence | set) or not all(isinstance(name, str) for name in names):
        raise InputError(f"robust takes the names of sources, such as ['catch', 'index'], not {robust!r}.")
    sources = [*data.indices, CATCH, *[EFFORT] * bool(effort)]
    meanings = ({"index": [*data.indices]} if data.indices else {}) | {name: [name] for name in sources}
    for name in names:
        require_known(name, meanings, "source for robust errors")
    return tuple(source for source in sources if any(source in meanings[name] for name in names))


def spun_up(grid: Grid, years: Any) -> Grid:
    """By the nearest whole number of steps."""
    if isinstance(years, bool) or not isinstance(years, Real) or not 0 <= float(years) <= _LONGEST_SPIN_UP:
        raise InputError(
            f"spin_up is a number of years from 0 to {_LONGEST_SPIN_UP}, not {years!r}. "
            "SPiCT's nspinup counts steps, usually 16 to a year."
        )
    steps = max(round(float(years) * grid.steps), int(years != 0))
    added = -(-(steps - int(grid.start)) // grid.steps)
    require_room(added + int(grid.end) // grid.steps, grid.steps)
    return grid.spun_up(steps, added)


def require_possible_shape(held_n: float | None, listed: SpictSettings) -> None:
    if held_n is not None and held_n <= 1 and listed.priors.get("n", ())[2:]:
        raise InputError(
            f"n is held at {held_n:.6g}, but the list's priors$logngamma allows only n above 1. "
            "Switch that prior off, or change the shape."
        )
