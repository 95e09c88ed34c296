"""`write_ss3`: a result as a folder from which Stock Synthesis and r4ss can go on."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import fishjax as fj
from fishjax.contract.results import Result
from fishjax.errors import InputError
from fishjax.frontends.ss3.departures import departures
from fishjax.frontends.ss3.origin import folder_of, spelled
from fishjax.io.atomic import write_whole
from fishjax.io.ss3.contents import Folder
from fishjax.io.ss3.editing import Setting, plain, starting_at_par, with_settings
from fishjax.io.ss3.files import Files
from fishjax.io.ss3.folder import folder_from_texts
from fishjax.io.ss3.par_file import par_text
from fishjax.io.ss3.parameter_lines import Deviates, Line
from fishjax.models.age.synthesis.building.positions import Positions
from fishjax.models.age.synthesis.recruiting import deviates_of
from fishjax.models.age.synthesis.values import Values

ByLabel = Mapping[str, np.ndarray]
NOTES = "notes.txt"
_LAST_WITH_ERRORS, _LAST_TO_READ_SS_PAR = 19, 23
_PORTABLE = re.compile(r"\w[\w.+-]{0,99}(?<!\.)", re.ASCII)
# SS3 writes over the first kind, and Windows refuses the second.
_RESERVED = re.compile(r".*(ss_new|\.sso|\.par)|(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


class Export(NamedTuple):
    """The text of each file by its name, and the ways in which they are not the result."""

    files: dict[str, str]
    notes: list[str]


def write_ss3(fit: Result, folder: str | os.PathLike[str]) -> str:
    """Write a Stock Synthesis folder that starts from a fit's estimates, which are in its parameter file.

    The control file follows the values that were fixed and the parameters that were freed. What SS3's files
    cannot hold, such as a prior of your own, is given as a warning and listed in the folder's notes.txt.

    Args:
        fit: A fit of a model from `read_ss3`. Of a posterior, the centre is written.
        folder: A new or empty folder.

    Returns:
        The folder's path.
    """
    if not isinstance(folder, str | os.PathLike):
        raise InputError(f"folder must be the path of a folder, not {folder!r}.")
    path, (files, notes) = Path(folder).expanduser(), exported(fit)
    if os.path.lexists(path) and not (path.is_dir() and not any(path.glob("[!.]*"))):
        raise InputError(f"{path} is not an empty folder, so it was left as it is. Choose a new one.")
    for name in reversed(files):  # The starter comes last, so that a folder that has one is whole.
        write_whole(path / name, files[name].encode())
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return str(path)


def exported(result: Result) -> Export:
    if not isinstance(result, Result):
        raise InputError(f"fj.write_ss3 takes a fit or a posterior, not a {type(result).__name__}.")
    folder = folder_of(result.model, "fj.write_ss3")
    values, starter = _in_force(result, folder), folder.starter
    if not all(np.isfinite(each).all() for each in values.values()):
        raise InputError("This fit failed and has no estimates, so there is no folder to write for SS3.")

    def text(name: str) -> str:
        return plain(folder.files[spelled(folder, name)])

    as_read = folder_from_texts(folder.files, release=starter.release.number)
    estimated, (data, control) = _estimated(result, folder), _names(folder)
    settings = _settings(as_read, folder, estimated, values)
    files = {
        "starter.ss": starting_at_par(text("starter.ss"), data, control),
        data: text(starter.data_file),
        control: with_settings(text(starter.control_file), as_read.control.lines, settings),
        "forecast.ss": text("forecast.ss"),
        **({"wtatage.ss": text("wtatage.ss")} if folder.weights else {}),
        **_par_files(folder, values),
    }
    notes = departures(result, folder, estimated, files)
    return Export(files | ({NOTES: "\n".join([*notes, ""])} if notes else {}), notes)


def _in_force(result: Result, folder: Folder) -> ByLabel:
    """Main deviates are centred, and those of the forecast follow the last, as the model took them."""
    model: Any = result.model
    params: Any = result.params
    positions, given = Positions(folder), Values.of(model.table, model.layout.slots, params)
    every = np.array(given.all)
    every[positions.deviates] = deviates_of(model, given)
    scalars = {line.label: every[at] for line, at in positions.scalars.items()}
    return scalars | {each.label: every[list(at)] for each, at in positions.vectors.items()}


def _estimated(result: Result, folder: Folder) -> frozenset[str]:
    """A result in which nothing was fitted leaves the phases as they were."""
    model: Any = result.model
    if (held := np.asarray(model.table.held)).all():
        return folder.estimated
    return folder.estimated - {*result.fixed} - {x for x, slot in model.layout.slots if held[slot].all()}


def _settings(
    as_read: Folder, folder: Folder, estimated: frozenset[str], values: ByLabel
) -> dict[str, Setting]:
    """A parameter that was freed joins the last phase, so that the same lambdas are in force at the end."""
    control, found = as_read.control, {}
    phased: list[Line | Deviates] = [*control.lines, control.recruitment.early, control.recruitment.main]
    phases = [x.phase for x in phased if x.label in as_read.estimated]
    for line, before in zip(control.lines, folder.control.lines, strict=True):
        value, was_estimated = float(values[line.label]), line.label in as_read.estimated
        if line.label in estimated:
            if not was_estimated:
                found[line.label] = Setting(None, max([1, *phases]))
        elif was_estimated or value != before.value or line.label in folder.arguments["values"]:
            found[line.label] = Setting(value, -max(abs(line.phase), 1))
    return found


def _names(folder: Folder) -> list[str]:
    """Of the data and control files, which lie beside the starter wherever they came from."""
    taken, found = {"starter.ss", "forecast.ss", "wtatage.ss", NOTES}, []
    for given, usual in ((folder.starter.data_file, "data"), (folder.starter.control_file, "control")):
        names = re.split(r"[/\\]", given)[-1], f"{usual}.ss", f"{usual}_2.ss"
        allowed = (x for x in names if _PORTABLE.fullmatch(x) and not _RESERVED.fullmatch(x))
        found.append(next(name for name in allowed if name.lower() not in taken))
        taken.add(found[-1].lower())
    return found


def _par_files(folder: Folder, values: ByLabel) -> dict[str, str]:
    """SS3 reads them by position. The folder's own shows best which parts its release has."""
    release, files = folder.starter.release.number, Files(folder.files)
    own = folder.files.get(files.find(files.par_name) or "", "")
    heading = f"Estimates of fishjax {fj.__version__}, under the rules of SS3 3.30.{release:g}"
    layout = {
        "old": "Fcast_impl_error" in own if "checksum999" in own else release < _LAST_WITH_ERRORS + 1,
        "spare_F": "F_rate" in own or "checksum999" not in own,
    }
    found = {"ss3.par": par_text(folder.control, folder.forecast, values, heading, old=False)}
    if release < _LAST_TO_READ_SS_PAR + 1:
        found["ss.par"] = par_text(folder.control, folder.forecast, values, heading, **layout)
    return found
