"""The ways in which a folder that is written for Stock Synthesis is not the result that it came from."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fishjax.contract.results import Posterior, Result, settings_of
from fishjax.errors import InputError
from fishjax.io.ss3.contents import Folder
from fishjax.io.ss3.folder import folder_from_texts
from fishjax.io.ss3.parameter_lines import Line
from fishjax.io.ss3.releases import LATEST
from fishjax.io.wording import listed
from fishjax.storage.recipes import stored_fields


def departures(
    result: Result, folder: Folder, estimated: frozenset[str], files: Mapping[str, str]
) -> list[str]:
    """The new `files` are read back, and set beside the `folder` of the model and what it `estimated`."""
    found = list(_of_result(result))
    release = folder.starter.release.number
    if any(note.startswith("As in SS3 3.30.") for note in folder.notes):
        found.append(f"The fit follows rules of SS3 3.30.{release:g} that 3.30.{LATEST} no longer has.")
    try:
        written = folder_from_texts(files, at_par=True, release=release)
    except InputError as error:
        return [*found, f"The folder needs mending before it is run. {error}"]
    return [*found, *_of_control(folder, written, estimated)]


def _of_result(result: Result) -> Iterator[str]:
    if not result.converged:
        yield "The parameter file holds estimates that did not converge."
    if isinstance(result, Posterior):
        yield "The parameter file holds the centre of a posterior, which is not an optimum."
    for kind in ("priors", "bounds"):
        if given := settings_of(result)[kind]:
            yield f"The control file keeps its own {kind}, and lacks those given for {listed(given)}."
    model: Any = result.model
    fields = stored_fields(model)
    # The parameter file and the phases carry these two.
    changes = [x for x in fields["changes"] if x not in ("values", "held")] if fields else ["unknown"]
    if changes:
        yield f"The data are those that were read, without the model's changes to them ({listed(changes)})."


def _of_control(folder: Folder, written: Folder, estimated: frozenset[str]) -> Iterator[str]:
    pairs = list(zip(folder.control.lines, written.control.lines, strict=True))
    labels = {
        "SS3 will estimate {}, which the fit held fixed.": sorted(written.estimated - estimated),
        "SS3 will hold {} fixed, which the fit estimated.": sorted(estimated - written.estimated),
        "SS3's total will differ by the prior or soft bounds of {}, whose line or phase has changed.": [
            old.label for old, new in pairs if _penalties(folder, old) != _penalties(written, new)
        ],
        "Widen the control file's bounds of {}, or SS3 may stop or move the value.": [
            new.label
            for old, new in pairs
            if not new.lower <= new.value <= new.upper
            and (new.value != old.value or new.label in folder.arguments["values"])
            and (new.prior or new.label in written.estimated)
        ],
    }
    yield from (sentence.format(listed(own)) for sentence, own in labels.items() if own)
    before, after = folder.control, written.control
    if any(np.any(before.weights[part] != after.weights[part]) for part in before.weights):
        yield "SS3 will end in another phase than the fit followed, which has other lambdas."
    if np.any(before.fishing.is_given != after.fishing.is_given):
        yield "From a parameter file SS3 takes some F as given, which were hybrid in the fit. Set phase 99."


def _penalties(folder: Folder, line: Line) -> tuple[Any, ...]:
    is_soft = folder.starter.soft_bounds and line.group == "selectivity" and line.phase > 0
    return folder.has_prior(line) and (line.prior_mean, line.prior_sd), is_soft and (line.lower, line.upper)
