"""Aasen (1964): total mortality from Norwegian spurdog taggings, and an equilibrium Schaefer assessment."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

import fishjax as fj
from fishjax.contract.results import Fit
from fishjax.frontends.mortality import plots
from fishjax.io.tags.returns import Returns
from fishjax.models.mortality import regressions
from fishjax.models.mortality.equilibrium import Equilibrium, equilibrium_schaefer
from fishjax.report.section import Section

PRINTED_Z = 0.72125
NORWEGIAN_1961 = 31_470  # tonnes, from the paper's Discussion
NORTHERN, REDUCED, SLIPPED, NORWEGIAN = (
    "northern area",
    "northern x 0.9",
    "northern x 0.9, with the slip",
    "Norway alone",
)
PRINTED = pd.DataFrame(
    {
        NORTHERN: [0.00926, 1111, 0.174, 53_701],
        REDUCED: [0.00930, 1103.8, 0.1576, 48_000],
        SLIPPED: [0.00930, 1103.8, 0.1576, 48_000],
        NORWEGIAN: [0.0104, 1056, 0.1256, 35_000],
    },
    index=["k2", "M", "alpha", "MSY"],
).T
PRINTED_TABLE_4 = {
    "change": [np.nan, -98.5, -86.5, -52.0, -35.0, -44.0, np.nan],
    "effort": [31.141, 38.489, 35.818, 52.623, 60.486, np.nan, np.nan],
    "stock": [119_222, 108_855, 97_948, 90_173, 86_717, 82_613, 77_430],
}


def reproduce(seed: int = 0) -> list[Section]:
    """The paper's results beside ours. Nothing here is random."""
    returns = fj.read_returns(fj.dataset("aasen_tags"))
    fits = {method: fj.fit(fj.Mortality(returns, method)) for method in ("aasen", "ancova", "poisson")}
    catches = fj.dataset("aasen_catches").set_index("year")
    variants = catch_variants(catches)
    return [
        _total_mortality(returns, fits),
        _equilibrium(variants),
        _natural_mortality(catches, variants, fits),
        _catchability(catches, variants[NORTHERN]),
        _dynamic(catches, variants[NORTHERN]),
    ]


def catch_variants(catches: pd.DataFrame) -> dict[str, Equilibrium]:
    """The equilibrium analysis of each series of catches, at the paper's k2 for it."""
    reduced = 0.9 * catches["northern"]
    series = {
        NORTHERN: catches["northern"],
        REDUCED: reduced,
        SLIPPED: reduced.mask(reduced.index == 1961, 43_173),
        NORWEGIAN: catches["norway"] * NORWEGIAN_1961 / catches.at[1961, "norway"],
    }
    return {name: _solve(catches, catch, PRINTED.at[name, "k2"]) for name, catch in series.items()}


def _solve(catches: pd.DataFrame, catch: pd.Series, k2: float) -> Equilibrium:
    return equilibrium_schaefer(catches[["index"]].assign(catch=catch).reset_index(), k2=k2)


