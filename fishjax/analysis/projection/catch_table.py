"""The table of catch scenarios in an ICES advice sheet: a row for each way to fish in the year of advice."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fishjax.analysis.projection.catch_advice import FIGURES, AdviceYear, Outcome
from fishjax.analysis.projection.scenarios import Horizon, Scenario, read_rule
from fishjax.errors import InputError, concerning, require_known
from fishjax.options import checked_number, require_named

HEADLINE = ["catch", "F_Fmsy", "B_Bmsy", "biomass change", "advice change"]
_WAYS = ("catch", "F", "F_Fmsy", "F_current", "rule")
_OF_CURRENT_F = {"no fishing": 0.0, "F less 25%": 0.75, "current F": 1.0, "F plus 25%": 1.25}
_MOST_ROWS = 1000


class Row(NamedTuple):
    """Fishing by a scenario, plus a multiple of the current F. With a `level`, that quantile is the catch."""

    scenario: Scenario
    F_current: float = 0.0
    level: float | None = None
    given: Mapping[str, Any] | None = None


def read_rows(given: Any, horizon: Horizon) -> dict[str, Row]:
    """The caller's rows, by label."""
    require_named(given, "rows")
    if len(given := dict(given if given is not None else {})) > _MOST_ROWS:
        raise InputError(f"rows may hold at most {_MOST_ROWS:,} rows.")
    rows = {}
    for label, parts in given.items():
        with concerning(f"Row {label!r}"):
            rows[str(label)] = _read_row(parts, horizon)._replace(given=dict(parts))
    return rows


def _read_row(parts: Any, horizon: Horizon) -> Row:
    for name in parts if isinstance(parts, Mapping) else ():
        require_known(name, [*_WAYS, "percentile"], "part of a row")
    if not isinstance(parts, Mapping) or len(ways := [name for name in _WAYS if name in parts]) != 1:
        raise InputError(f'Give exactly one of {", ".join(_WAYS)}, as in {{"F_Fmsy": 1, "percentile": 35}}.')
    (way,), level = ways, None
    if "percentile" in parts:
        if way == "catch":
            raise InputError("A catch that is given has no percentile.")
        level = checked_number(parts["percentile"], "percentile", 1, 99) / 100
    if way == "rule":
        return Row(horizon.scenario(**read_rule(parts[way])), level=level)
    amount = checked_number(parts[way], way, 0)
    if way == "F_current":
        return Row(horizon.scenario(), amount, level)
    return Row(horizon.scenario(**{"target" if way == "F_Fmsy" else way: amount}), level=level)


def usual_rows(horizon: Horizon, current_catch: float, rule: Scenario) -> dict[str, Row]:
    """Those of SPiCT's `manage`."""
    rows = {"current catch": Row(horizon.scenario(catch=current_catch))} if np.isfinite(current_catch) else {}
    rows |= {label: Row(horizon.scenario(), multiple) for label, multiple in _OF_CURRENT_F.items()}
    return rows | {"Fmsy": Row(horizon.scenario(target=1.0)), "rule, median": Row(rule)}


def catch_table(year: AdviceYear, rows: Mapping[str, Row], last_advice: float | None) -> pd.DataFrame:
    table = pd.DataFrame(
        [_columns(_outcome(year, row)) for row in rows.values()], pd.Index(list(rows), name="scenario")
    )
    table["advice change"] = table["catch"] / (last_advice or np.nan) - 1
    return table[
        list(
            dict.fromkeys(
                [*HEADLINE, "F", "biomass", "F change", *table.drop(columns="shortfall"), "shortfall"]
            )
        )
    ]


def _outcome(year: AdviceYear, row: Row) -> Outcome:
    if np.isnan(catch := row.scenario.catch[len(year.horizon.interim)]):
        F = year.rate(row.scenario) + row.F_current * year.current_F()
        if row.level is None:
            return year.outcome(F) | {"shortfall": 0.0}
        catch = year.catch(F, row.level)
    outcome = year.outcome(catch=catch)
    return outcome | {"shortfall": round(1 - outcome["catch"][0] / catch, 6) + 0.0 if catch else 0.0}


def _columns(outcome: Outcome) -> dict[str, float]:
    columns = dict(outcome)
    for name in FIGURES:
        columns |= zip([name, f"{name} lower", f"{name} upper"], outcome[name], strict=True)
    del columns["catch lower"], columns["catch upper"]  # A limit is set, so it has no interval.
    return columns
