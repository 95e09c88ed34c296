"""The sections and JSON fields of diagnostics and influence."""

import pandas as pd

from fishjax.analysis.diagnostics import Diagnostics
from fishjax.analysis.influence import Influence
from fishjax.io.wording import listed
from fishjax.report.document import Report
from fishjax.report.records import Record
from fishjax.report.section import Section
from fishjax.report.sections.settings import as_table, written
from fishjax.report.tables import format_number

_RANKED = 10
# A check is named for passing, so in a list of failures its name would say the opposite.
_FAULTS = {
    "converged": "the fit did not converge",
    "finite standard errors": "a standard error is missing",
    "clean residuals": "the residuals are not plain noise",
    "no retrospective pattern": "the estimates do not hold steady as years are taken off",
    "hindcast skill": "an index is poorly predicted a year ahead",
    "Bmsy/K within 0.1-0.9": "the production curve is extremely skewed",
    "intervals within one order of magnitude": "the status is uncertain by over a factor of ten",
    "independent of starts": "the answer depends on where the search starts",
    "plausible sds": "an error or process sd is implausibly large",
}
_HOW_TO_READ = {
    "Residual tests (p-values)": "A small p-value means that the residuals are unlike independent noise.",
    "Hindcast skill": "A MASE under 1 means that the model predicts an index better than its last value.",
    "Profile intervals": "The 95% interval that each profile gives, beside Wald's, which the estimates show. "
    "A blank end was not reached between the values followed.",
    "Prior against posterior": "Near 0 bits, the data taught nothing. Each bit halves the plausible range.",
    "Posterior predictive checks": "Coverage is the share of the data in their 95% intervals. The rest are "
    "the chances that simulated data would show more of each fault, so a small one is a warning.",
    "PSIS-LOO": "On the same data, the model with the higher elpd better predicts a value that is left out.",
}


def diagnostics_headline(diagnostics: Diagnostics) -> str:
    verdict = diagnostics.verdicts["verdict"]
    failed, passed = verdict.index[verdict == "fail"], (verdict == "pass").sum()
    if failed.empty:
        return f"All {passed} checks that apply pass.{_second_opinions(diagnostics.verdicts)}"
    faults = "; ".join(_FAULTS.get(check, f"the check of {check}") for check in failed)
    count = f"{len(failed)} of {len(failed) + passed} checks {'fail' if len(failed) > 1 else 'fails'}"
    return f"{count}: {faults}.{_second_opinions(diagnostics.verdicts)}"


def _second_opinions(verdicts: pd.DataFrame) -> str:
    return "".join(
        f' {program} would {theirs} "{check}".'
        for program in verdicts.columns.drop(["verdict", "figure"])
        for check, theirs in verdicts[program].items()
        if theirs and theirs != verdicts.at[check, "verdict"]
    )


def add_diagnostics(report: Report, diagnostics: Diagnostics, record: Record, title: str) -> None:
    d, summary = diagnostics, diagnostics.result.summary()
    status = [name for name in ("depletion", "MSY", "F_Fmsy", "converged") if name in d.left_out]
    tables = {
        "Verdicts": d.verdicts,
        "Residual tests (p-values)": d.residual_tests,
        "Hindcast skill": pd.Series(d.mase, dtype=float).rename_axis("source").to_frame("MASE"),
        "Each index left out": d.left_out[status or d.left_out.columns.intersection(summary.index)],
        "Profile intervals": d.profile_intervals,
        "Prior against posterior": d.learning,
        "Posterior predictive checks": d.predictive,
        "PSIS-LOO": pd.DataFrame([d.loo]),
        "Settings": as_table({name: written(value) for name, value in d.options.items()}),
    }
    details = {
        "Retrospective peels": d.retrospective,
        "Hindcasts": d.hindcast,
        "Residuals": d.residuals,
        "Autocorrelations": d.autocorrelation,
        "Profiles": d.profiles,
        "Scattered starts": d.jitter,
    }
    section = Section(
        title=f"{title}: diagnostics",
        warnings=d.notes,
        text=[diagnostics_headline(d)],
        legends=_HOW_TO_READ,
        tables={caption: table for caption, table in tables.items() if not table.empty},
        details={caption: table for caption, table in details.items() if not table.empty},
    )
    report.add_follow_up(section, d, title)
    if report.is_led_by(title):
        fails = (d.verdicts["verdict"] == "fail").any()
        (report.cautions if fails else report.headlines).extend(section.text)
        if unclosed := [name for name, sides in d.profile_intervals.get("open", {}).items() if sides]:
            report.cautions.append(
                f"The intervals may be far too narrow: the profile does not close for {listed(unclosed)}."
            )
    record["diagnostics"] = {
        "verdicts": d.verdicts.to_dict("index"),
        "mohn_rho": dict(d.mohn_rho),
        "mase": dict(d.mase),
        "residual_tests": d.residual_tests.to_dict("index"),
        "left_out": d.left_out.to_dict("index"),
        "profile_intervals": d.profile_intervals.to_dict("index"),
        "settings": dict(d.options),
        "learning": d.learning.to_dict("index"),
        "predictive": d.predictive.to_dict("index"),
        "loo": dict(d.loo) or None,
        "notes": list(d.notes),
    }


def add_influence(report: Report, influence: Influence, record: Record, title: str) -> None:
    record.setdefault("influence", {})[influence.quantity] = influence.table
    section = Section(
        title=f"{title}: influence on {influence.quantity}",
        warnings=influence.problems,
        text=[
            f"An elasticity is the % change in {influence.quantity}, now {format_number(influence.value)}, "
            "for a 1% rise in one input."
        ],
        tables={"The most influential inputs": influence.table.head(_RANKED)},
        details={"Every input": influence.table},
    )
    report.add_follow_up(section, influence, title)