def _total_mortality(returns: Returns, fits: Mapping[str, Fit]) -> Section:
    Z = {method: fit.summary().loc["Z", ["value", "se"]].tolist() for method, fit in fits.items()}
    log_rate = fits["ancova"].model.decline(fits["ancova"])["log_rate"].to_numpy()  # type: ignore[attr-defined]
    years, together = returns.years_at_liberty, np.zeros(len(returns), int)
    unadjusted = regressions.common_slope_weights(years, together)
    scatter, _ = regressions.residual_variance(years, log_rate, together)
    rows = {
        "Printed in Table 3": [PRINTED_Z, np.nan],
        "Aasen's rule, from the counts": Z["aasen"],
        "The same, with XI and XIII apart": [
            -regressions.aasen_weights(years, returns.experiment, 0) @ log_rate,
            np.nan,
        ],
        "No adjustment": [-unadjusted @ log_rate, np.sqrt(scatter * unadjusted @ unadjusted)],
        "Common slope": Z["ancova"],
        "Poisson": Z["poisson"],
    }
    periods = np.bincount(returns.experiment)
    standards = pd.Series(
        {
            name: float(fj.fit(fj.Mortality(returns, "aasen", standard=name)).params["Z"])
            for name in np.array(returns.experiments)[periods > 1]
        }
    )
    spread = fits["poisson"].model.dispersion(fits["poisson"])  # type: ignore[attr-defined]
    return Section(
        title="Aasen (1964): total mortality",
        outcome={
            "paper": "Aasen (1964)",
            "figure": "Total mortality Z, per year",
            "published": f"{PRINTED_Z:.3f}",
            "fishjax": f"{Z['aasen'][0]:.3f}",
        },
        text=[
            f"Aasen's rule gives Z = {Z['aasen'][0]:.4f} from the raw counts, where he printed {PRINTED_Z}. "
            f"It depends on the experiment that is the standard: Z runs from {standards.min():.2f} to "
            f"{standards.max():.2f}.",
            f"The Poisson likelihood needs no standard, and gives {Z['poisson'][0]:.3f}, with a dispersion "
            f"of {spread.ratio:.2f} on {spread.degrees_of_freedom} degrees of freedom.",
        ],
        tables={
            "Z per year": pd.DataFrame(list(rows.values()), pd.Index(rows, name="method"), ["Z", "se"]),
            "Z by Aasen's rule, for each standard": standards.rename_axis("standard").to_frame("Z"),
        },
        figures={
            "Adjusted return rates (the paper's Figure 3)": partial(plots.decline, fits["aasen"]),
            "Return rates with the Poisson fit": partial(plots.decline, fits["poisson"]),
        },
        results={f"Aasen's taggings, {method}": fit for method, fit in fits.items()},
    )


def _equilibrium(variants: Mapping[str, Equilibrium]) -> Section:
    northern = variants[NORTHERN]
    table = northern.table.drop(columns="F")
    for name, printed in PRINTED_TABLE_4.items():
        table.insert(table.columns.get_loc(name) + 1, f"printed {name}", printed)
    constants = PRINTED[["k2"]].rename_axis("catches")
    for name in ("M", "alpha", "MSY"):
        constants[name] = [getattr(each, name) for each in variants.values()]
        constants[f"printed {name}"] = PRINTED[name]
    drawn = {name: each for name, each in variants.items() if name != SLIPPED}
    return Section(
        title="Aasen (1964): the equilibrium catch",
        text=[
            f"Given the printed k2, M is {northern.M:.2f}, alpha is {northern.alpha:.5f} and MSY is "
            f"{northern.MSY:,.0f} t, at an effort of {northern.effort_msy:.1f}. The paper has 1111, 0.174 "
            "and 53,701 t. M here is the unfished catch per effort, not a mortality.",
            "Three slips: the change for 1962 is -43, not -44; the first equation has 1000 for 1008; and 0.9 "
            "times the 1961 catch is 43,713 t, not 43,173 t. Only the last reached the printed results.",
            "Of the Norwegian catches that Aasen used, only that of 1961 is printed. His Table 1, scaled "
            "to meet it, stands in for the rest, so that row is not expected to match.",
        ],
        tables={
            "Table 4 (tonnes; effort in thousands of boxes of bait)": table,
            "The constants for each series of catches": constants,
        },
        figures={
            "Equilibrium catch, with the catches of 1957-61 (the paper's Figure 4)": partial(
                plots.equilibrium_curves, drawn, catch_unit="tonnes", effort_unit="thousands of boxes of bait"
            )
        },
    )


