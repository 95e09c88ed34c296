"""A closed loop on albacore, with a Schaefer refit and the ICES rule every year, beside R with TMB.

fishjax's time is that of the whole of `fj.evaluate`. R is handed its draws, its errors and its tapes.
"""

import os

import harness
import numpy as np

import fishjax as fj

YEARS, REPLICATES = 30, 1000
PEER_REPLICATES = int(os.environ.get("BENCH_PEER_REPLICATES", REPLICATES))


def rows():
    stock = fj.read_stock(harness.reference("production", "albacore.csv"))
    fit = fj.fit(fj.Production(stock))
    rules = {"assessed": fj.procedures.assess("schaefer", rule="ices")}
    study, seconds, compiling = harness.timed(lambda: fj.evaluate(fit, rules, YEARS, REPLICATES))

    def ours(name):
        return study.draws(name, "assessed").to_numpy()[:PEER_REPLICATES]

    biomass, K = ours("biomass"), ours("biomass")[:, 0] / ours("depletion")[:, 0]
    r = 2 * (ours("catch") / biomass[:, :-1]).sum(axis=1) / ours("F_Fmsy").sum(axis=1)
    inputs = {
        "past": np.column_stack([stock.catch, np.log(stock.index[0])]),
        "truths": np.column_stack([r, K, biomass[:, 0]]),
        "log_q": np.log(ours(f"index[{stock.surveys[0]}]") / biomass[:, :-1]),
        "start": [fit.params["r"], fit.params["K"]],
    }
    for name, values in inputs.items():
        np.savetxt(harness.OUTPUT / f"evaluation_{name}.txt", values)
    peer_compiling = harness.compile_template("evaluation")
    peer_seconds = [x * REPLICATES / PEER_REPLICATES for x in harness.run_r("evaluation.R", harness.REPEATS)]

    theirs = np.loadtxt(harness.OUTPUT / "evaluation_limits.txt")
    same = np.isclose(ours("limit"), theirs, rtol=1e-3).all(axis=1)
    agreement = f"all {YEARS} limits within 0.1% in {same.sum():,} of {PEER_REPLICATES:,} replicates"
    harness.require(same.mean() > 0.97, agreement)
    job = f"Closed loop on albacore: {REPLICATES:,} replicates of {YEARS} yearly Schaefer refits"
    return [harness.Row(job, "TMB", peer_seconds, seconds, agreement, REPLICATES, compiling, peer_compiling)]


if __name__ == "__main__":
    harness.report(rows)
