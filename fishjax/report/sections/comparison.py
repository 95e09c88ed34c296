"""Several runs side by side, in one table of what was done differently and what came of it."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

import fishjax as fj
from fishjax.families import imported
from fishjax.report.document import Report
from fishjax.report.section import Section
from fishjax.report.sections import glossary
from fishjax.report.sections.settings import held_values, model_options, written
from fishjax.report.tables import format_number, rounded

_FEW = 8
_PLOT = "report.plots.runs:side_by_side"  # imported only if it is drawn, as Matplotlib is slow to load


def add_comparison(report: Report, runs: Mapping[str, Any]) -> None:
    report.lead_with(comparison_section(runs))
    report.headlines += _headlines(runs)


def comparison_section(runs: Mapping[str, Any]) -> Section:
    """A column for each run. Settings that all share are left out, and changes are from the first run."""
    settings = pd.DataFrame({label: _settings(result, runs) for label, result in runs.items()}).fillna("none")
    estimates = {label: _estimates(result) for label, result in runs.items()}
    first = next(iter(estimates.values()))
    cells = {
        label: {
            name: _cell(row, None if table is first else first["value"].get(name))
            for name, row in table.iterrows()
        }
        for label, table in estimates.items()
    }
    table = pd.concat([settings[settings.nunique(axis=1) > 1], pd.DataFrame(cells, dtype=object).fillna("")])
    stocks = _stocks(runs)
    figures = (
        {"The status in each run, with 95% intervals": lambda: imported(_PLOT)(stocks)} if stocks else {}
    )
    return Section(
        title="The runs side by side",
        text=[
            "Only the settings that differ are listed. Each estimate has its 95% interval, and its change "
            f"from {next(iter(runs))}. A run that did not converge has no estimates here."
        ],
        tables={"Differences between the runs": table.rename_axis("item")},
        figures=figures,
    )


def _headlines(runs: Mapping[str, Any]) -> list[str]:
    """The range of status over the assessments that converged, where they end in the same year."""
    stocks = _stocks(runs)
    ends = {(glossary.last_year(each), glossary.status_time(each)) for each in stocks.values()}
    if len(stocks) < 2 or len(ends) > 1:
        return []
    rows = {
        label: each.summary()["value"][[each.model.status_names.B_Bmsy, "F_Fmsy"]].to_numpy()
        for label, each in stocks.items()
    }
    (year, now), sentences = ends.pop(), []
    stock = " or ".join({glossary.ratio(each.model.status_names.B_Bmsy): None for each in stocks.values()})
    names = [f"{stock} at {now}", f"F/Fmsy in {year}"]
    for name, values in pd.DataFrame(rows, names).iterrows():
        if values.notna().all():
            low, high = (f"{values[run]:#.3g} ({run})" for run in (values.idxmin(), values.idxmax()))
            sentences.append(f"The estimates of {name} run from {low} to {high}.")
    return sentences


def _stocks(runs: Mapping[str, Any]) -> dict[str, Any]:
    return {
        label: each for label, each in runs.items() if each.converged and glossary.is_assessment(each.model)
    }


def _settings(result: Any, runs: Mapping[str, Any]) -> dict[str, str]:
    from fishjax.storage.stand_ins import numbers_in  # it imports JAX

    def data(each: Any) -> list[bytes]:
        """A run's data without their zeros, because each kind of model pads its arrays differently."""
        held = getattr(each.model, "data", each.model)
        return [array[array != 0].tobytes() for array in numbers_in(held) if array.size > 1]

    model = result.model
    found = {
        "model": glossary.model_title(model),
        "method": glossary.method_title(result),
        "converged": "yes" if result.converged else "NO",
        "data": f"as in {next(label for label, each in runs.items() if data(each) == data(result))}",
        "observations": str(result.n),
    }
    if glossary.is_assessment(model):
        found["years"] = f"{result.series('F_Fmsy').index[0]}-{glossary.last_year(result)}"
        found["indices"] = ", ".join(model.index_sources) or "none"
    # The options of different kinds of model do not correspond, so only those that all have are compared.
    options = _options(model)
    shared = set(options).intersection(*(_options(each.model) for each in runs.values()))
    if all(type(each.model) is type(model) for each in runs.values()):
        shared = set(options)
    named = ("shape", "model", "method", "likelihood")  # by the rows above
    found |= {name: value for name, value in options.items() if name in shared and name not in named}
    given = [name for name in result.priors if any(_gives(each, name) for each in runs.values())]
    found |= {
        f"prior of {name}": fj.priors.describe(result.priors[name])
        + " by default" * (not _gives(result, name))
        for name in given
    }
    found |= {f"{name} fixed at": written(value) for name, value in held_values(result).items()}
    return found | {f"bounds of {name}": written(pair) for name, pair in result.bounds.items()}


def _options(model: Any) -> dict[str, str]:
    """If the family lists no options, every small field of the model is taken for one."""
    holders = model, getattr(model, "layout", model)
    values = {field.name: getattr(each, field.name) for each in holders for field in fields(each)}
    return model_options(model) or {name: written(x) for name, x in values.items() if _is_option(x)}


def _is_option(value: Any) -> bool:
    return value is None or isinstance(value, str | int | float) or getattr(value, "size", np.inf) <= 2


def _gives(result: Any, name: str) -> bool:
    return name in result.priors and name not in result.default_priors


def _estimates(result: Any) -> pd.DataFrame:
    """The main ones, or none if the run did not converge."""
    table = result.summary()
    names = list(glossary.main_quantities(result)) or table.index[:_FEW]
    return table.loc[names if result.converged else []]


def _cell(row: pd.Series, base: float | None) -> str:
    value, lower, upper = (format_number(rounded(x, 3), digits=3) for x in row[["value", "lower", "upper"]])
    change = row["value"] / base - 1 if base is not None and base > 0 else np.nan
    interval = f" ({lower} to {upper})" if lower and upper else ""
    return value + interval + (f", {change:+z.0%}" if np.isfinite(change) else "")
