"""Hammond & Ellis (2002): a Schaefer assessment of NE Atlantic spurdog, with a demographic prior for r."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import numpyro.distributions as dist
import pandas as pd
from matplotlib.figure import Figure

import fishjax as fj
from fishjax.io.stock.reader import Stock
from fishjax.report.plots import assessment, distributions
from fishjax.report.plots.style import single
from fishjax.report.section import Section
from fishjax.report.sections.findings import interval_text

YEARS = (1946, 2001)
K_LIMITS = (3e5, 1e7)  # ASSUMED: the paper gives its log-uniform prior no ends.
TOLERANCE = 0.05

# Each printed figure, and the unit of its last digit.
_PRINTED = {
    "P(B2002 < 100 kt)": (0.73, 0.01),
    "B2002, 97.5% (kt)": (157.28, 0.01),
    "Depletion, median (%)": (6, 1),
    "Depletion, 97.5% (%)": (11, 1),
    "P(depletion < 3%)": (0.07, 0.01),
    "K, low (Mt)": (0.8, 0.1),
    "K, high (Mt)": (2.1, 0.1),
}
PUBLISHED = pd.Series({name: float(value) for name, (value, _) in _PRINTED.items()})


def stock() -> Stock:
    """The paper's 101 survey values, with ICES's later compilation of the landings."""
    landings, surveys = fj.dataset("spurdog_landings_1905_2017"), fj.dataset("spurdog_surveys")
    return fj.read_stock(landings, surveys, years=YEARS)


def priors(r: Any) -> dict[str, Any]:
    """The paper's prior for K, beside one for r."""
    return {"r": r, "K": dist.LogUniform(*K_LIMITS)}


def statistics(posterior: fj.Posterior) -> pd.Series:
    """A posterior's counterparts of the `PUBLISHED` figures."""
    summary = posterior.summary()
    values = [
        posterior.probability("biomass", below=1e5),
        summary.at["biomass", "upper"] / 1e3,
        *100 * summary.loc["depletion", ["value", "upper"]],
        posterior.probability("depletion", below=0.03),
        *summary.loc["K", ["lower", "upper"]] / 1e6,
    ]
    return pd.Series(values, PUBLISHED.index)


def compare(found: pd.Series) -> pd.DataFrame:
    """A figure is reproduced if it rounds to the printed one, or lies within `TOLERANCE` of it."""
    last_digit = np.array([unit for _, unit in _PRINTED.values()])
    close = (found - PUBLISHED).abs() <= np.maximum(last_digit / 2, TOLERANCE * PUBLISHED)
    return pd.DataFrame({"paper": PUBLISHED, "fishjax": found, "reproduced": close}).rename_axis("figure")


def reproduce(seed: int = 0) -> list[Section]:
    data, r = stock(), fj.demographic_prior(seed=seed)
    posterior = fj.grid(fj.Production(data), priors=priors(r))
    table, claims = compare(statistics(posterior)), _claims(posterior, data, float(r.median))
    depletion = interval_text(posterior.summary().loc["depletion"], percent=True)
    return [
        Section(
            title="Spurdog: Hammond & Ellis (2002)",
            warnings=posterior.problems,
            outcome={
                "paper": "Hammond & Ellis (2002)",
                "figure": "Spurdog in 2002, % of unfished",
                "published": "6",
                "fishjax": f"{table.at['Depletion, median (%)', 'fishjax']:.1f}, with later landings",
            },
            text=[
                f"In 2002 the stock is at {depletion} of its unfished biomass. The paper says 6%.",
                f"{table['reproduced'].sum()} of the paper's {len(table)} figures are reproduced: they "
                f"round to the printed value or lie within {TOLERANCE:.0%} of it. For K, the paper reads "
                "a range off a plot, and fishjax gives the 95% interval.",
                "The paper does not print its landings, its litter sizes or the ends of K's prior. Here "
                f"the landings are from ICES (2018), and peak at {data.catch.max():,.0f} t where the paper "
                "says 58,000 t. Assumed: a litter of -15.6 + 0.26 x length (cm), and K from "
                f"{K_LIMITS[0] / 1e6:g} to {K_LIMITS[1] / 1e6:g} Mt. Of the demographic draws of r, "
                f"{r.negative_share:.0%} were negative and were discarded, as in the paper.",
            ],
            tables={
                "The paper's figures": table,
                "The paper's statements": claims,
                "Posterior medians and 95% intervals (t; rates per year)": posterior.summary()
                .loc[["r", "K", "MSY", "biomass", "depletion", "harvest_rate"]]
                .drop(columns="se"),
            },
            details={name: posterior.series(name) for name in ("biomass", "depletion", "harvest_rate")},
            figures=_figures(posterior),
            results={"spurdog": posterior},
        )
    ]


def _claims(posterior: fj.Posterior, data: Stock, prior_median: float) -> pd.DataFrame:
    summary = posterior.summary()
    above = int(np.sum(data.catch > summary.at["MSY", "upper"]))
    below_Bmsy, r = posterior.probability("B_Bmsy", below=1), summary.at["r", "value"]
    rows = {
        "The stock is depleted": (f"P(B2002 < Bmsy) = {below_Bmsy:.3f}", below_Bmsy > 0.975),
        "Most landings were above MSY": (
            f"{above} of {len(data.catch)} exceed its 97.5% point",
            above > len(data.catch) / 2,
        ),
        "The data hardly move r": (
            f"its median goes from {prior_median:.3f} to {r:.3f}",
            abs(r / prior_median - 1) < 0.25,
        ),
    }
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["fishjax", "reproduced"])
    return table.rename_axis("statement")


def _figures(posterior: fj.Posterior) -> dict[str, Callable[[], Figure]]:
    def of(plot: Callable[..., Figure], *arguments: Any) -> Callable[[], Figure]:
        return partial(plot, posterior, *arguments, unit="t")

    catch, series = partial(single, assessment.draw_catch), partial(single, assessment.draw_series)
    return {
        "Figure 1. The demographic prior for r": partial(
            single, distributions.draw_prior, posterior.priors["r"], 0, 0.25, "r (per year)"
        ),
        "Figure 2. Landings, with MSY and its 95% interval": of(catch),
        "Figure 3. The distribution function of MSY": of(distributions.distribution_functions, ["MSY"]),
        "Figure 4. The prior and posterior of r": of(distributions.priors, ["r"]),
        "Figure 5. The prior and posterior of K": of(distributions.priors, ["K"]),
        "Figure 6. The distribution function of biomass in 2002": of(
            distributions.distribution_functions, ["biomass"]
        ),
        "Figure 7. Biomass, with its 95% interval": of(series, "biomass"),
        "Figure 8. Harvest rate, with its 95% interval": of(series, "harvest_rate"),
    }
