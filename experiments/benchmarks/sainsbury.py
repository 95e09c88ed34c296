"""10,000 bootstrap fits of Sainsbury's model with error to 151 SIMULATED tags, beside TMB."""

import harness
import numpy as np

import fishjax as fj
from fishjax.papers.growth_study import simulated_tags

RUNS = 10_000
PEER_RUNS = 2_000  # TMB is timed on the first of the data sets, and its time is scaled up
# Males in Table 2 of Rodríguez-Cabello et al. (2005): the one row with all three sds above 0.
TRUTH = {"Linf": 63.8, "K": 0.34, "sd_Linf": 2.03, "sd_K": 0.085, "sd_e": 2.108}


def rows():
    tags = simulated_tags()
    model = fj.Growth(tags, "sainsbury-error")
    boot, seconds, compiling = harness.timed(lambda: fj.bootstrap(model, n=RUNS, params=TRUTH))

    simulated = harness.bootstrap_models(model, TRUTH, PEER_RUNS).tags.increment
    np.savetxt(harness.OUTPUT / "sainsbury_increments.txt", simulated[:, : len(tags)])
    np.savetxt(harness.OUTPUT / "sainsbury_tags.txt", np.c_[tags.release_length, tags.years_at_liberty])
    peer_compiling = harness.compile_template("sainsbury")
    peer_seconds = harness.run_r("sainsbury.R", harness.PEERS, harness.REPEATS, *TRUTH.values())
    nll, code, log_Linf, *_, se_log_Linf = np.loadtxt(harness.OUTPUT / "sainsbury_fits.txt").T[:8]

    ours, se = boot.table[:PEER_RUNS], boot.se[:PEER_RUNS]
    # Where the best sd_K is 0, the floor in the TMB template costs it up to 1e-4 in nll.
    both = ours["converged"] & (code == 0)
    same = both & (abs(ours["nll"] - nll) < 1e-4) & (abs(ours["Linf"] / np.exp(log_Linf) - 1) < 1e-3)
    same &= abs(se["Linf"] / ours["Linf"] / se_log_Linf - 1) < 1e-2
    worse = both & (ours["nll"] > nll + 1e-5)
    harness.require(
        same.mean() > 0.99 and worse.mean() < 5e-3, f"{same.sum()} of {PEER_RUNS} optima are the same"
    )
    agreement = f"{same.sum():,} of the {both.sum():,} that both converge on; TMB lower in {worse.sum()}"
    job, peer = "10,000 Sainsbury-with-error refits, 151 tags", f"TMB, timed on {PEER_RUNS:,}"
    scaled = [each * RUNS / PEER_RUNS for each in peer_seconds]
    return [harness.Row(job, peer, scaled, seconds, agreement, RUNS, compiling, peer_compiling)]


if __name__ == "__main__":
    harness.report(rows)
