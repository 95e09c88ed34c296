"""The control file's fishing mortality: Pope's, the hybrid, or parameters."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float, Int

from fishjax.io.ss3.data_file import DataFile
from fishjax.io.ss3.parameter_lines import Deviates, Line, ParameterLines
from fishjax.io.ss3.starter_file import Starter
from fishjax.io.ss3.tokens import Rows, Tokens

POPE, PARAMETERS, HYBRID, BY_FLEET = range(1, 5)
_NEVER = 99  # The phase at which a fleet's hybrid F would become parameters.
_DETAILS_FOLLOW, _UNCHANGED = -9998, -999
_USUAL_START = 0.05


@dataclass(frozen=True)
class Fishing:
    """How the catch is taken.

    Attributes:
        steps: The iterations of the hybrid F, or None under Pope's equation.
        ballpark: A year, and the F that it is drawn towards.
        initial: By season and fleet, the F of the equilibrium before the first year.
        catch_sd: The data file's, except where the control file gives another.
        rates: Under F methods 2 and 4, by fleet, a parameter for each season with a catch.
        is_given: Where F is that parameter. Elsewhere the hybrid F leaves it unused.
    """

    highest: float
    steps: int | None
    ballpark: tuple[int, float] | None
    initial: dict[tuple[int, int], Line]
    catch_sd: Float[np.ndarray, "year+1 season fleet"]
    rates: dict[int, Deviates]
    is_given: Bool[np.ndarray, "year season fleet"]


@dataclass
class _Setup:
    """Each catch's starting F, the phase from which that is a parameter, and the catch's sd."""

    start: Float[np.ndarray, "year season fleet"]
    phase: Int[np.ndarray, "year season fleet"]
    sd: Float[np.ndarray, "year+1 season fleet"]


def read_fishing(file: Tokens, data: DataFile, lines: ParameterLines, starter: Starter) -> Fishing:
    dims, caught = data.dims, data.catch[1:] > 0
    level, year = (
        file.number("the ballpark F"),
        min(file.whole("the year of the ballpark F"), dims.last_fitted),
    )
    method, highest = file.option("the F method", range(1, 5), {}), file.number("the highest F")
    if not 0 < highest < (1 if method == POPE else np.inf):
        file.fail("the highest F must be above 0, and below 1 under Pope's equation")
    if method in (POPE, HYBRID) and any(fleet.bycatch for fleet in dims.fleets):
        file.fail("a bycatch fleet needs F method 2 or 4")
    setup = _Setup(np.full(caught.shape, _USUAL_START), np.full(caught.shape, _NEVER), data.catch_sd.copy())
    steps = _read_method(file, data, method, setup)
    if method == BY_FLEET and starter.last_phase >= _NEVER and np.any(caught & (setup.phase == _NEVER)):
        file.note(
            f"the last phase is {starter.last_phase}, so SS3 may end with F as parameters. Here it is hybrid"
        )
    is_given = (
        caught
        & (setup.phase < _NEVER)
        & (setup.phase <= max(starter.last_phase, 1) + _NEVER * starter.starts_at_par)
    )
    rates = {}
    for fleet in np.flatnonzero(caught.any(axis=(0, 1)) & (method in (PARAMETERS, BY_FLEET))).tolist():
        own = caught[..., fleet]
        phase, given = setup.phase[..., fleet][own], is_given[..., fleet][own]
        held = ~given | (phase <= 0) | (phase > starter.last_phase)
        last = -1 if held.all() else int(phase[~held].max())
        rates[fleet] = each = Deviates(f"F_fleet_{fleet + 1}", range(own.sum()), last, (0.0, highest))
        each.values, each.held = np.clip(setup.start[..., fleet][own], 0, highest), held
    initial = {
        (season, fleet): lines.read(
            "initial F", f"InitF_seas_{season + 1}_flt_{fleet + 1}{dims.fleets[fleet].name}"
        )
        for season, fleet in np.argwhere(data.catch[0]).tolist()
    }
    if initial and method == POPE:
        file.note("under Pope's F the equilibrium catch is not fitted, as in SS3. Only the initial F counts")
    ballpark = (year - dims.years.start, level) if year >= dims.years.start else None
    return Fishing(highest, steps, ballpark, initial, setup.sd, rates, is_given)


def _read_method(file: Tokens, data: DataFile, method: int, setup: _Setup) -> int | None:
    """Fill the setup, and give the iterations of the hybrid F."""
    fleets, steps, details = data.dims.fleets, 4, None
    if method == PARAMETERS:
        setup.start[:], setup.phase[:] = file.number("the starting F"), file.whole("the phase of F") or _NEVER
        details = file.table(max(file.whole("the number of detailed F"), 0), 6, "a detailed F")
    if method == BY_FLEET:
        rows = file.rows(3, "a fleet's F method", signed=False)
        own = file.column(rows, 0, "the fleet of an F method", 1, len(fleets)) - 1
        phases = file.column(rows, 2, "the phase of a fleet's F", -9999, 9999)
        setup.start[..., own], setup.phase[..., own] = rows.values[:, 1], np.where(phases, phases, _NEVER)
    if method in (HYBRID, BY_FLEET):
        steps = file.whole("the number of iterations of the hybrid F", 1, 50)
    if method == BY_FLEET and file.list_ended_by == _DETAILS_FOLLOW:
        details = file.rows(6, "a detailed F", signed=False)
    setup.phase[..., [bool(fleet.bycatch) for fleet in fleets]] = 1
    if details is not None:
        _take_details(file, data, details, setup)
    return None if method == POPE else steps


def _take_details(file: Tokens, data: DataFile, rows: Rows, setup: _Setup) -> None:
    """A negative year stands for all from it onwards. SS3 gives the sd and the phase to all seasons."""
    dims = data.dims
    fleets = file.column(rows, 0, "the fleet of a detailed F", 1, len(dims.fleets)) - 1
    years = file.column(rows, 1, "the year of a detailed F", -9999, 9999)
    seasons = file.column(rows, 2, "the season of a detailed F", 1, dims.n_seasons) - 1
    starts, sds, phases = rows.values[:, 3:].T
    file.require(rows, np.isin(np.abs(years), dims.years), "a detailed F must lie within the model's years")
    file.require(rows, (sds > 0) | (sds == _UNCHANGED), f"a catch needs an sd above 0, or {_UNCHANGED}")
    for fleet, year, season, start, sd, phase in zip(
        fleets, years, seasons, starts, sds, phases, strict=True
    ):
        first = abs(year) - dims.years.start
        span = slice(first, None if year < 0 else first + 1)
        setup.start[span, season, fleet] = start
        if sd != _UNCHANGED:
            setup.sd[1:][span, :, fleet] = sd
        if phase != _UNCHANGED:
            setup.phase[span, :, fleet] = phase
