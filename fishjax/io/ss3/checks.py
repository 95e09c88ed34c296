"""Checks across files: options that cannot be combined, and values that the likelihood cannot take."""

from __future__ import annotations

import numpy as np

from fishjax.errors import InputError
from fishjax.io.ss3 import parameter_lines as priors
from fishjax.io.ss3.contents import Folder
from fishjax.io.ss3.control_selectivity import is_switch
from fishjax.io.ss3.data_file import DEPLETION, LOGNORMAL, SPAWNERS
from fishjax.io.ss3.observed import DISCARDED
from fishjax.io.ss3.parameter_lines import Line
from fishjax.io.ss3.tokens import Findings


def refuse_combinations(folder: Folder, findings: Findings) -> None:
    """Refuse options that are each supported, but that SS3 does not treat consistently together."""
    _refuse_data(folder, findings)
    _refuse_mirrors(folder, findings)
    control, biology = folder.control, folder.control.biology
    options, growth = biology.options, [line for own in biology.growth for line in own]
    for by_length, by_age in zip(control.selectivity["length"], control.selectivity["age"], strict=True):
        if folder.weights and by_length.discards:
            findings.refuse(by_length.place, "retention by length together with wtatage.ss")
        if by_age.discards and (by_length.discards or (by_length.shape != "flat" and not folder.weights)):
            findings.refuse(by_age.place, "retention by age together with selectivity by length")
        if by_age.discards < 0:
            findings.refuse(by_age.place, "mirrored retention by age")
    grows = [line for line in [*growth, biology.cohort_growth] if line.varies and folder.uses_length]
    by_size = options.mortality.endswith("Lorenzen") and any(x.varies for own in biology.M for x in own)
    weights = [line for own in biology.weight for line in own]
    by_maturity = [line for own in biology.M for line in own] * (options.mortality == "maturity")
    if len(by_maturity) == 4 * len(biology.M):  # It then takes the ogive of the spawners.
        by_maturity += [*grows, *weights, *(line for own in biology.spawning for line in own)]
    condition = [*weights, *(line for own in biology.spawning for line in own), *biology.sex_change]
    mixes_spreads = len(biology.structure.settlements) > 1 and not folder.weights
    fleets = folder.data.dims.fleets
    is_late = folder.data.dims.spawning_time[2] > 0 and any(each.samples_catch for each in fleets)
    beta, recruitment = control.recruitment.shape[-1], control.recruitment
    curved = recruitment.curve == "survival" and (beta.value != 1 or beta.label in folder.estimated)
    cases = {
        "varies, which the spread of length cannot": [
            x for own in biology.growth for x in own[-2:] if x.varies
        ],
        "varies, with growth cessation": grows * (options.growth == "cessation"),
        "varies, and so does Lorenzen's M": grows * by_size,
        "varies, with several times of settlement, whose spreads of length SS3 then mixes up": [
            line for line in condition if line.varies and mixes_spreads
        ],
        "varies, with M by maturity": [line for line in by_maturity if line.varies],
        "varies, with spawning within a season, where SS3 samples the catch as if there were no fishing": [
            line for line in (recruitment.log_R0, *recruitment.shape) if line.varies and is_late
        ],
        "is an offset, with K that is reckoned from the oldest age": [
            own[2]
            for own in biology.growth[1:]
            if options.offsets > 1 and options.growth in ("K from the old", "K at each age")
        ],
        "is estimated or varies, with generalised compositions of weight": [
            line
            for line in [
                *weights,
                *(x for name, own in biology.seasonal.items() if "WL" in name for x in own),
            ]
            if (line.varies or line not in weights or line.label in folder.estimated)
            and any(method.of_weight for method in folder.data.size_methods)
        ],
        "is not fixed at 1, with a fished start on the survival curve": [beta]
        * bool(
            curved
            and folder.starter.release.number < 24.2
            and recruitment.starts_on_curve
            and control.fishing.initial
        ),
        "is 0 or 1 with hermaphroditism, for which SS3 has stray numbers at age (0.999999 avoids it)": [
            line for line in biology.female_share if options.sex_change and line.value in (0, 1)
        ],
        "is a parameter, with wtatage.ss": biology.platoon_ratio * bool(folder.weights),
    }
    for problem, lines in cases.items():
        for line in lines[:1]:
            findings.refuse(line.place, f"{line.label} {problem}")


def _refuse_mirrors(folder: Folder, findings: Findings) -> None:
    n_bins = len(folder.data.length_edges)
    for by, curves in folder.control.selectivity.items():
        for curve in [each for each in curves if each.mirrors]:
            source = curves[curve.special - 1]
            while source.mirrors and not (source.sexes and by == "age"):
                source = curves[source.special - 1]
            if by == "age" and curve.sexes and source.sexes:
                findings.refuse(curve.place, "a dog-leg on a mirrored curve that differs between the sexes")
            first, last = [line.value for line in curve.lines["shape"]] or (1, n_bins)
            if source.sexes in (1, 2) and (first > 1 or 0 < last < n_bins):
                findings.refuse(curve.place, "a mirror of only some bins of a curve that has a dog-leg")


