"""The section and JSON fields of a projection and its advice."""

import math
from collections.abc import Sequence
from typing import Any, cast

import pandas as pd

from fishjax.analysis.projection import Projection
from fishjax.analysis.projection.advice import FRACTILE, KOBE_EVENTS
from fishjax.analysis.projection.catch_advice import ByDraws
from fishjax.analysis.projection.catch_table import HEADLINE
from fishjax.analysis.projection.futures import USE_A_POSTERIOR
from fishjax.analysis.projection.scenarios import rule_title
from fishjax.io.wording import named
from fishjax.report.document import Report
from fishjax.report.records import Record
from fishjax.report.section import Section
from fishjax.report.sections import glossary
from fishjax.report.sections.settings import written
from fishjax.report.tables import format_number

_YEARS_SHOWN, _FIRST_YEARS, _LATER_YEARS = 8, 10, 5
_NOTABLE_SHORTFALL = 1e-3
_MATRIX_MEANINGS = {
    "green": "the stock is at or above Bmsy and fishing at or below Fmsy",
    "B > Bmsy": "the stock is at or above Bmsy",
    "F < Fmsy": "fishing is below Fmsy, or exactly at it, as under a rule with that target",
}
_OF_DRAWS = (
    "These are medians of draws. A rule or a multiple of Fmsy sets one F for all of a run's draws, "
    "whereas in the tables by year each draw has its own."
)
_OF_ESTIMATES = (
    "These follow the estimates. The tables by year give medians of draws, which can differ for a very "
    "uncertain stock."
)


def add_advice(
    report: Report,
    projection: Projection,
    record: Record,
    title: str,
    decisions: Sequence[pd.DataFrame] = (),
    *,
    percentile: float = 35.0,
    risk: float = 0.05,
    limit: float = 0.3,
    is_minor: bool = False,
) -> None:
    """`decisions` holds each sweep's decision table."""
    options = projection.catch_scenarios(percentile=percentile)
    figures: Record = {
        "year": projection.advice_year,
        "rule": projection.rule,
        "catch": projection.advice(percentile=percentile),  # Without a rule it is ICES's, as scripts read it.
        "percentile": percentile,
        "largest_catch": projection.largest_catch(below=limit, risk=risk),
        "risk": risk,
        "limit": limit,
        "scenarios": projection.summary().to_dict("index"),
        "catch_scenarios": options.to_dict("index"),
        "kobe_matrix": {event: projection.kobe_matrix(event).to_dict("index") for event in KOBE_EVENTS},
    }
    if decisions:
        figures["decision_tables"] = list(decisions)
    record["advice"] = figures
    section = _section(projection, figures, options, decisions, title=f"{title}: advice", is_minor=is_minor)
    report.add_follow_up(section, projection, title)
    if report.is_led_by(title):
        report.headlines += _advised(figures)
        # Draws that do not stand for the fit put every projected figure in doubt.
        report.cautions += [f"In the projections: {x}" for x in projection.problems if USE_A_POSTERIOR in x]


def _advised(figures: Record) -> list[str]:
    """A sentence on the advised catch, if a rule was asked for."""
    if figures["rule"] is None:
        return []
    advises = f"{rule_title(figures['rule'])} advises a catch of"
    if figures["catch"] == 0:
        return [f"{advises} 0 in {figures['year']}."]
    return [
        f"{advises} {format_number(figures['catch'])} in {figures['year']}, "
        f"at percentile {figures['percentile']:g} of the catch predicted at the rule's F."
    ]


