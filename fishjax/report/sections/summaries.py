"""The sections that any model's results get."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from fishjax.io.wording import listed
from fishjax.report.document import Report
from fishjax.report.records import Record, batch_records, priors_field, result_record
from fishjax.report.section import Section
from fishjax.report.sections import glossary
from fishjax.report.sections.findings import Answer, findings, key_figures
from fishjax.report.sections.settings import held_values, settings_table
from fishjax.report.tables import rounded

if TYPE_CHECKING:
    from fishjax.contract.results import Batch, Result

_FEW_RUNS, _FEW_QUANTITIES, _MOST_ROWS = 25, 6, 12
_STATUS_FIGURES = 4
_KEY_QUANTITIES = ("depletion", "MSY", "B_Bmsy", "SSB_SSBmsy", "F_Fmsy", "Linf", "K", "r", "SSB0", "Z")
_NOT_CONVERGED = "NOT CONVERGED: do not use these estimates."


def has_likelihood(result: Result) -> bool:
    """A classical regression has none."""
    return pd.notna(getattr(result, "nll", 0.0))


def titled(name: str, group: str | None) -> str:
    """The title of a fit's section, from which its files take their names."""
    return name if group is None else f"{name}: {group}"


def add_result(
    report: Report,
    result: Result,
    *,
    name: str | None = None,
    group: str | None = None,
    title: str | None = None,
    leads: bool = False,
    is_minor: bool = False,
    text: Sequence[str] = (),
    tables: Mapping[str, pd.DataFrame] = {},
    unit: str | None = None,
    own: Answer | None = None,
    files: Mapping[str, pd.DataFrame] = {},
) -> Record:
    """Add a fit or posterior, and return its JSON record. `text`, `tables` and `files` join its section."""
    name = name or result.model.name
    title = title or titled(name, group)
    section = result_section(result, title, unit)
    *standard, facts = section.text
    answer, figures, first = own or Answer(standard, key_figures(result) if leads else [], {})
    label = title.removeprefix(name).lstrip(": ")
    section = replace(
        section,
        heading=f"{title if group is None else label}: {section.heading}" if label else section.heading,
        text=[*answer, *text, facts],
        tables={**first, **section.tables, **tables},
        brief={**first, **section.shortened, **tables},
        files=files,
        is_minor=is_minor,
    )
    if not leads:
        report.add_section(section, result)
    elif report.lead_with(section, result, _STATUS_FIGURES if glossary.is_assessment(result.model) else 1):
        report.headlines += answer
        report.key_figures = figures
        report.default_priors = [x for x in glossary.main_quantities(result) if x in result.default_priors]
    report.results.append((title, result))
    report.fits.append(result_record(result, name, group))
    return report.fits[-1]


def result_section(result: Result, title: str, unit: str | None = None) -> Section:
    """The verdict, findings, estimates, priors and settings of one result. Its text ends on the method."""
    caption = "Estimates" if result.method == "mle" else "Posterior medians, sds"
    tables = {f"{caption} and 95% intervals": result.summary().rename_axis("quantity")}
    meanings = glossary.main_quantities(result, unit)
    main = result.summary()[["value", "lower", "upper"]].map(rounded).rename_axis("quantity")
    main = main.loc[list(meanings)].assign(meaning=[*meanings.values()]) if meanings else main[:_MOST_ROWS]
    brief = {f"{caption.removesuffix(', sds')} and 95% intervals": main}
    if result.priors:
        tables["Priors"] = priors = _priors_table(priors_field(result.priors, result.default_priors))
        is_main = (priors["source"] == "given") | priors["quantity"].isin(
            list(meanings) or priors["quantity"]
        )
        is_main |= not is_main.any()
        others = listed(priors.loc[~is_main, "quantity"], most=6)
        brief[f"Priors, with defaults for {others}" if others else "Priors"] = priors[is_main]
    if len(settings := settings_table(result)):
        tables["Settings"] = settings
    return Section(
        title=title,
        heading=glossary.model_title(result.model),
        warnings=[_NOT_CONVERGED] * (not result.converged) + list(result.problems),
        text=[*findings(result, unit), _facts(result)],
        tables=tables,
        brief=brief,
        meanings=meanings | glossary.minor_quantities(result),
        details={name: result.series(name) for name in result.series_names},
    )


def compared_quantities(batch: Batch) -> list[str]:
    """The few quantities by which to compare runs."""
    known = [name for name in _KEY_QUANTITIES if name in batch.se]
    return (known or list(batch.se.columns))[:_FEW_QUANTITIES]


def add_sweep(
    report: Report, batch: Batch, number: int, base: Record, title: str, quantities: Sequence[str] = ()
) -> None:
    """Each run becomes a fit of its own in the JSON, under the model and group of `base`."""
    runs = batch_records(batch, base["model"], [base["group"]] * len(batch))
    varied = batch.inputs.to_dict("records") or [{}] * len(batch)
    for position, (run, inputs) in enumerate(zip(runs, varied, strict=True), start=1):
        report.fits.append(run | {"sweep": number, "run": position, "inputs": inputs})
    report.results.append((title, batch))
    report.add_follow_up(sweep_section(batch, title, quantities), batch, title.rpartition(": ")[0])