def note_departures(folder: Folder, findings: Findings) -> None:
    """Faults of SS3's, and whether fishjax follows them or keeps to the equations of its manual."""
    biology, data = folder.control.biology, folder.data
    excess = data.length_edges - data.lengths.bins[1:2, None] if data.lengths else np.zeros(0)
    if np.any((excess > 0) & (excess < 1e-9)):
        remark = "as in SS3, rounding leaves the smallest fish out of the expected length compositions"
        findings.note(data.name, f"{remark}. Listing the population's length bins (method 3) avoids that")
    form, lines = biology.options.mortality, [line for own in biology.M for line in own]
    if form == "mean Lorenzen" and folder.starter.release.number >= 25:
        remark = "SS3 3.30.25 gives K the wrong sign in M of type 6, so its results differ from fishjax's"
        findings.note(lines[0].place, f"{remark}, which follow the earlier releases")
    for line in [line for line in lines if line.varies and form.endswith("Lorenzen")][:1]:
        remark = "for which SS3 3.30.25 gives no result. Here it scales the first year's M at age"
        findings.note(line.place, f"{line.label} varies, {remark}")


def _refuse_data(folder: Folder, findings: Findings) -> None:
    data, curves = folder.data, folder.control.selectivity
    retains = np.any([[bool(curve.discards) for curve in own] for own in curves.values()], axis=0)
    samples = [(each.at, each.partition) for each in data.compositions]
    samples += [(data.mean_sizes, data.mean_sizes.values[:, 0]), (data.discards, np.array(DISCARDED))]
    samples.append((data.sizes_at_age, data.sizes_at_age.values[:, 1]))
    # With index units of 30 or more, SS3 applies a fleet's selectivity to its catch but not to its samples.
    unselected = (data.index_kinds[:, 0] >= SPAWNERS) & [x.shape != "flat" for x in curves["length"]]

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
    if (change := folder.control.biology.options.sex_change) and change.male_share and data.dims.n_areas > 1:
        of_spawners = np.isin(data.index_kinds[data.indices.fleet, 0], (SPAWNERS, DEPLETION))
        refuse_first(
            data.indices.lines[of_spawners], "an index of one area's spawners, where males spawn too"
        )
    at = data.discards
    uncaught = (data.catch[at.year + 1, at.season, at.fleet] == 0) & (
        data.discard_kinds[at.fleet, 1] == LOGNORMAL
    )
    refuse_first(
        at.lines[uncaught & at.fitted], "lognormal discards in a season in which the fleet has no catch"
    )


def refuse_codes(folder: Folder, findings: Findings) -> None:
    for curve in folder.control.selectivity["length"] + folder.control.selectivity["age"]:
        for line in curve.may_be_codes:
            blocks = [block for _, block in line.changes.blocks] if line.changes else []
            is_code = line.fixed_by == "is a code"
            replaced = bool(
                line.changes and line.changes.block_form == "repl" and len(blocks) == len(line.changes.lines)
            )
            if is_switch(line) != is_code or (is_code and line.varies and not replaced):
                findings.refuse(line.place, f"{line.label} is a code (-999) in only some years or files")
            for block in filter(is_switch, blocks):
                block.fixed_by = "is a code"


def check_values(folder: Folder) -> None:
    control = folder.control
    spreads = [control.recruitment.sigma, *(each.extra_sd for each in control.catchability.values())]
    deaths = [line for own in control.selectivity.values() for x in own for line in x.lines["mortality"][2:3]]
    young, old = control.biology.growth[0][-2:]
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
        if line is control.recruitment.correlation and abs(line.value) >= 1:
            raise InputError(f"{line.place}: {line.label} is a correlation, so it cannot be {line.value:g}.")


def _prior_problem(line: Line) -> str:
    if line.prior_sd <= 0:
        return "an sd above 0"
    if line.prior in (priors.LOGNORMAL, priors.CORRECTED_LOGNORMAL) and min(line.lower, line.value) <= 0:
        return "a lower bound and a value above 0"
    if line.prior == priors.GAMMA and min(line.prior_mean, line.value) <= 0:
        return "a mean and a value above 0"
    if line.prior == priors.BETA and not line.lower < line.prior_mean < line.upper:
        return "a mean within the bounds"
    bounded = line.prior in (priors.SYMMETRIC_BETA, priors.BETA)
    return "a value within the bounds" * (bounded and not line.lower <= line.value <= line.upper > line.lower)
