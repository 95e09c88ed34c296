"""A result's answer in a few sentences and figures."""

from typing import Any, NamedTuple

import pandas as pd

from fishjax.report.sections import glossary
from fishjax.report.tables import format_number, rounded


class Answer(NamedTuple):
    """What leads a report in place of the standard findings and key figures, and its first tables."""

    sentences: list[str]
    key_figures: list[tuple[str, str, str]]
    tables: dict[str, pd.DataFrame]


def interval_text(row: pd.Series, *, percent: bool = False) -> str:
    """An estimate with its interval, for a sentence."""
    value, interval = figure(row, percent=percent)
    return f"{value} ({interval})" if interval else value


def findings(result: Any, unit: str | None = None) -> list[str]:
    """Nothing for a result that did not converge, or for a model whose purpose is unknown."""
    if not result.converged:
        return []
    if glossary.is_assessment(result.model):
        return _status(result)
    return glossary.wording(result.model).findings(result, unit)


def key_figures(result: Any) -> list[tuple[str, str, str]]:
    """The label, value and interval of each measure of status, for an assessment that converged."""
    if not (result.converged and glossary.is_assessment(result.model)):
        return []
    names, year, estimates = result.model.status_names, glossary.last_year(result), result.summary()
    now = glossary.status_time(result).removeprefix("the ")
    labels = {
        names.B_Bmsy: f"{glossary.ratio(names.B_Bmsy)}, {now}",
        "F_Fmsy": f"F/Fmsy in {year}",
        "depletion": "Share of unfished stock",
        "MSY": f"MSY, {glossary.wording(result.model).catch_unit()} a year",
    }
    return [
        (label, *figure(estimates.loc[name], percent=name == "depletion"))
        for name, label in labels.items()
        if name in estimates.index
    ]


def figure(row: pd.Series, *, percent: bool = False) -> tuple[str, str]:
    value, lower, upper = (
        f"{100 * x:.{0 if x >= 0.1 else 1}f}%" if percent else format_number(rounded(x, 3), digits=3)
        for x in row[["value", "lower", "upper"]]
    )
    return value, f"95% interval {lower} to {upper}" if row[["lower", "upper"]].notna().all() else ""


def _status(result: Any) -> list[str]:
    from fishjax.analysis.status import status_draws  # it imports JAX

    names, year, estimates = result.model.status_names, glossary.last_year(result), result.summary().loc
    stock, draws = glossary.stock_word(result.model), status_draws(result)
    B, F, now = estimates[names.B_Bmsy], estimates["F_Fmsy"], glossary.status_time(result)
    sentences = [] if result.n else ["There is no index, so these figures are driven by the priors."]
    depletion = f"{interval_text(estimates['depletion'], percent=True)} of its unfished level"
    if pd.isna([B["value"], F["value"]]).any():
        return [*sentences, f"At {now}, the {stock} is estimated at {depletion}."]
    sentences += [
        f"At {now}, the {stock} is estimated to be "
        f"{'below' if B['value'] < 1 else 'above'} {names.Bmsy}: "
        f"{glossary.ratio(names.B_Bmsy)} is {interval_text(B)}, and the stock is at {depletion}.",
        f"In {year}, fishing is estimated to have been {'above' if F['value'] > 1 else 'below'} Fmsy: "
        f"F/Fmsy was {interval_text(F)}.",
    ]
    if len(draws):
        low, hard = chance((draws["B_Bmsy"] < 1).mean()), chance((draws["F_Fmsy"] > 1).mean())
        sentences.append(
            f"Under this model, the chance that the {stock} is below {names.Bmsy} is {low}, "
            f"and that fishing was above Fmsy, {hard}."
        )
    return sentences


def chance(share: float) -> str:
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"
