"""When can data tell the sd of recruitment? Simulated stocks, refitted with their deviates integrated out.

Each stock has 25 years of catch and index, 10 ages, and known mortality, steepness and selectivity.
"""

import itertools
import sys

import numpy as np
import pandas as pd

import fishjax as fj

YEARS, AGES = np.arange(2000, 2025), np.arange(1, 11)
FISH_AGED = 60
SAMPLING = {  # the CV of the index, and whether the catch is aged each year
    "ages and an index with CV 0.3": (0.3, True),
    "an index with CV 0.1": (0.1, False),
    "an index with CV 0.3": (0.3, False),
}


def model(cv, aged, sigma_R=0.5, **deviates):
    """Its observations are placeholders, which each simulation replaces."""
    at_age = {
        "age": AGES,
        "weight": 3 * (1 - np.exp(-0.3 * AGES)) ** 3,
        "maturity": 1 / (1 + np.exp(4 - AGES)),
        "selectivity": 1 / (1 + np.exp(2 * (3 - AGES))),
    }
    ages = pd.MultiIndex.from_product([YEARS, AGES], names=["year", "bin"]).to_frame(index=False)
    data = fj.read_age(
        catch=pd.DataFrame(
            {"year": YEARS, "fleet": "trawl", "catch": np.interp(YEARS, [2000, 2012, 2024], [40, 220, 90])}
        ),
        index=pd.DataFrame({"year": YEARS, "survey": "trawl", "value": 1.0, "cv": cv}),
        at_age=pd.DataFrame(at_age),
        age_comps=ages.assign(fleet="trawl", value=1.0, sample_size=FISH_AGED),
    )
    whole = fj.AgeStructured(
        data,
        spawners="biomass",
        biology={"M": 0.25, "steepness": 0.75, "sigma_R": sigma_R},
        deviates=deviates,
    )
    return whole if aged else whole.variations()["drop"](whole.sources.index("trawl ages"))


def study(cv, aged, sigma_R, n):
    stock = model(cv, aged, random=True)
    truth = {"R0": 1000.0, "sigma_R": sigma_R, "deviates": 0.0}
    runs = fj.bootstrap(stock, params=truth, n=n, starts=1)
    converged = runs.table["converged"]
    estimate, lower, upper = (
        table.loc[converged, "sigma_R"] for table in (runs.table, runs.lower, runs.upper)
    )
    return {
        "converged": converged.sum(),
        "R0 ran away": runs.table["problem"].str.contains("R0 runs away").sum(),
        "median": estimate.median(),
        "10%": estimate.quantile(0.1),
        "90%": estimate.quantile(0.9),
        "at zero": lower.isna().sum(),
        "covered": ((lower < sigma_R) & (sigma_R < upper)).sum(),
    }


if __name__ == "__main__":
    n = int(sys.argv[1]) if sys.argv[1:] else 30
    for (name, sampling), true in itertools.product(SAMPLING.items(), (0.6, 0.2)):
        figures = ", ".join(f"{key} {value:.3g}" for key, value in study(*sampling, true, n).items())
        print(f"{name}; true sigma_R {true}; of {n}: {figures}", flush=True)
