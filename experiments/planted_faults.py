"""How often each diagnostic fires on simulated stocks: sound ones, and ones with a planted fault."""

import sys

import numpy as np
import pandas as pd

import fishjax as fj

R, K, INDEX_SD = 0.35, 1000.0, 0.12
YEARS = np.arange(1990, 2021)
CATCH = np.interp(YEARS, [1990, 1999, 2004, 2010, 2020], [30, 135, 110, 45, 70])
FAULTS = {
    "sound": {},
    "true catch 1.8 times that reported, from 2011": {"catch": np.where(YEARS >= 2011, 1.8, 1)},
    "true catch 3 times that reported, from 2016": {"catch": np.where(YEARS >= 2016, 3, 1)},
    "q up 5% a year, from 2011": {"q": 1.05 ** np.maximum(YEARS - 2010, 0)},
    "q down 25% a year, from 2016": {"q": 0.75 ** np.maximum(YEARS - 2015, 0)},
    "one index value trebled": {"q": np.where(YEARS == 2005, 3, 1)},
    "sound, with three indices": {"indices": 3},
}


def stock(rng, *, catch=1.0, q=1.0, process_sd=0.0, indices=1):
    """Schaefer's dynamics, with factors on the catch and on q. Drawn again if the stock is emptied."""
    biomass = [K * rng.lognormal(0, process_sd)]
    for taken in catch * CATCH:
        biomass.append((biomass[-1] * (1 + R * (1 - biomass[-1] / K)) - taken) * rng.lognormal(0, process_sd))
        if biomass[-1] < 0.01 * K:
            return stock(rng, catch=catch, q=q, process_sd=process_sd, indices=indices)
    index = q * np.array(biomass[:-1]) * rng.lognormal(0, INDEX_SD, (indices, len(YEARS)))
    surveys = pd.DataFrame({"year": YEARS} | dict(zip("ABC", index, strict=False)))
    return fj.read_stock(
        pd.DataFrame({"year": YEARS, "catch": CATCH}),
        surveys.melt("year", var_name="survey", value_name="index"),
    )


def alarms(result, **options):
    found = fj.diagnose(result, **options)
    verdict = found.verdicts["verdict"]
    fired = verdict[["clean residuals", "no retrospective pattern", "hindcast skill"]].map(
        {"fail": 1, "pass": 0}
    )
    fired["a MASE over 1"] = int(max(found.mase.values(), default=0) > 1)
    return pd.concat([found.residual_tests.iloc[0].drop("n") < 0.05, fired]).astype(float)


def rates(fits, **options):
    each = pd.DataFrame([alarms(fit, **options) for fit in fits if fit.converged])
    return pd.concat([pd.Series({"stocks": len(each)}), 100 * each.mean()])


def observation_error(count):
    for number, (name, fault) in enumerate(FAULTS.items()):
        rng = np.random.default_rng(number)
        fits = (
            fj.fit(fj.Production(stock(rng, **fault))) for _ in range(count * (5 if "sound" in name else 1))
        )
        yield name, rates(fits, profile=[])


def state_space(count):
    """The residuals are one step ahead. The process sd is known."""
    for number, name in enumerate(["sound", "q down 25% a year, from 2016"]):
        rng, fault = np.random.default_rng(number), FAULTS[name]
        stocks = (stock(rng, process_sd=0.05, **fault) for _ in range(count * (1 if fault else 2)))
        fits = (fj.fit(fj.StateSpaceProduction(each), fixed={"sigma_process": 0.05}) for each in stocks)
        yield f"state-space, {name}", rates(fits, profile=[])


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 60
    print("% of simulated stocks on which each test fires at p < 0.05, or each verdict fails")
    for rows in (observation_error, state_space):
        print(pd.DataFrame(dict(rows(count))).T.round(1).to_string(), flush=True)
