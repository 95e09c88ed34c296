"""Growth models side by side."""

from dataclasses import replace
from typing import Any

import pandas as pd

from fishjax.models.growth.comparison import GrowthComparison, why_no_Linf
from fishjax.report.document import Report
from fishjax.report.section import Section
from fishjax.report.sections.findings import findings
from fishjax.report.sections.summaries import add_result


def glance(study: GrowthComparison) -> Section:
    """At a prompt or in a notebook."""
    return replace(_section(study), warnings=study.notes)


def add(report: Report, study: GrowthComparison) -> None:
    """For `fj.write_report`."""
    add_overview(report, study)
    report.notes += study.notes
    sets = [(None, study.fits), *study.groups.items(), (None, {"joint": study.joint} if study.joint else {})]
    for group, fits in sets:
        for result in fits.values():
            add_result(report, result, group=group, is_minor=True)


def add_overview(report: Report, study: GrowthComparison, **options: Any) -> None:
    if report.lead_with(section := _section(study, **options), study):
        report.headlines += section.text


def _section(study: GrowthComparison, *, by: str = "group", max_length: float | None = None) -> Section:
    """A table for all the fish and for each group, under the estimates of the best model."""
    titles = {None: f"All {len(study.tags):,} fish"} | {each: f"{by} {each}" for each in study.groups}
    tables = {title: _shortened(study.table(group)) for group, title in titles.items()}
    if len(tests := study.tests()):
        tables[f"Likelihood-ratio tests that growth does not differ by {by}"] = tests
    brief = tables if (best := _best(study)) is None or not study.groups else _by_group(study, best, by)
    brief = {caption: table.loc[:, ~table.columns.str.match("sd_|nll")] for caption, table in brief.items()}
    if len(study.outliers):
        tables["Fish removed as outliers"] = study.outliers
    unit = f"in {study.tags.length_unit}" if study.tags.length_unit else "Froese-Binohlan is for cm"
    caption = f"Linf expected from the longest fish ({unit}, ± one standard error)"
    tables[caption] = study.expected_Linf(max_length)
    if max_length:
        brief[caption] = tables[caption]
    return Section(title="Growth", text=_headline(study, by), tables=tables, brief=brief)


def _by_group(study: GrowthComparison, name: str, by: str) -> dict[str, pd.DataFrame]:
    """Every model for all the fish, and then one model for each group."""
    rows = pd.concat({group: _shortened(study.table(group)).loc[[name]] for group in study.groups})
    rows = rows.droplevel(1).rename_axis(by).drop(columns=["aic", "weight"])
    rows.insert(0, "fish", [fits[name].n for fits in study.groups.values()])
    return {f"All {len(study.tags):,} fish": _shortened(study.table()), f"Each {by}, by {name}": rows}


def _best(study: GrowthComparison) -> str | None:
    """The model with the lowest AIC, or the only one that converged; none where Linf runs away."""
    table = study.table()
    if why_no_Linf(study.fits):
        return None
    if table["aic"].count() > 1:
        return table["aic"].idxmin()
    return table["converged"].idxmax() if table["converged"].sum() == 1 else None


def _shortened(table: pd.DataFrame) -> pd.DataFrame:
    """The table with fewer columns, so that it fits a terminal."""
    flags = table["flags"].mask(~table["converged"] & (table["flags"] == ""), "not converged")
    weight = table["weight"].mask(table["weight"] < 1e-3, 0.0)
    return table.drop(columns=["delta_aic", "converged"]).assign(weight=weight, flags=flags)


def _headline(study: GrowthComparison, by: str) -> list[str]:
    """The estimates of the model with the lowest AIC, or of the only one; or why there are none."""
    if (name := _best(study)) is None:
        return list(filter(None, [why_no_Linf(study.fits)]))
    table, opening = study.table(), f"By {name}"
    if table["aic"].count() > 1:
        opening = f"The lowest AIC is that of {name}, with a weight of {table.at[name, 'weight']:.2f}"
    found = [f"{opening}: {each}" for each in findings(study.fits[name], study.tags.length_unit)]
    if (p := study.tests()["p"].get(name)) is not None:
        verdict = "differs" if p < 0.05 else "is not shown to differ"
        found.append(
            f"Growth or its scatter {verdict} by {by} ({'p < 0.001' if p < 0.001 else f'p = {p:.2g}'})."
        )
    return found