def _natural_mortality(
    catches: pd.DataFrame, variants: Mapping[str, Equilibrium], fits: Mapping[str, Fit]
) -> Section:
    k2 = PRINTED["k2"]
    table = pd.DataFrame(
        [
            (catches.at[1961, "europe"], k2[NORTHERN], 0.62, 0.10),
            (catches.at[1961, "northern"], k2[NORTHERN], 0.56, 0.16),
            (0.9 * catches.at[1961, "northern"], k2[REDUCED], 0.50, 0.22),
            (NORWEGIAN_1961, k2[NORWEGIAN], 0.41, 0.31),
        ],
        pd.Index(["all Europe", NORTHERN, REDUCED, NORWEGIAN], name="catches"),
        ["catch", "k2", "printed F", "printed M"],
    )
    effort = table["catch"] / catches.at[1961, "index"]
    F = table["k2"] * effort
    table = table.assign(F=F, M=float(fits["aasen"].params["Z"]) - F)
    M = fj.natural_mortality(fits["poisson"], F=F[NORTHERN])
    by_year = pd.DataFrame({name: each.table["F"] for name, each in variants.items() if name != SLIPPED})
    return Section(
        title="Aasen (1964): fishing and natural mortality",
        text=[
            "F is k2 times effort, and M is Z less F. The paper prints no k2 for all Europe, so the northern "
            f"one stands in; the printed F of 0.62 would need {0.62 / effort['all Europe']:.5f}.",
            f"With the Poisson Z and the northern F, M is {M.value:.3f} with a standard error of {M.se:.3f}. "
            "That takes F as known, which the next section shows it is not.",
        ],
        tables={
            "Mortality per year in 1961": table[["catch", "k2", "F", "printed F", "M", "printed M"]],
            "F by year": by_year.dropna(),
        },
    )


def _catchability(catches: pd.DataFrame, northern: Equilibrium) -> Section:
    assumed = {
        k2: _solve(catches, catches["northern"], k2) for k2 in northern.k2 * np.array([0.25, 0.5, 1, 2, 4])
    }
    by_k2 = pd.DataFrame(
        [
            (each.M, each.alpha, each.MSY, *each.table.loc[1961, ["stock", "F"]], each.misfit)
            for each in assumed.values()
        ],
        pd.Index(assumed, name="assumed k2"),
        ["M", "alpha", "MSY", "stock in 1961", "F in 1961", "rms misfit"],
    )
    free = northern.least_squares
    return Section(
        title="Aasen (1964): the data do not give k2",
        text=[
            f"Least squares on the paper's four equations gives k2 = {free['k2']:.4f}, M = {free['M']:.0f} "
            f"and alpha = {free['alpha']:.4f}. Negative constants have no meaning, so the printed k2 of "
            f"{northern.k2} cannot have come from them. The stock and F are in proportion to 1 / k2 and to "
            "k2.",
        ],
        tables={"The northern area, from a quarter to four times the printed k2": by_k2},
    )


def _dynamic(catches: pd.DataFrame, northern: Equilibrium) -> Section:
    years = catches.dropna().reset_index()
    stock = fj.read_stock(years[["year", "index"]].assign(catch=years["northern"]))
    model = fj.Production(stock, initial_depletion="free")
    # As bounds, every case runs on one compiled program.
    cases = {f"B/K of {share:g} in 1957": (share, share) for share in (1.0, 0.75, 0.5)}
    cases["B/K in 1957 estimated"] = (0.0, np.inf)
    fits = {label: fj.fit(model, bounds={"initial_depletion": ends}) for label, ends in cases.items()}

    rows = {
        "Aasen's equilibrium method": {
            "r": northern.k2 * northern.alpha * northern.M,
            "K": northern.M / northern.k2,
            "k2": northern.k2,
            "MSY": northern.MSY,
        }
    }
    for label, fit in fits.items():
        found = fit.summary().rename(index={"q": "k2"})
        interval = {f"MSY, {end}": found.at["MSY", end] for end in ("lower", "upper")}
        rows[label] = found["value"][["r", "K", "k2", "MSY"]].to_dict() | interval if fit.converged else {}
    return Section(
        title="Aasen (1964): the dynamic Schaefer model on the same data",
        text=[
            "Here the stock is projected through the northern catches of 1957-61, and fitted to the catch "
            "per effort of those years. The catches of 1962-63 are not printed. Five years cannot show how "
            "far the stock was already fished down in 1957, and MSY depends on that.",
            "Once r, K and catchability are fitted, five values leave two degrees of freedom for the "
            "scatter. An interval over many powers of ten means that these data set no useful limit on MSY. "
            "So the estimates below neither confirm nor refute Aasen's.",
            *(
                f"{label}: {'' if fit.converged else 'no optimum. '}{' '.join(fit.problems)}"
                for label, fit in fits.items()
                if fit.problems
            ),
        ],
        tables={"Schaefer's model (tonnes)": pd.DataFrame(list(rows.values()), pd.Index(rows, name="fit"))},
    )
