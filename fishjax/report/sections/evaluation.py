"""The section and JSON fields of a closed-loop simulation."""

import math

import pandas as pd

from fishjax.analysis.evaluation import Evaluation
from fishjax.analysis.evaluation.accuracy import ESTIMATED
from fishjax.io.wording import listed
from fishjax.report.document import Report
from fishjax.report.records import Record
from fishjax.report.section import Section
from fishjax.report.sections import glossary
from fishjax.report.tables import format_number

_OF_REBUILDING = ["rebuilt", "years_to_rebuild"]
_ACCURACY = "Estimates over the true values: the median at first, and in the typical year"
_MEANINGS = {
    "risk": "The largest yearly probability that B < {limit:g} Bmsy (ICES's Prob3)",
    "risk_mean": "The mean of those yearly probabilities (Prob1)",
    "risk_ever": "The probability of falling below it at least once (Prob2)",
    "green": "The share of years with B at least Bmsy and F at most Fmsy, where {kobe}",
    "catch": "The mean yearly catch, reported or not",
    "variability": "The mean change in catch from year to year, over the mean catch",
    "limit_variability": "The same for the catch limit: its average annual variation (AAV)",
    "B_Bmsy": "The median of B/Bmsy at the end",
    "rebuilt": "The probability of rising above Bmsy or never being below it, and not ending all but emptied",
    "years_to_rebuild": "The median wait until then",
    "failed": "The share of advice that was not found, so that the last limit stayed",
}


def add_evaluation(report: Report, evaluation: Evaluation, record: Record, title: str, risk: float) -> None:
    """`risk` is the most that the best procedure may run."""
    accuracy = _accuracy(evaluation)
    record["evaluation"] = {
        "best": evaluation.best(risk),
        "risk": risk,
        "limit": evaluation.limit,
        "procedures": evaluation.summary().to_dict("index"),
        "problems": list(evaluation.problems),
        "first_year": evaluation.first_year,
        "interim": list(evaluation.interim),
        "weights": None if evaluation.weights is None else dict(evaluation.weights),
        "truths": {
            name: evaluation.summary(truth=name).to_dict("index")
            for name in evaluation.truths
            if len(evaluation.truths) > 1
        },
        "tuned": {name: dict(each) for name, each in evaluation.tuned.items()},
        "estimates": accuracy.to_dict("records"),
    }
    headline = _headline(record["evaluation"])
    report.results.append((f"{title}: evaluation", evaluation))
    report.add_follow_up(_section(evaluation, accuracy, headline, title), evaluation, title)
    if report.lead is None or report.is_led_by(title):
        report.headlines.append(headline)


def _headline(figures: Record) -> str:
    weighted = "weighted " * bool(figures["weights"] and figures["truths"])
    aim = f"the {weighted}yearly risk of B < {figures['limit']:g} Bmsy to {100 * figures['risk']:g}%"
    aim += " under every truth" * bool(figures["truths"] and not weighted)
    if (best := figures["best"]) is None:
        return f"In closed-loop simulation, no procedure keeps {aim}."
    row = figures["procedures"][best]
    close = abs(row["risk"] - figures["risk"]) < 2 * row["risk_se"]
    risks = {name: table[best]["risk"] for name, table in figures["truths"].items()}
    above = [f"{each:.1%} if the truth is {name}" for name, each in risks.items() if each > figures["risk"]]
    return (
        (
            f"In closed-loop simulation, {best!r} takes the most catch of the procedures that keep {aim}: "
            f"{format_number(row['catch'])} a year, at a risk of {row['risk']:.1%}."
        )
        + " That is within Monte Carlo error of the most allowed." * close
        + (f" Its risk is {listed(above)}." if above else "")
    )


def glance(evaluation: Evaluation) -> Section:
    return Section(
        title=evaluation._heading(),
        warnings=evaluation.problems,
        text=_tunings(evaluation),
        tables={"": _with_errors(evaluation.summary())[_brief(evaluation)]},
        footnote="± is the Monte Carlo error. summary() has every statistic, and plot() draws the trade-off.",
    )


