"""The few of SS3's quantities that a reader wants first, in words."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from fishjax.io.ss3.starter_file import Basis, Reporting
from fishjax.report.sections import glossary
from fishjax.report.sections.findings import Answer, figure, interval_text
from fishjax.report.tables import rounded

if TYPE_CHECKING:
    from fishjax.contract.results import Result

_OF_SPAWNERS = {
    2: "SSB_MSY",
    3: "the first year's",
    4: "the last year's",
    6: "the unfished stock of the benchmarks' curve",
}
_OF_SPR = {1: "the target SPR", 2: "MSY", 3: "the biomass target"}
_F_UNITS = {2: "dead fish over summary numbers", 3: "the sum of the fleets' apical F"}
_PROXIES = {1: "the target SPR", 3: "the biomass target or F0.1", 4: "an F multiplier of 1"}
_POINTS = {"MSY": "MSY", "SPR": "the target SPR", "Btgt": "the biomass target", "F01": "F0.1"}


def answer(result: Result, quantities: pd.DataFrame) -> Answer:
    """The status in the year after the data, the fishing in their last year, and the first year's catch."""
    last, meanings = glossary.last_year(result), _meanings(result)
    shown = [label for label in meanings if label in quantities.index]
    table = quantities.loc[shown, ["value", "se", "lower", "upper"]].dropna(axis=1, how="all").map(rounded)
    status = [x for x in (f"Bratio_{last + 1}", f"Bratio_{last}") if x in shown][:1]
    fishing = [f"SPRratio_{last}", f"F_{last}"]
    catches = [x for x in ("Dead_Catch_MSY", f"OFLCatch_{last + 1}", f"ForeCatch_{last + 1}") if x in shown]
    sentences = [
        f"{label} is {interval_text(quantities.loc[label])}: {meanings[label]}."
        for label in (*status, *fishing, *catches)
    ]
    figures = [(label, *figure(quantities.loc[label])) for label in (*status, *fishing, *catches[-2:])]
    tables = {"SS3's quantities": table.assign(meaning=[meanings[label] for label in shown])}
    return Answer(sentences, figures, tables) if result.converged else Answer([], [], tables)


def _meanings(result: Any) -> dict[str, str]:
    plan, last, words = result.model.plan, glossary.last_year(result), glossary.wording(result.model)
    reporting, catch, has_benchmarks = plan.reporting, words.catch_unit(), plan.benchmarks is not None
    stock, F = words.stock_unit(catch), _F_in_words(reporting)
    base = _OF_SPAWNERS.get(
        reporting.depletion.code if has_benchmarks or reporting.depletion.code in (3, 4) else 1
    )
    share = f"{reporting.depletion_level:g} of " * (
        reporting.depletion.code > 0 and reporting.depletion_level != 1
    )
    ratio = f"over {share}{base or 'the virgin stock'}{_treated(reporting.depletion)}"
    SPR = "1 - SPR" if reporting.SPR == 4 else "SPR"
    if has_benchmarks and reporting.SPR in _OF_SPR:
        SPR = f"1 - SPR, over that at {_OF_SPR[reporting.SPR]}"
    over = (
        f", over that at {_OF_SPR[reporting.F.code]}"
        if has_benchmarks and reporting.F.code in _OF_SPR
        else ""
    )
    found = {f"Bratio_{year}": f"spawners in {year}, {ratio}" for year in (last + 1, last)} | {
        f"SPRratio_{last}": SPR,
        f"F_{last}": f"{F}{over}{_treated(reporting.F)}",
        f"SSB_{last + 1}": f"spawners in {last + 1} ({stock})",
        "SSB_Virgin": f"unfished spawners ({stock})",
    }
    proxy = _PROXIES.get(plan.benchmarks.MSY) if has_benchmarks else None
    for point, name in (_POINTS | ({"MSY": f"{proxy}, which stands for MSY"} if proxy else {})).items():
        found |= {
            f"SSB_{point}": f"spawners at {name} ({stock})",
            f"annF_{point}": f"F at {name}, as {F}",
            f"Dead_Catch_{point}": f"dead catch at {name} ({catch} a year)",
        }
    for year in (last + 1, last + 2):
        found[f"OFLCatch_{year}"] = f"dead catch at the forecast's F, before any rule or buffer ({catch})"
        found[f"ForeCatch_{year}"] = f"dead catch under the control rule and any fixed catches ({catch})"
    return found


def _F_in_words(reporting: Reporting) -> str:
    if ages := reporting.F_ages:
        return f"{'the mean F of' if reporting.F_units == 5 else 'F over'} ages {ages[0]}-{ages[1]}"
    return _F_UNITS.get(reporting.F_units, f"dead catch over the biomass from age {reporting.summary_age}")


def _treated(basis: Basis) -> str:
    return ", logged" * basis.logged + f", averaged over {basis.n_years} years" * (basis.n_years > 1)
