"""What a refit with random effects costs in closed loop, on albacore. Needs FISHJAX_REFERENCE_DATA.

Each model is the truth and the assessment. The last limit of each replicate is checked against a plain fit.
"""

import sys
import time

import numpy as np
import pandas as pd
from benchmarks import harness
from scipy.special import ndtri

import fishjax as fj

YEARS = 30
VARIANCES = {"sigma": (1.708603, 0.008613854), "sigma_process": (3.785518, 0.010223)}  # Meyer & Millar (1999)
CASES = {
    "state-space": (
        fj.StateSpaceProduction,
        {name: fj.priors.inverse_gamma_variance(*pair) for name, pair in VARIANCES.items()},
        20,
    ),
    "continuous": (fj.ContinuousProduction, {}, 4),
}
CHECKED = 2


def plain_limit(study, replicate, stock, family, priors):
    """The ICES advice of a fit that starts afresh on the tables of the last year."""
    (survey,) = stock.surveys
    new = {
        "catch": study.draws("reported_catch", "assessed"),
        "index": study.draws(f"index[{survey}]", "assessed"),
    }
    new = pd.DataFrame({name: draws.loc[replicate] for name, draws in new.items()})[:-1]
    table = pd.concat([stock.to_frame(), new.reset_index().assign(survey=survey)])
    fit = fj.fit(family(fj.read_stock(table)), priors=priors)
    if family is fj.ContinuousProduction:
        return fj.project(fit, rule="ices", years=1).advice()
    value, se = fit.summary()["value"], fit.summary()["se"]
    F = value["Fmsy"] * min(1, value["B_Bmsy"] / 0.5) * (value["B_Bmsy"] >= 0.3)
    return F * value["biomass"] * np.exp(ndtri(0.35) * se["biomass"] / value["biomass"])


def measure(name, family, priors, replicates):
    stock = fj.read_stock(harness.reference("production", "albacore.csv"))
    truth = fj.fit(family(stock), priors=priors)
    rules, seconds = {"assessed": fj.procedures.assess(family, priors=priors)}, []
    for _ in range(2):
        before = time.process_time()
        study = fj.evaluate(truth, rules, YEARS, replicates, cores=1)
        seconds.append(time.process_time() - before)
    print(
        f"{name}: {1000 * seconds[1] / (YEARS * replicates):.3g} ms a refit over {replicates} replicates, "
        f"after {seconds[0] - seconds[1]:.0f} s of compiling",
        *study.problems,
        sep="\n",
        flush=True,
    )
    plain = [plain_limit(study, i, stock, family, priors) for i in range(CHECKED)]
    gaps = study.draws("limit", "assessed").iloc[:CHECKED, -1] / plain - 1
    print(f"Largest relative gap to a plain fit: {np.abs(gaps).max():.1e}", flush=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or CASES:
        measure(name, *CASES[name])
