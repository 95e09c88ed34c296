"""Rodríguez-Cabello, Sánchez & Velasco (2005): growth of lesser spotted dogfish from tag recaptures."""

from functools import partial

import numpy as np
import pandas as pd

import fishjax as fj
from fishjax.frontends.growth import plots
from fishjax.models.growth.comparison import expected_Linf
from fishjax.models.growth.equations import years_to_reach
from fishjax.models.growth.methods.increments import TERMS
from fishjax.models.growth.model import SEVEN
from fishjax.papers import growth_study
from fishjax.report.section import Section

TITLE = "Rodríguez-Cabello et al. (2005)"
BIRTH_LENGTH = 10.0
RUNS = 1_000
TOLERANCES = {"t0": 0.02, "nll": 0.05, "AIC": 0.15}
"""What the rounding of the printed figures allows."""


def reproduce(seed: int = 0) -> list[Section]:
    """Table 2 checked against itself, and the paper's claim about Fabens's method tested by simulation."""
    table = checked_table()
    return [_table_2(table), _expected_Linf(table), _simulation(seed)]


def checked_table() -> pd.DataFrame:
    """Table 2, with each figure that follows from the others recomputed."""
    table = fj.dataset("dogfish_growth_estimates")
    table["model"] = [SEVEN[number - 1] for number in table["model"]]
    fabens = table["model"] == "fabens"
    count = table["model"].map({name: 2 + len(terms) for name, terms in TERMS.items()})
    table["our t0"] = -np.asarray(
        years_to_reach(BIRTH_LENGTH, table["Linf"].to_numpy(), table["K"].to_numpy())
    )
    table["our nll"] = (table["n"] / 2 * (np.log(2 * np.pi * table["sd_e"] ** 2) + 1)).where(fabens)
    table["our AIC"] = 2 * table["nll"] + 2 * (count - fabens)  # the paper leaves out Fabens's sd_e
    table["AIC, counting every parameter"] = 2 * table["nll"] + 2 * count
    table["worse than"] = [_better_submodels(row, table) for _, row in table.iterrows()]
    return table.set_index(["group", "model"])


def agreement(table: pd.DataFrame) -> pd.DataFrame:
    """How many of the recomputed figures meet the printed ones."""
    gaps = {name: (table[f"our {name}"] - table[name]).abs().dropna() for name in TOLERANCES}
    rows = [
        (len(gap), (gap <= TOLERANCES[name]).sum(), TOLERANCES[name], gap.max()) for name, gap in gaps.items()
    ]
    return pd.DataFrame(rows, pd.Index(gaps, name="figure"), ["checked", "agree", "tolerance", "largest gap"])


def _better_submodels(row: pd.Series, table: pd.DataFrame) -> str:
    inside = [name for name, terms in TERMS.items() if set(terms) < set(TERMS.get(row["model"], ()))]
    rivals = table[(table["group"] == row["group"]) & table["model"].isin(inside)]
    better = rivals[rivals["nll"] < row["nll"]]
    return better.at[better["nll"].idxmin(), "model"] if len(better) else ""


def _table_2(table: pd.DataFrame) -> Section:
    counts = agreement(table)
    odd = table[(table["our t0"] - table["t0"]).abs() > TOLERANCES["t0"]]
    stuck = table.index[table["worse than"] != ""]
    return Section(
        title=f"{TITLE}: Table 2",
        outcome={
            "paper": TITLE,
            "figure": "Derived figures in Table 2",
            "published": f"{counts['checked'].sum()}",
            "fishjax": f"{counts['agree'].sum()} agree",
        },
        warnings=[
            "The paper's 151 recaptures are unpublished, so no Linf, K, sd or r² of Table 2 can be refitted."
        ],
        text=[
            f"Of the {counts['checked'].sum()} figures that follow from others in the table, "
            f"{counts['agree'].sum()} agree. t0 is from a birth length of {BIRTH_LENGTH:g} cm.",
            *(
                f"t0 for {model} ({group}) is printed as {row['t0']:.2f}, but works out at "
                f"{row['our t0']:.2f}."
                for (group, model), row in odd.iterrows()
            ),
            "The paper's AIC for Fabens leaves out sd_e, which the other models count. Its sd_e for the "
            "two models without model error is no parameter of theirs, and looks like the residual root "
            "mean square.",
            "A model cannot fit worse than one that it contains, so these rows are not optima: "
            f"{', '.join(f'{model} ({group})' for group, model in stuck)}.",
        ],
        tables={
            "Figures that can be checked": counts,
            "t0 in years": table[["Linf", "K", "t0", "our t0"]],
            "Likelihoods and AIC": table[
                ["nll", "our nll", "AIC", "our AIC", "AIC, counting every parameter", "worse than"]
            ].dropna(subset="nll"),
        },
    )


