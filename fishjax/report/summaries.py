"""The sections that any model's results get."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from fishjax.report.records import Record
from fishjax.report.section import Section
from fishjax.report.tables import format_number

if TYPE_CHECKING:
    from fishjax.contract.results import Batch, Result

_METHODS = {"mle": "maximum likelihood", "grid": "posterior on a grid", "nuts": "posterior by NUTS"}
_FEW_RUNS, _FEW_QUANTITIES = 25, 7
_LABELS = {"r_hat": "largest R-hat", "ess": "least ESS", "grid_error": "grid error", "aic": "AIC"}


def has_likelihood(result: Result) -> bool:
    """A classical regression has none."""
    return pd.notna(getattr(result, "nll", 0.0))


def result_section(result: Result, record: Record, title: str) -> Section:
    """The verdict, estimates and priors of one result."""
    caption = "Estimates" if result.method == "mle" else "Posterior medians, sds"
    tables = {f"{caption} and 95% intervals": result.summary().rename_axis("quantity")}
    if "priors" in record:
        tables["Priors"] = _priors_table(record)
    verdict = [] if result.converged else ["NOT CONVERGED: do not use these estimates."]
    return Section(
        title=title, warnings=[*verdict, *result.problems], text=[_facts(result, record)], tables=tables
    )


def interval_text(row: pd.Series, *, percent: bool = False) -> str:
    """An estimate with its interval, for a sentence."""
    value, lower, upper = (
        f"{100 * x:.{0 if x >= 0.1 else 1}f}%" if percent else format_number(x)
        for x in row[["value", "lower", "upper"]]
    )
    return f"{value} (95% interval {lower} to {upper})" if row[["lower", "upper"]].notna().all() else value


def sweep_section(batch: Batch, title: str, quantities: Sequence[str]) -> Section:
    """Every run of a sweep beside what varied, or their range where there are many."""
    inputs = batch.inputs.drop(columns=batch.table.columns, errors="ignore")  # A fixed value is in both.
    runs = inputs.join(batch.table).set_axis(pd.RangeIndex(1, len(batch) + 1, name="run"))
    if len(batch) <= _FEW_RUNS:
        shown = [name for name in quantities if name in runs] or batch.se.columns[:_FEW_QUANTITIES]
        tables = {"Runs": runs[list(dict.fromkeys([*batch.inputs, *shown, "converged"]))]}
    else:
        converged = batch.table.loc[batch.table["converged"], batch.se.columns]
        tables = {"Range over the runs": converged.agg(["min", "median", "max"]).T.rename_axis("quantity")}
    return Section(title=title, warnings=batch_problems(batch), tables=tables, details={"Every run": runs})


def bootstrap_section(batch: Batch, title: str) -> Section:
    """The spread of a parametric bootstrap's refits."""
    caption = "Median, sd and central 95% of the refits"
    return Section(
        title=title,
        warnings=batch_problems(batch),
        text=[f"{len(batch):,} data sets were simulated at the estimates, and each was refitted."],
        tables={caption: batch.summary()} if batch.table["converged"].any() else {},
        details={"Every refit": batch.table},
    )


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
    return Section(title=f"Results by {column}", tables=tables, details=details)


def _priors_table(record: Record) -> pd.DataFrame:
    rows = [
        (name, prior["distribution"], "default" if prior["default"] else "given")
        for name, prior in record["priors"].items()
    ]
    return pd.DataFrame(rows, columns=["quantity", "prior", "source"])


def _facts(result: Result, record: Record) -> str:
    method = "posterior mode" if result.method == "mle" and result.priors else _METHODS[result.method]
    facts = [f"Method: {method}"] if has_likelihood(result) else []
    facts += [f"{result.n:,} observations"] if result.n is not None else []
    facts += [f"{_LABELS.get(key, key)} {record[key]:.2f}" for key in ("nll", "aic") if pd.notna(record[key])]
    facts += [f"{_LABELS.get(key, key)} {format_number(x)}" for key, x in record.get("posterior", {}).items()]
    facts += [f"held fixed: {', '.join(result.fixed)}"] if result.fixed else []
    return "; ".join(facts) + "."


def batch_problems(batch: Batch) -> list[str]:
    """How many runs failed, and how many converged with a remark, each with its commonest reasons."""
    table, sentences = batch.table, []
    for runs, outcome in ((~table["converged"], "did not converge"), (table["converged"], "have a remark")):
        reasons = table.loc[runs & (table["problem"] != ""), "problem"].value_counts()
        if not reasons.empty:
            sentences.append(f"{reasons.sum():,} of {len(batch):,} runs {outcome}.")
            sentences += [f"{count:,} of them: {reason}" for reason, count in reasons.head(3).items()]
    return sentences