def _section(evaluation: Evaluation, accuracy: pd.DataFrame, headline: str, title: str) -> Section:
    summary, caption = evaluation.summary(), "Performance, ± its Monte Carlo error"
    brief, kobe = _brief(evaluation), glossary.kobe_convention(evaluation._status_lag)
    unneeded = [] if evaluation._needs_rebuilding() else _OF_REBUILDING
    shown = _with_errors(summary).drop(columns=unneeded)
    meanings = {name: _MEANINGS[name].format(limit=evaluation.limit, kobe=kobe) for name in shown.columns}
    each_truth = {
        f"Performance if the truth is {name}": _with_errors(evaluation.summary(truth=name))[brief]
        for name in evaluation.truths
        if len(evaluation.truths) > 1
    }
    return Section(
        title=f"{title}: closed-loop simulation",
        warnings=evaluation.problems,
        text=[headline, f"{evaluation._heading()}. {_assumptions(evaluation)}", *_tunings(evaluation)],
        tables={
            caption: shown[brief],
            **each_truth,
            "More statistics": shown.drop(columns=brief),
            **({_ACCURACY: _by_procedure(accuracy)} if len(accuracy) else {}),
            "What they mean": pd.DataFrame({"meaning": meanings}).rename_axis("statistic"),
        },
        brief={caption: shown[brief], **each_truth},
        details={
            "All statistics": summary.drop(columns=[x + end for x in unneeded for end in ("", "_se")]),
            "Settings": pd.DataFrame(list(evaluation.procedures.values()), summary.index),
            "Risk by year": evaluation.risk(),
            **{f"Simulated {name}": evaluation.series(name) for name in ("B_Bmsy", "catch")},
            **{f"Estimated {name}": _beside_truth(evaluation, name) for name in ESTIMATED if len(accuracy)},
        },
        files={"All statistics": summary},
    )


def _accuracy(evaluation: Evaluation) -> pd.DataFrame:
    """The median of estimate / truth in the `first` year that has one, and the median of those by year."""
    rows = [
        (procedure, truth, name, known.iloc[0], known.median())
        for procedure in evaluation._estimating or ()
        for truth in evaluation.truths
        for name, ratios in evaluation._accuracy(procedure, truth).items()
        if len(known := ratios.dropna())
    ]
    return pd.DataFrame(rows, columns=["procedure", "truth", "series", "first", "typical"])


def _by_procedure(accuracy: pd.DataFrame) -> pd.DataFrame:
    labels = ["procedure", "truth"] if accuracy["truth"].nunique() > 1 else ["procedure"]
    ratios = accuracy.set_index([*labels, "series"])[["first", "typical"]]
    table = ratios.unstack("series").reindex(accuracy.set_index(labels).index.unique())
    columns = [(when, name) for name in ESTIMATED for when in ratios if (when, name) in table]
    return table[columns].set_axis([f"{name}, {when}" for when, name in columns], axis=1)


def _beside_truth(evaluation: Evaluation, name: str) -> pd.DataFrame:
    """Truths are kept apart, as they may not measure biomass alike."""
    tables = {}
    for truth in evaluation.truths:
        estimated, true = (evaluation.series(each, truth=truth) for each in (f"estimated {name}", name))
        tables[truth] = estimated.dropna().join(true.add_prefix("true "))
    return pd.concat(tables, names=["truth"])


def _tunings(evaluation: Evaluation) -> list[str]:
    return [
        f"{name!r} was tuned to {x['statistic']} = {x['target']:g} over {x['first_year']}-{x['last_year']}: "
        f"{x['setting']} = {format_number(x['value'])} gives {_with_error(x['reached'], x['se'])}."
        for name, x in evaluation.tuned.items()
    ]


def _brief(evaluation: Evaluation) -> list[str]:
    return ["risk", "green", "catch", "years_to_rebuild" if evaluation._needs_rebuilding() else "B_Bmsy"]


def _assumptions(evaluation: Evaluation) -> str:
    given = dict(evaluation.assumptions)
    lag, index_sd, _ = (given.pop(name) for name in ("lag", "index_sd", "seed"))
    indices = "the assessment's own errors" if math.isnan(index_sd) else f"errors of sd {index_sd:g}"
    others = ", ".join(f"{name} = {value:g}" for name, value in given.items() if value)
    rest = f"Also assumed: {others}." if others else "Limits are taken and reported exactly."
    said = [f"The limit for year y is set from data up to y - {lag}. Indices have {indices}. {rest}"]
    if interim := evaluation.interim:
        first = evaluation.first_year - len(interim)
        catches = listed(f"{format_number(catch)} in {year}" for year, catch in enumerate(interim, first))
        said.append(f"The interim catch is {catches}, which the statistics leave out.")
    if evaluation.weights and len(evaluation.truths) > 1:
        said.append(
            f"The truths weigh: {', '.join(f'{x} {100 * w:.3g}%' for x, w in evaluation.weights.items())}."
        )
    return " ".join(said)


def _with_errors(summary: pd.DataFrame) -> pd.DataFrame:
    columns = {name: list(map(_with_error, summary[name], summary[f"{name}_se"])) for name in _MEANINGS}
    return pd.DataFrame(columns, summary.index)


def _with_error(value: float, se: float) -> str:
    """To the first digit of the error, which is left out where it is negligible."""
    if math.isinf(value):
        return "not reached"
    if not value / 10_000 < se < math.inf:
        return format_number(value)
    digits = max(-math.floor(math.log10(se)), 0)
    return f"{value:,.{digits}f} ± {se:,.{digits}f}"