def _expected_Linf(table: pd.DataFrame) -> Section:
    printed = {
        ("male", 70): [np.nan] * 3,
        ("male", 72): [74.4, 62.8, 88.3],
        ("female", 68): [70.4, 59.3, 83.4],
    }
    rows = []
    for (sex, longest), figures in printed.items():
        rules = expected_Linf(longest)
        fitted = table.loc[sex, "Linf"].median()
        rows.append(
            [sex, longest, fitted, rules.at["Pauly", "Linf"], *rules.loc["Froese-Binohlan"], *figures]
        )
    columns = ["sex", "longest", "median of Table 2", "Pauly", "Froese-Binohlan", "lower", "upper"]
    return Section(
        title=f"{TITLE}: Linf from the longest fish",
        text=[
            "The printed 74.4 cm for males follows from Table 3's longest male, 72 cm, not from the text's "
            "70 cm."
        ],
        tables={
            "Linf in cm": pd.DataFrame(rows, columns=[*columns, "printed", "printed lower", "printed upper"])
        },
    )


def _simulation(seed: int) -> Section:
    tags = growth_study.simulated_tags(seed)
    exact, noisy = (
        growth_study.performance(growth_study.Study(tags, share), RUNS, seed) for share in (0, 0.5)
    )
    truth = ", ".join(f"{name} = {value:g}" for name, value in growth_study.TRUTH.items() if value)
    picked = [each.at[growth_study.TRUE_MODEL, "lowest AIC, %"] for each in (exact, noisy)]
    tables = {"exact release lengths": exact, "error in release length": noisy}
    return Section(
        title=f"{TITLE}: does Fabens underestimate Linf? (simulated data)",
        text=[
            f"With exact release lengths, {_bias(exact)}. With half of the error variance moved to the "
            f"release length, {_bias(noisy)}.",
            "Gulland and Holt's method, which the paper prefers for its larger Linf, has a mean error of "
            f"{exact.at['gulland-holt', 'Linf bias']:+.2f} cm and "
            f"{noisy.at['gulland-holt', 'Linf bias']:+.2f} cm. In Table 2 it exceeds Fabens by 4.8 cm.",
            f"AIC picks the true model in {picked[0]:.0f}% and {picked[1]:.0f}% of the data sets.",
            f"All these data are simulated: {RUNS:,} studies of {len(tags)} fish in each batch, from the "
            f"paper's best model for both sexes, {growth_study.TRUE_MODEL} with {truth}. "
            f"{growth_study.DESIGN}",
            "Bias is the mean error, in cm for Linf. Coverage is that of 95% intervals.",
        ],
        tables={f"Simulated data, {case}": table for case, table in tables.items()},
        figures={"Bias in Linf (simulated data)": partial(plots.simulated_bias, tables)},
    )


def _bias(table: pd.DataFrame) -> str:
    bias, error, covered = table.loc["fabens", ["Linf bias", "its MC error", "Linf covered, %"]]
    verdict = (
        "shows no bias in" if abs(bias) < 2 * error else "underestimates" if bias < 0 else "overestimates"
    )
    return (
        f"Fabens {verdict} Linf: its mean error is {bias:+.2f} cm (Monte Carlo error {error:.2f}), and its "
        f"interval covers the truth in {covered:.0f}% of studies"
    )
