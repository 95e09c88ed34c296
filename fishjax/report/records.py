"""Fits as plain records: the JSON output and the tidy table of estimates."""

from __future__ import annotations

import json
import math
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

import fishjax as fj

if TYPE_CHECKING:
    from fishjax.contract.results import Batch, Result

STATISTICS = ["value", "se", "lower", "upper"]

_OF_FITS = "n", "nll", "aic", "objective"
_OF_POSTERIORS = "r_hat", "ess", "ess_tail", "divergences", "thin", "subdivided", "grid_error"
Record = dict[str, Any]


def bare_record(model: str, group: str | None, problems: Sequence[str], converged: bool = False) -> Record:
    """The fields that every fit has. As it stands, it is the record of a fit that could not be made."""
    verdict = {"model": model, "group": group, "converged": converged, "problems": list(problems)}
    return verdict | {"n": None, "nll": None, "aic": None, "estimates": {}}


def result_record(result: Result, model: str, group: str | None) -> Record:
    """A single fit or posterior."""
    record = bare_record(model, group, result.problems, bool(result.converged))
    record |= {key: getattr(result, key, None) for key in ("n", "nll", "aic")}
    if result.method == "mle" and getattr(result.model, "priors_on_logs", False):
        record["objective"] = getattr(result, "objective", None)
    record["estimates"] = result.summary()[STATISTICS].to_dict("index")
    record |= priors_field(result.priors, result.default_priors)
    if diagnostics := getattr(result, "diagnostics", None):
        record["posterior"] = dict(diagnostics)
    return record


def priors_field(priors: Mapping[str, Any], defaults: Collection[str]) -> Record:
    """The priors in use, if any, and which of them are the model's defaults."""
    described = {
        name: {"distribution": fj.priors.describe(prior), "default": name in defaults}
        for name, prior in priors.items()
    }
    return {"priors": described} if described else {}


def batch_records(batch: Batch, model: str, groups: Sequence[str | None]) -> list[Record]:
    """A record for each run of a batch."""
    from fishjax.contract.results import figure_column  # it imports JAX

    tables = [table.to_dict("records") for table in (batch.table, batch.se, batch.lower, batch.upper)]
    columns = {key: figure_column(key, batch.se.columns) for key in (*_OF_FITS, *_OF_POSTERIORS)}
    records = []
    for group, *rows in zip(groups, *tables, strict=True):
        run = rows[0]
        problem = run.get("problem")
        problems = [problem] if isinstance(problem, str) and problem else []
        figures = {key: run[column] for key, column in columns.items() if column in run}
        if figures.get("n") == 0:
            problems.append("There are no observations, so this result is driven by its priors.")
        record = bare_record(model, group, problems, bool(run["converged"]))
        record |= {key: value for key, value in figures.items() if key in _OF_FITS}
        for name in batch.se.columns:
            record["estimates"][name] = {key: row[name] for key, row in zip(STATISTICS, rows, strict=True)}
        if posterior := {key: value for key, value in figures.items() if key in _OF_POSTERIORS}:
            record["posterior"] = posterior
        records.append(record)
    return records


def strict_json(document: Record) -> str:
    """Whatever is not a finite number becomes null."""
    return json.dumps(_plain(document), allow_nan=False)


def estimates_table(fits: Sequence[Record]) -> pd.DataFrame:
    """A row for each fit and quantity. A fit with no estimates keeps a row, so as not to be missed."""
    rows = [
        fit | {"quantity": quantity, "problems": " ".join(fit["problems"])} | statistics
        for fit in fits
        for quantity, statistics in (fit["estimates"] or {None: {}}).items()
    ]
    sweeps = ["sweep", "run"] if any("sweep" in fit for fit in fits) else []
    return pd.DataFrame(
        rows, columns=["model", "group", *sweeps, "quantity", *STATISTICS, "converged", "problems"]
    )


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        value = value.reset_index(drop=not any(value.index.names)).to_dict("records")
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if hasattr(value, "__array__"):
        value = np.asarray(value).tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return value
