"""Checks across files: options that cannot be combined, and values that the likelihood cannot take."""

from __future__ import annotations

import numpy as np

from fishjax.errors import InputError
from fishjax.io.ss3 import parameter_lines as priors
from fishjax.io.ss3.contents import Folder
from fishjax.io.ss3.control_fleets import is_switch
from fishjax.io.ss3.data_file import SPAWNERS
from fishjax.io.ss3.observed import DISCARDED
from fishjax.io.ss3.parameter_lines import Line
from fishjax.io.ss3.tokens import Findings


def check_data(folder: Folder, findings: Findings) -> None:
    """Refuse data that fishjax cannot fit as SS3 does under the control file's options."""
    data, control, curves = folder.data, folder.control, folder.control.selectivity["length"]
    retains = np.array([bool(curve.lines["retention"]) for curve in curves])
    samples = [(each.at, each.partition) for each in (data.lengths, data.ages) if each]
    samples += [(data.mean_sizes, data.mean_sizes.values[:, 0]), (data.discards, np.array(DISCARDED))]
    samples.append((data.sizes_at_age, data.sizes_at_age.values[:, 1]))
    # With index units of 30 or more, SS3 applies a fleet's selectivity to its catch but not to its samples.
    unselected = (data.index_kinds[:, 0] >= SPAWNERS) & [x.shape != "flat" for x in curves]

    def refuse_first(lines: np.ndarray, option: str) -> None:
        for line in lines[:1]:
            findings.refuse(f"{data.name}, line {line}", option)

    for at, partition in samples:
        option = "samples of a fleet that selects by length and has index units of 30 or more"
        refuse_first(at.lines[unselected[at.fleet] & (at is not data.discards)], option)
        option = "discards of a fleet that has no retention curve"
        refuse_first(at.lines[(partition == DISCARDED) & ~retains[at.fleet]], option)
    # Without retention, SS3 prepares a sample by its own partition, but predicts it by partition 0.
    if lengths := data.lengths:
        wholes = [lengths.declared[3 * fleet] for fleet in lengths.at.fleet]
        unlike = np.array([own != whole for own, whole in zip(lengths.treatments, wholes, strict=True)], bool)
        option = "a partition with settings of its own, for a fleet that has no retention curve"
        refuse_first(lengths.at.lines[unlike & ~retains[lengths.at.fleet]], option)
    uncaught = data.catch[data.discards.year + 1, data.discards.fleet] == 0
    refuse_first(data.discards.lines[uncaught], "discards in a year in which the fleet has no catch")
    for curve in curves:
        if folder.weights and curve.lines["retention"]:
            findings.refuse(curve.place, "retention by length together with wtatage.ss")
    beta = control.recruitment.shape[-1]
    curved = control.recruitment.curve == "survival" and (beta.value != 1 or beta.label in folder.estimated)
    if curved and control.recruitment.starts_on_curve and control.fishing.initial:
        findings.refuse(beta.place, "a fished start on a survival curve whose beta is not fixed at 1")


def refuse_priors_and_codes(folder: Folder, findings: Findings) -> None:
    for line in folder.control.lines:
        if folder.has_prior(line) and line.prior == priors.GAMMA:
            findings.refuse(line.place, f"a gamma prior (5) on {line.label}")
    for curve in folder.control.selectivity["length"] + folder.control.selectivity["age"]:
        for line in curve.may_be_codes:
            if any(is_switch(each) != bool(line.fixed_by) for each in [line, *(b for _, b in line.blocks)]):
                findings.refuse(line.place, f"{line.label} is a code (-999) in only some years or files")


def check_values(folder: Folder) -> None:
    control = folder.control
    spreads = [control.recruitment.sigma, *(each.extra_sd for each in control.catchability.values())]
    deaths = [line for curve in control.selectivity["length"] for line in curve.lines["mortality"][2:3]]
    young, old = control.biology.life[0][-2:]
    for line in [young] if control.biology.options.offsets == 3 else [young, old]:
        if line.value < 0 and folder.uses_length:
            raise InputError(f"{line.place}: {line.label} is a spread, so it cannot be {line.value:g}.")
    for line in control.lines:
        if line.label in folder.estimated and line in spreads and not control.counts_log_sd:
            raise InputError(
                f"{line.place}: {line.label} is estimated, but would run to its upper bound, because the "
                "likelihood leaves out log(sd). Set sd_offset to 1 in the control file, as SS3 asks."
            )
        if line.label in folder.settable and folder.copies_females(line):
            raise InputError(
                f"{line.place}: {line.label} is 0, so it follows the females'. To sweep it, first give it a "
                "value of its own under `values`."
            )
        if line in deaths and line.value > 1:
            raise InputError(f"{line.place}: {line.label} is a share, so it cannot be {line.value:g}.")
        if line.label in folder.estimated and not (line.lower <= line.value <= line.upper > line.lower):
            raise InputError(
                f"{line.place}: {line.label} is estimated, but its value, {line.value:g}, is not within "
                f"bounds that rise ({line.lower:g} to {line.upper:g})."
            )
        if folder.has_prior(line) and (problem := _prior_problem(line)):
            raise InputError(f"{line.place}: the prior of {line.label} needs {problem}.")
        if line.fixed_by == "must be 0" and line.value:
            raise InputError(f"{line.place}: {line.label} is 0 here, but not in the parameter file.")


def _prior_problem(line: Line) -> str:
    if line.prior == priors.GAMMA:
        return "another form than gamma"
    if line.prior_sd <= 0:
        return "an sd above 0"
    if line.prior in (priors.LOGNORMAL, priors.CORRECTED_LOGNORMAL) and min(line.lower, line.value) <= 0:
        return "a lower bound and a value above 0"
    if line.prior == priors.BETA and not line.lower < line.prior_mean < line.upper:
        return "a mean within the bounds"
    bounded = line.prior in (priors.SYMMETRIC_BETA, priors.BETA)
    return "a value within the bounds" * (bounded and not line.lower <= line.value <= line.upper > line.lower)
