"""10,000 priors for spurdog's r on one grid, beside one call of `fj.grid` for each."""

import harness
import numpy as np
import numpyro.distributions as dist

import fishjax as fj

RUNS, TIMED_SINGLY = 10_000, 20


def rows():
    landings, surveys = fj.dataset("spurdog_landings_1905_2017"), fj.dataset("spurdog_surveys")
    model = fj.Production(fj.read_stock(landings, surveys, years=(1946, 2001)))
    scales, K = np.linspace(0.02, 0.2, RUNS), dist.LogUniform(3e5, 1e7)
    batch = {"r": dist.HalfNormal(scales), "K": K}
    runs, seconds, compiling = harness.timed(lambda: fj.sweep(model, priors=batch, method="grid"))

    some = np.linspace(0, RUNS - 1, TIMED_SINGLY).astype(int)
    singles, single_seconds, single_compiling = harness.timed(
        lambda: [fj.grid(model, priors={"r": dist.HalfNormal(scales[run]), "K": K}) for run in some]
    )
    medians = np.array([single.summary()["value"] for single in singles])
    gap = np.max(np.abs(runs.table.loc[some, runs.se.columns].to_numpy() / medians - 1))
    harness.require(gap < 0.01 and runs.table["converged"].all(), f"medians differ by {gap:.2%}")
    scaled = [each * RUNS / TIMED_SINGLY for each in single_seconds]
    peer = f"fj.grid, scaled from {TIMED_SINGLY} priors"
    agreement = f"medians within {gap:.2%}"
    job = "Spurdog, 10,000 priors on the grid"
    return [harness.Row(job, peer, scaled, seconds, agreement, RUNS, compiling, single_compiling)]


if __name__ == "__main__":
    harness.report(rows)
