"""How the control file divides the stock: growth patterns, platoons, settlements, areas and movement."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from fishjax.io.ss3.observed import Dimensions
from fishjax.io.ss3.tokens import Tokens

BY_FACTORS, BY_ENTRY, IN_ONE_PLACE = 2, 3, 4
"""How the recruits are divided."""
_USUAL_PLATOONS = {3: (0.15, 0.70, 0.15), 5: (0.031, 0.237, 0.464, 0.237, 0.031)}
_MOST_MORPHS = 60


class Settlement(NamedTuple):
    """A time at which recruits arrive, at this `age`.

    Attributes:
        wait: How many seasons start between their spawning and their arrival.
        passed: The time from the start of their `season` to their `month`.
    """

    month: float = 1.0
    age: int = 0
    season: int = 0
    wait: int = 0
    passed: float = 0.0


class Entry(NamedTuple):
    """Recruits of a growth pattern, at a settlement and in an area. Each is counted from 0."""

    pattern: int = 0
    settlement: int = 0
    area: int = 0


class Move(NamedTuple):
    """The movement's rate has one parameter up to the age `young`, and another from the age `old`."""

    season: int
    pattern: int
    source: int
    destination: int
    young: float
    old: float


@dataclass(frozen=True)
class Structure:
    """`platoon_ratio` is the sd of length within platoons over that between them, or None if a parameter."""

    n_patterns: int = 1
    platoons: tuple[float, ...] = (1.0,)
    platoon_ratio: float | None = 1.0
    method: int = IN_ONE_PLACE
    settlements: tuple[Settlement, ...] = (Settlement(),)
    entries: tuple[Entry, ...] = (Entry(),)
    first_moving_age: float = 0.0
    moves: tuple[Move, ...] = ()

    def share_labels(self, n_areas: int) -> list[list[str]]:
        """Those of the parameters that divide the recruits, factor by factor."""
        months = [f"month_{int(each.month)}" for each in self.settlements]
        if self.method == BY_FACTORS:
            patterns = [f"GP_{n + 1}" for n in range(self.n_patterns)]
            factors = [patterns, [f"Area_{n + 1}" for n in range(n_areas)], months]
        else:
            entries = [f"GP_{x.pattern + 1}_area_{x.area + 1}_{months[x.settlement]}" for x in self.entries]
            factors = [entries] * (self.method == BY_ENTRY)
        return [[f"RecrDist_{level}" for level in factor] for factor in factors]

    def move_labels(self) -> list[str]:
        return [
            f"MoveParm_{end}_seas_{x.season + 1}_GP_{x.pattern + 1}from_{x.source + 1}to_{x.destination + 1}"
            for x in self.moves
            for end in "AB"
        ]


def read_structure(file: Tokens, dims: Dimensions) -> Structure:
    n_patterns = file.whole("the number of growth patterns", 1, 100)
    n_platoons, ratio = file.option("the number of platoons", (1, 3, 5), {}), 1.0
    platoons: tuple[float, ...] = (1.0,)
    if n_platoons > 1:
        ratio, given = file.number("the platoons' ratio of sds"), file.numbers(n_platoons, "their shares")
        if given[0] >= 0 and (given.min() < 0 or not given.any()):
            file.fail("the platoons' shares cannot be negative, or all 0")
        platoons = _USUAL_PLATOONS[n_platoons] if given[0] < 0 else tuple((given / given.sum()).tolist())
    method = file.whole("the method of distributing recruits", 2, 4)
    file.number("the unused switch for recruitment by area")
    n_entries = file.count("the number of settlements")
    if file.whole("the interaction of recruitment's distribution", 0, 1) and method == BY_FACTORS:
        file.refuse("an interaction in the distribution of recruits")
    if n_entries > 1 and method == IN_ONE_PLACE:
        file.fail(f"method 4 of distributing recruits allows one settlement, not {n_entries}")
    times, entries = dict[Settlement, int](), list[Entry]()
    for _ in range(n_entries):
        pattern, month, area, age = file.row(4, "a settlement").tolist()
        time = _settlement(file, dims, month, file.checked(age, "the age at settlement", 0, dims.oldest - 2))
        pattern = _among(file, pattern, "the growth pattern of a settlement", n_patterns)
        area = _among(file, area, "the area of a settlement", dims.n_areas)
        entries.append(Entry(pattern, times.setdefault(time, len(times)), area))
    if len({each[:2] for each in entries}) * n_platoons > _MOST_MORPHS:
        file.refuse(f"over {_MOST_MORPHS} combinations of growth pattern, settlement and platoon")
    divided = tuple(times) or (Settlement(),), tuple(entries) or (Entry(),)
    moves = _moves(file, dims, n_patterns)
    return Structure(n_patterns, platoons, ratio if ratio >= 0 else None, method, *divided, *moves)


def _among(file: Tokens, number: float, what: str, count: int) -> int:
    """Counted from 0. Where there is only one, the number cannot mislead."""
    return 0 if count == 1 else file.checked(number, what, 1, count) - 1


def _settlement(file: Tokens, dims: Dimensions, month: float, age: int) -> Settlement:
    if not 1 <= month < 1 + 2 * dims.months:
        file.fail(f"recruits cannot settle in month {month:g}")
    spawning, _, passed = dims.spawning_time
    is_next_year, time = month < dims.spawning_month, (month - 1) / dims.months
    step = 0 if is_next_year else spawning
    start = sum(dims.durations[:step])
    # With no tolerance, as in SS3: rounding can put a season's first month at the end of the season before.
    while (end := start + dims.durations[step % dims.n_seasons]) <= time:
        start, step = end, step + 1
    wait = step - spawning + max(age, is_next_year) * dims.n_seasons
    if not wait and passed:
        file.refuse("recruits that settle in the season of their spawning, after that season has begun")
    if spawning + wait >= 2 * dims.n_seasons:
        file.refuse("recruits that settle two years after their spawning, of which SS3 loses a year class")
    return Settlement(month, age, step % dims.n_seasons, wait, round(time - start, 10))


def _moves(file: Tokens, dims: Dimensions, n_patterns: int) -> tuple[float, tuple[Move, ...]]:
    if not (count := dims.n_areas > 1 and file.count("the number of movements")):
        return 0.0, ()
    first_age, rows = file.number("the first age that moves"), file.table(count, 6, "a movement")
    most = {
        "season": dims.n_seasons,
        "growth pattern": n_patterns,
        "source": dims.n_areas,
        "destination": dims.n_areas,
    }
    columns = [file.column(rows, n, f"a movement's {x}", 1, most[x]) - 1 for n, x in enumerate(most)]
    return first_age, tuple(map(Move, *(x.tolist() for x in (*columns, *rows.values[:, 4:].T))))
