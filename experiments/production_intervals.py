"""Do fits of simulated Schaefer stocks with few index values converge, and their intervals hold the truth?

Intervals from the normal distribution are set beside the fit's own, which are Student's.
"""

import sys

import numpy as np
import pandas as pd

import fishjax as fj

R, K, INDEX_SD = 0.35, 1000.0, 0.12
YEARS = np.arange(1990, 2021)
CATCH = np.interp(YEARS, [1990, 1999, 2004, 2010, 2020], [30, 135, 110, 45, 70])
DESIGNS = {
    "31 values": [YEARS],
    "16 values": [YEARS[::2]],
    "8 values": [YEARS[2::4]],
    "31 values, and a second survey of 3": [YEARS, YEARS[-3:]],
    "31 values, and a second survey of 4": [YEARS, YEARS[-4:]],
}


def simulated(rng, surveys, process_sd):
    """A stock and its true MSY and B/Bmsy. It is drawn again if it is emptied."""
    biomass = [K * rng.lognormal(0, process_sd)]
    for catch in CATCH:
        biomass.append((biomass[-1] * (1 + R * (1 - biomass[-1] / K)) - catch) * rng.lognormal(0, process_sd))
        if biomass[-1] < 0.01 * K:
            return simulated(rng, surveys, process_sd)
    seen = pd.Series(biomass[:-1], YEARS)
    index = {
        name: seen[years] * rng.lognormal(0, INDEX_SD, len(years))
        for name, years in zip(["old", "new"], surveys, strict=False)
    }
    table = pd.concat(index, names=["survey", "year"]).rename("index").reset_index()
    stock = fj.read_stock(pd.DataFrame({"year": YEARS, "catch": CATCH}), table)
    return stock, {"MSY": R * K / 4, "B_Bmsy": 2 * biomass[-1] / K}


def study(model, surveys, count, process_sd=0.0):
    rng = np.random.default_rng(0)
    stocks, truths = zip(*(simulated(rng, surveys, process_sd) for _ in range(count)), strict=True)
    batch, truth = fj.sweep([model(stock) for stock in stocks]), pd.DataFrame(truths)
    sound = batch.table["converged"]
    row = {"stocks": count, "converged": sound.sum()}
    row["a sigma under 0.01"] = (batch.table.filter(regex=r"^sigma(\[|$)") < 0.01).any(axis=1).sum()
    row["MSY off by over 20%"] = ((batch.table["MSY"] / truth["MSY"] - 1).abs() > 0.2).sum()
    for name, true in truth.items():
        value = batch.table[name]
        z = np.log(value / true).abs() / (batch.se[name] / value)
        row[f"{name}, normal"] = 100 * (z < 1.96)[sound].mean()
        row[f"{name}, own"] = 100 * true.between(batch.lower[name], batch.upper[name])[sound].mean()
    return row


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 100
    rows = {name: study(fj.Production, surveys, 5 * count) for name, surveys in DESIGNS.items()}
    for name in ["31 values", "16 values", "31 values, and a second survey of 3"]:
        rows[f"state-space, {name}"] = study(fj.StateSpaceProduction, DESIGNS[name], count, process_sd=0.03)
    print("The last four columns are the % of converged fits whose 95% interval holds the truth.")
    print(pd.DataFrame(rows).T.round(1).to_string())