def _section(
    projection: Projection,
    figures: Record,
    options: pd.DataFrame,
    decisions: Sequence[pd.DataFrame],
    **heading: Any,
) -> Section:
    """A reader is shown advice only under a rule, and rebuilding only from below Bmsy."""
    above, year = projection.probability(above=1), projection.advice_year
    end, largest = above.columns[-1], figures["largest_catch"]
    risk = f"the risk of B < {figures['limit']:g} Bmsy in {end} to {100 * figures['risk']:g}%"
    safe = (
        f"Even no catch does not keep {risk}."
        if math.isnan(largest)
        else f"The largest constant catch that keeps {risk} is {format_number(largest)}."
    )
    sheet, intervals = f"Catch scenarios for {year}", "The stock and F in each, with 95% intervals"
    outcome = f"Mean catch, and the stock at the start of {end}"
    rebuilding = f"Years from {year} to rebuild to Bmsy"
    matrices = {f"Kobe matrix: P({event})": projection.kobe_matrix(event) for event in KOBE_EVENTS}
    decided = {f"Decision table for sweep {n}": table for n, table in enumerate(decisions, start=1)}
    files = {
        sheet: options,
        "P(B > Bmsy) at the start of each year": above[_spaced(above.columns, _YEARS_SHOWN)],
        rebuilding: projection.rebuilding(),
        **matrices,
        **decided,
    }
    options = _rows_to_show(options, projection)
    tables = {
        sheet: _advice_sheet(options, year),
        intervals: _with_intervals(options, year),
        outcome: projection.summary(),
        **{caption: _percentages(matrix) for caption, matrix in matrices.items()},
        **({rebuilding: files[rebuilding]} if projection._needs_rebuilding() else {}),
        **{caption: x if projection.rule else x.drop(columns="advice") for caption, x in decided.items()},
        "Settings": _settings(projection, figures),
    }
    by_draws = isinstance(projection._year, ByDraws)
    brief = [sheet] * bool(projection.rule or projection._rows or not by_draws) + [outcome] * by_draws
    paired = glossary.kobe_convention(cast(Any, projection.result.model).status_lag)
    paired = f"As in the Kobe plots, {paired}."
    return Section(
        **heading,
        legends={
            sheet: "The year's catch and F, and the stock at its end. "
            + "The row 'advice' is at the percentile, and a rule's own row at its median. "
            * bool(projection.rule)
            + (_OF_DRAWS if by_draws else _OF_ESTIMATES),
            rebuilding: f"The median, its 95% interval, and the chance by {end}. inf means not by then, "
            "or that the stock ends all but emptied.",
            "Kobe probabilities": paired,
            **{
                caption: f"The chance in % that {_MATRIX_MEANINGS[event]}, shaded from 50% up. {paired}"
                for caption, event in zip(matrices, KOBE_EVENTS, strict=True)
            },
        },
        warnings=[*projection.problems, *_doubts(options, figures["percentile"])],
        text=[*_advised(figures), safe],
        tables=tables,
        shaded=list(matrices),
        brief={x: tables[x] for x in (*brief, *list(matrices)[: bool(projection.runs)], *decided)},
        details={
            "Kobe probabilities": projection.kobe(),
            **{f"Projected {name}": projection.series(name) for name in ("biomass", "B_Bmsy", "catch")},
        },
        files=files,
    )


def _doubts(options: pd.DataFrame, percentile: float) -> list[str]:
    short = options.index[options["shortfall"] > _NOTABLE_SHORTFALL]
    said = [f"The stock cannot yield the catch of {named(short)}, so the table shows what it can."]
    return said * bool(len(short)) + [FRACTILE.format(percentile)] * (percentile < 1)


def _rows_to_show(options: pd.DataFrame, projection: Projection) -> pd.DataFrame:
    """The advice comes first. A rule that was asked for has its median under its own name."""
    hidden = ["rule, median"] * bool(projection._asked and not projection._rows)
    hidden += ["advice"] * (projection.rule is None)
    return options.loc[sorted(options.index.drop(hidden), key=lambda label: label != "advice")]


def _advice_sheet(options: pd.DataFrame, year: int) -> pd.DataFrame:
    names = [f"catch {year}", f"F/Fmsy {year}", f"B/Bmsy {year + 1}", "% biomass change", "% advice change"]
    sheet = (options[HEADLINE] * [1, 1, 1, 100, 100]).set_axis(names, axis=1)
    return sheet if options["advice change"].notna().any() else sheet.drop(columns=names[-1])


def _with_intervals(options: pd.DataFrame, year: int) -> pd.DataFrame:
    def cells(name: str) -> pd.Series:
        texts = options[[name, f"{name} lower", f"{name} upper"]].map(format_number, digits=3)
        return texts.apply(lambda row: "{} ({} to {})".format(*row), axis=1)

    names = {"biomass": f"B {year + 1}", "B_Bmsy": f"B/Bmsy {year + 1}"}
    names |= {"F": f"F {year}", "F_Fmsy": f"F/Fmsy {year}"}
    table = pd.DataFrame({heading: cells(name) for name, heading in names.items()})
    return table.assign(**{"% F change": 100 * options["F change"]})


def _spaced(years: pd.Index, most: int) -> pd.Index:
    """Evenly, back from the last."""
    return years[:: -max(math.ceil(len(years) / most), 1)][::-1]


def _percentages(matrix: pd.DataFrame) -> pd.DataFrame:
    """Of a long projection, the first years and a few of the later ones."""
    years = matrix.columns[:_FIRST_YEARS].append(_spaced(matrix.columns[_FIRST_YEARS:], _LATER_YEARS))
    return (100 * matrix[years]).round().astype(int)


def _settings(projection: Projection, figures: Record) -> pd.DataFrame:
    """By the names that `fj.project` and `[advice]` give them."""
    observed = projection._observed
    interim = [*([] if observed is None else observed), *projection._horizon.interim]
    runs = [each._lone("") for each in (projection.runs.values() or [projection])]
    rows = {
        "year of advice": projection.advice_year,
        "rule": projection.rule,
        "percentile": figures["percentile"],
        "interim": [f"{x:.10g}" if math.isfinite(x) else "status quo" for x in interim],
        "interim_observed": observed is not None,
        "last_advice": projection._last_advice,
        **{f"catch of {label!r}": path for label, path in projection._catch_paths().items()},
        **{f"row {label!r}": row.given for label, row in projection._rows.items()},
        "weights": projection.weights or None,
        "years": projection._horizon.years,
        "draws": [str(len(each)) for each in runs],
        "seed": str(runs[0].seed),
        "risk": figures["risk"],
        "limit": figures["limit"],
    }
    return pd.DataFrame({"setting": list(rows), "value": list(map(written, rows.values()))})
