"""The control file's catchability: how each index is linked to the stock."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fishjax.io.ss3.data_file import (
    DEPLETION,
    DEVIATE,
    MULTIPLIER,
    NORMAL_INDEX,
    OF_PARAMETER,
    SPAWNERS_TIMES_MULTIPLIER,
)
from fishjax.io.ss3.observed import NO_PERIOD
from fishjax.io.ss3.parameter_lines import Line
from fishjax.io.ss3.tokens import Tokens
from fishjax.io.ss3.varying import Varying

_LINKS = {0: [], 1: [], 2: [], 3: ["power"], 4: ["mirror_scale"], 5: ["offset"], 6: ["offset", "power"]}
_MIRRORS = 2, 4


@dataclass(frozen=True)
class Catchability:
    """I = q (stock + offset)^(1 + power). `log_q` is q itself where the index's error is normal.

    Attributes:
        links: Those that it has of `"power"`, `"offset"` and `"mirror_scale"`, which is added to log q.
        mirror: The fleet whose first q it takes.
        deviates: For an index of a parameter's deviates, which of the control file's vectors, from 0.
        main_only: An index of recruitment deviates sees none but the main ones.
        floats_bare: It floats on the selected fish, to which SS3 then adds no small constant.
        leads: It is of depletion, and SS3 adds a first phase for it that estimates only R0.
    """

    log_q: Line
    links: dict[str, Line]
    extra_sd: Line | None
    mirror: int | None
    deviates: int
    floats: bool
    corrects_bias: bool
    main_only: bool
    floats_bare: bool
    leads: bool


def read_catchability(file: Tokens, varying: Varying) -> dict[int, Catchability]:
    data, lines = varying.data, varying.lines
    fleets, rows = data.dims.fleets, file.rows(6, "a fleet's setup of catchability", signed=False)
    numbers = file.column(rows, 0, "the fleet", 1, len(fleets)) - 1
    switches = np.stack([file.column(rows, n, "a switch of catchability", 0, 1) for n in (3, 4, 5)], axis=1)
    if missing := sorted({*data.indices.fleet.tolist()} - {*numbers.tolist()}):
        file.fail(f"{fleets[missing[0]].name} has an index, but no setup of catchability")
    found = dict[int, Catchability]()
    for fleet, row in sorted({int(fleet): row for row, fleet in enumerate(numbers)}.items()):
        name, line = f"{fleets[fleet].name}({fleet + 1})", rows.lines[row]
        link = file.chosen(rows.values[row, 1], f"the catchability link of {name}", _LINKS, {}, line)
        (units, error), option = data.index_kinds[fleet], int(rows.values[row, 2])
        has_sd, corrects_bias, floats = map(bool, switches[row])
        if units == DEPLETION and option == 1:
            file.refuse(f"a depletion index ({name}) that leaves only R0 to estimate", line)
        if floats and error == NORMAL_INDEX:
            file.fail(f"the q of {name} cannot float, because its error is normal", line)
        mirror = option - 1 if link in _MIRRORS else None
        if mirror is not None and (mirror not in found or found[mirror].floats):
            file.fail(f"{name} must mirror the q of an earlier index, and not one that floats", line)
        labels = ["Q_base" if error == NORMAL_INDEX else "LnQ_base", *(f"Q_{x}" for x in _LINKS[link])]
        log_q, *others = lines.long("catchability", [f"{label}_{name}" for label in labels])
        extra_sd = lines.long("catchability", [f"Q_extraSD_{name}"])[0] if has_sd else None
        if units == DEPLETION and (floats or log_q.phase >= 0):
            file.note(f"{name} is an index of depletion, so its q is fixed, as in SS3", line)
            floats, log_q.phase = False, -1
        links = dict(zip(_LINKS[link], others, strict=True))
        pools = floats and bool(np.any(data.indices.period[data.indices.fleet == fleet] != NO_PERIOD))
        bare = floats and not data.dims.release.has("floats with power", links or pools)
        if bare:
            data.indices.period[data.indices.fleet == fleet] = NO_PERIOD
            while links:
                links.popitem()[1].mark_idle("on a q that floats")
        of_parameter, leads = option - 1 if units == OF_PARAMETER else -1, units == DEPLETION and option < 2
        main_only = data.dims.release.has(
            "index of main deviates", units in (MULTIPLIER, SPAWNERS_TIMES_MULTIPLIER, DEVIATE)
        )
        found[fleet] = Catchability(
            log_q, links, extra_sd, mirror, of_parameter, floats, corrects_bias, main_only, bare, leads
        )
    varying.read_changes(each.log_q for each in found.values())
    for each in found.values():
        if each.floats or each.mirror is not None:
            each.log_q.mark_idle("on a q that floats or is mirrored")
            each.log_q.fixed_by = (
                "floats, so it is found in closed form" if each.floats else "mirrors another q"
            )
    return found
