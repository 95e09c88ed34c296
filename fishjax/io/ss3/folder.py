"""Finds a folder's files, reads them in SS3's order, and refuses at once all that cannot be reproduced."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fishjax.errors import InputError, require_known
from fishjax.io.ss3.checks import check_values, note_departures, refuse_codes, refuse_combinations
from fishjax.io.ss3.contents import Folder
from fishjax.io.ss3.control_file import ControlFile, read_control
from fishjax.io.ss3.control_selectivity import is_switch
from fishjax.io.ss3.data_file import BIOMASS, read_data
from fishjax.io.ss3.files import Files, FilesOnDisk
from fishjax.io.ss3.forecast_file import read_forecast
from fishjax.io.ss3.idle import mark_idle
from fishjax.io.ss3.par_file import take_parameters
from fishjax.io.ss3.parameter_lines import CORRECTED_LOGNORMAL, IDLE, LOGNORMAL, NO_PRIOR, Deviates, Line
from fishjax.io.ss3.releases import LATEST, Release
from fishjax.io.ss3.results import read_results, release_of
from fishjax.io.ss3.starter_file import read_starter
from fishjax.io.ss3.tokens import Findings
from fishjax.io.ss3.weights import read_weights


def read_folder(
    path: str | os.PathLike[str],
    *,
    at_par: bool = False,
    values: Mapping[str, float] | None = None,
    estimate: Collection[str] = (),
    release: float | None = None,
) -> Folder:
    """The arguments are those of `read_ss3`."""
    files = FilesOnDisk(Path(path).expanduser())
    folder = with_changes(_checked(files, at_par, release), values=values or {}, estimate=estimate)
    names = sorted(
        files.read, key=lambda name: name.lower() != "starter.ss"
    )  # A report is named after the first.
    return replace(folder, paths=tuple(files.folder / name for name in names))


def folder_from_texts(
    files: Mapping[str, str], *, at_par: bool = False, release: float | None = None, **changes: Any
) -> Folder:
    """A folder again from its `files` and `arguments`. Nothing is read from disk."""
    return with_changes(_checked(Files(files), at_par, release), **changes)


def _checked(files: Files, at_par: bool, release: float | None) -> Folder:
    if release is not None and (
        isinstance(release, bool) or not isinstance(release, int | float) or not 10 <= release < LATEST + 1
    ):
        raise InputError(
            f"release is what follows 3.30 in SS3's version, from 10 to {LATEST}, and not {release!r}."
        )
    made_by = release_of(files)  # Even if it is overruled, so that the files are always read in one order.
    try:
        folder = _read(files, at_par, Release(release or made_by, files.findings))
    except InputError as error:
        if not files.findings.refusals:
            raise
        raise InputError(
            f"{_refusal(files)}\nThere may be more, because reading stopped at {error}"
        ) from None
    refuse_combinations(folder, files.findings)
    refuse_codes(folder, files.findings)
    if files.findings.refusals:
        raise InputError(_refusal(files))
    return folder


def _read(files: Files, at_par: bool, release: Release) -> Folder:
    findings = files.findings
    starter = read_starter(files.open("starter.ss", "so it is no Stock Synthesis folder"), release)
    data = read_data(files.open(starter.data_file, "which starter.ss names as the data file"), starter)
    file = files.open("forecast.ss", "which decides the late recruitment deviates")
    forecast = read_forecast(file, data.dims)
    file = files.open(starter.control_file, "which starter.ss names as the control file")
    control, weights = read_control(file, data, starter, forecast), None
    if (at_par or starter.starts_at_par) and not findings.refusals:
        file = files.open(files.par_name, "the file of parameters that a run of SS3 leaves")
        kept = [] if starter.starts_at_par else _never_updated(control)
        take_parameters(file, files.lines(files.find(files.par_name) or ""), control, forecast, kept)
    if not at_par and control.estimates(late := control.recruitment.late):
        late.values[np.array(late.years) >= data.dims.years.stop] = 0  # With no data, 0 is their optimum.
    if control.biology.reads_weights and not findings.refusals:
        indexed = data.indices.fleet[data.index_kinds[data.indices.fleet, 0] == BIOMASS]
        weighed = sorted({*np.flatnonzero(data.catch.any(axis=(0, 1))), *indexed})
        file = files.open("wtatage.ss", "which the control file asks for")
        weights = read_weights(file, data.dims, control.biology.structure, weighed, forecast.years)
    arguments = {"at_par": bool(at_par), "release": release.number, "values": {}, "estimate": []}
    folder = Folder(
        starter, data, forecast, control, weights, read_results(files), frozenset(), files.read, arguments, ()
    )
    mark_idle(folder)
    note_departures(folder, findings)
    if len(data.environment) and not any(line.changes and line.changes.link for line in control.lines):
        findings.note(data.name, "no parameter uses the environmental data")
    for line in control.lines:
        _take_as_ss3_does(line, control, findings)
    every: list[Line | Deviates] = [*control.lines, *control.deviates]
    estimated = frozenset(each.label for each in every if control.estimates(each))
    discards = any(
        own[fleet].discards for own in control.selectivity.values() for _, fleet in control.fishing.initial
    )
    part = "dead" if release.has("dead equilibrium", discards) else "retained"
    return replace(folder, initial_part=part, estimated=estimated, notes=tuple(findings.notes))


def _take_as_ss3_does(line: Line, control: ControlFile, findings: Findings) -> None:
    if line.phase >= 0 and line.fixed_by.startswith((IDLE, "sets", "is a code")):
        findings.note(line.place, f"{line.label} {line.fixed_by}, so it is not estimated")
    if line.phase == 0 and line in _never_updated(control):
        findings.note(
            line.place,
            f"{line.label} has phase 0, so a fit estimates it. SS3 lists it as estimated too, but computes "
            "its results from the starting value, as --at-par does. A negative phase would fix it",
        )
    if line.prior in (LOGNORMAL, CORRECTED_LOGNORMAL) and line.lower <= 0:
        line.prior = NO_PRIOR
        findings.note(
            line.place,
            f"as in SS3, the lognormal prior of {line.label} is left out: its lower bound is not above 0",
        )
    if control.estimates(line) and line.lower == line.upper == line.value:
        line.phase = -1
        findings.note(line.place, f"{line.label} has equal bounds, so it is not estimated")


def _never_updated(control: ControlFile) -> list[Line]:
    """Those of phase 0 whose estimates SS3 ignores: it updates M, or growth, only for a phase above 0."""
    kinds = [[line for own in kind for line in own] for kind in (control.biology.M, control.biology.growth)]
    return [x for kind in kinds for x in kind if control.estimates(x) and max(y.phase for y in kind) == 0]


def _refusal(files: Files) -> str:
    options = "".join(f"\n- {each}" for each in files.findings.refusals)
    return f"{files.title} uses options of Stock Synthesis that fishjax cannot reproduce:{options}"


def with_changes(
    folder: Folder,
    *,
    values: Mapping[str, float] = {},
    estimate: Collection[str] = (),
    settable: Collection[str] = (),
) -> Folder:
    """With some parameters fixed at `values`, in place, and others estimated or only `settable`."""
    lines = {line.label: line for line in folder.control.lines}
    estimate = [estimate] if isinstance(estimate, str) else list(estimate)
    for label in [*values, *estimate, *settable]:
        require_known(label, lines, "parameter")
        if reason := lines[label].fixed_by:
            remedy = "" if reason.startswith(IDLE) else " It can only be changed in the control file."
            raise InputError(f"{label} {reason}.{remedy}")
    notes = list(folder.notes)
    for label, value in values.items():
        is_number = isinstance(value, int | float | np.number) and not isinstance(value, bool)
        if not (is_number and np.isfinite(value)):
            raise InputError(f"The value of {label} must be a number, not {value!r}.")
        line = lines[label]
        line.value, line.phase = float(value), -1  # As in SS3, it then has no soft bounds.
        if line.group == "selectivity" and is_switch(line):
            raise InputError(f"{value:g} is a code for {label}. It can only be set in the control file.")
        if not (line.lower <= value <= line.upper or folder.copies_females(line)):
            notes.append(f"{label} is {value:g}, outside its bounds of {line.lower:g} and {line.upper:g}.")
    estimated = folder.estimated - {*values} | {*estimate}
    settable = folder.settable | {*settable}
    arguments = folder.arguments | {
        "values": folder.arguments["values"] | {label: float(value) for label, value in values.items()},
        "estimate": sorted({*folder.arguments["estimate"]} - {*values} | {*estimate}),
        "settable": sorted(settable),
    }
    folder = replace(folder, estimated=estimated, settable=settable, arguments=arguments, notes=tuple(notes))
    check_values(folder)
    return folder