def sweep_section(batch: Batch, title: str, quantities: Sequence[str] = ()) -> Section:
    """Every run of a sweep beside what varied, or their range where there are many."""
    inputs = batch.inputs.drop(columns=batch.table.columns, errors="ignore")  # A fixed value is in both.
    runs = inputs.join(batch.table).set_axis(pd.RangeIndex(1, len(batch) + 1, name="run"))
    if len(batch) <= _FEW_RUNS:
        shown = [name for name in quantities if name in runs] or compared_quantities(batch)
        tables = {"Runs": runs[list(dict.fromkeys([*batch.inputs, *shown, "converged"]))]}
    else:
        converged = batch.table.loc[batch.table["converged"], batch.se.columns]
        tables = {"Range over the runs": converged.agg(["min", "median", "max"]).T.rename_axis("quantity")}
    return Section(title=title, warnings=_batch_problems(batch), tables=tables, details={"Every run": runs})


def add_bootstrap(report: Report, batch: Batch, record: Record, title: str) -> None:
    """The spread of a parametric bootstrap's refits."""
    converged, problems = int(batch.table["converged"].sum()), _batch_problems(batch)
    spread = batch.summary().to_dict("index") if converged else {}
    record["bootstrap"] = {"n": len(batch), "converged": converged, "estimates": spread, "problems": problems}
    section = Section(
        title=f"{title}: bootstrap",
        warnings=problems,
        text=[f"{len(batch):,} data sets were simulated at the estimates, and each was refitted."],
        tables={"Median, sd and central 95% of the refits": batch.summary()} if converged else {},
        details={"Every refit": batch.table},
    )
    report.results.append((section.title, batch))
    report.add_follow_up(section, batch, title)


def groups_section(fits: Sequence[Record], column: str, quantities: Sequence[str]) -> Section:
    """A row for each group, blank where it did not converge, and the problems of those that have any."""
    rows = [
        {"converged": fit["converged"]}
        | {name: each["value"] for name, each in fit["estimates"].items() if fit["converged"]}
        for fit in fits
    ]
    index = pd.Index([fit["group"] for fit in fits], name=column)
    tables = {"Estimates": pd.DataFrame(rows, index=index).reindex(columns=["converged", *quantities])}
    problems = pd.DataFrame({"problem": [" ".join(fit["problems"]) for fit in fits]}, index=index)
    if (problems["problem"] != "").any():
        tables["Problems"] = problems[problems["problem"] != ""]
    priors = {fit["group"]: _priors_table(fit) for fit in fits if "priors" in fit}
    details = {}
    if priors:
        group, example = next(iter(priors.items()))
        tables[f"Priors for {group} (defaults scale with each {column}'s data)"] = example
        details["Every prior"] = pd.concat(priors, names=[column]).droplevel(1)
    return Section(title=f"Results by {column}", tables=tables, brief=tables, details=details)


def _priors_table(record: Record) -> pd.DataFrame:
    rows = [
        (name, prior["distribution"], "default" if prior["default"] else "given")
        for name, prior in record["priors"].items()
    ]
    return pd.DataFrame(rows, columns=["quantity", "prior", "source"])


def _facts(result: Any) -> str:
    method = f"Method: {glossary.method_title(result)}" if has_likelihood(result) else "Method: regression"
    facts = [method] + [f"{result.n or 0:,} observations"] * (result.n is not None)
    if pd.notna(getattr(result, "nll", None)):
        facts.append(f"negative log-likelihood {result.nll:.2f}")
        facts += [f"AIC {result.aic:.2f}"] * (result.n_parameters > 0)
        if getattr(result.model, "priors_on_logs", False):
            facts.append(f"objective with priors {result.objective:.4f}")
    facts += [f"held fixed: {', '.join(held)}"] if (held := held_values(result)) else []
    return " ".join([f"{'; '.join(facts)}.", *_accuracy(getattr(result, "diagnostics", {}))])


def _accuracy(figures: Mapping[str, float]) -> list[str]:
    """A posterior's own checks, in words."""
    sentences = []
    if "grid_error" in figures:
        sentences.append(f"Halving the grid changes no probability by more than {figures['grid_error']:.2g}.")
    if "r_hat" in figures:
        ess = min(figures["ess"], figures.get("ess_tail", figures["ess"]))
        diverged = figures["divergences"] or "no"
        sentences.append(
            f"R-hat is at most {figures['r_hat']:.3f} (it must be under 1.01), the effective sample size is "
            f"at least {ess:,.0f} (400 are needed), and {diverged} transitions diverged."
        )
    if (thin := figures.get("thin", 1)) > 1:
        sentences.append(f"The chains were run {thin:g} times as long, and one draw in {thin:g} was kept.")
    if figures.get("subdivided"):
        sentences.append("Steps that would have diverged were retaken as smaller ones.")
    return sentences


def _batch_problems(batch: Batch) -> list[str]:
    """How many runs failed, and how many converged with a remark, each with its commonest reasons."""
    table, sentences = batch.table, []
    for runs, outcome in ((~table["converged"], "did not converge"), (table["converged"], "have a remark")):
        reasons = table.loc[runs & (table["problem"] != ""), "problem"].value_counts()
        if not reasons.empty:
            sentences.append(f"{reasons.sum():,} of {len(batch):,} runs {outcome}.")
            sentences += [f"{count:,} of them: {reason}" for reason, count in reasons.head(3).items()]
    return sentences
