"""The continuous-time model on albacore, beside a TMB template of it: 200 refits, and a fit with five peels.

The second is a whole command with its cache filled, which runs every other diagnostic too.
"""

import json
import os
import subprocess
import sys

import harness
import numpy as np

import fishjax as fj

RUNS, PEER_RUNS = 200, 12


def refits(fit, peer_compiling):
    boot, seconds, compiling = harness.timed(lambda: fj.bootstrap(fit, n=RUNS))
    peer_seconds = harness.run_r("continuous.R", "refits")[0] * RUNS / PEER_RUNS
    _, code, log_m, se_log_m = np.loadtxt(harness.OUTPUT / "continuous_fits.txt").T
    ours, se = boot.table[:PEER_RUNS], boot.se[:PEER_RUNS]
    both = ours["converged"] & (code == 0)
    same = (
        both & (abs(ours["m"] / np.exp(log_m) - 1) < 5e-3) & (abs(se["m"] / ours["m"] / se_log_m - 1) < 0.02)
    )
    agreement = f"m and its se in {same.sum()} of the {both.sum()} that both converge on"
    harness.require(same.sum() > 0.8 * both.sum() > 0.5 * PEER_RUNS, agreement)
    job, peer = "200 refits of continuous-time albacore", f"TMB, scaled from {PEER_RUNS}"
    return harness.Row(job, peer, [peer_seconds], seconds, agreement, RUNS, compiling, peer_compiling)


def peels(file):
    command = [sys.executable, "-m", "fishjax", "production", file, "--continuous", "--diagnose", "--json"]
    environment, seconds = os.environ | {"FISHJAX_CACHE": str(harness.OUTPUT / "continuous_cache")}, []
    for _ in range(harness.REPEATS + 1):
        before = sum(os.times()[2:4])
        printed = subprocess.run(command, env=environment, capture_output=True, check=True).stdout
        seconds.append(sum(os.times()[2:4]) - before)
    peer_seconds, objective, *_ = harness.run_r("continuous.R", "peels")
    gap = abs(json.loads(printed)["fits"][0]["objective"] - objective)
    harness.require(gap < 1e-3, f"the objectives differ by {gap}")
    job, agreement = "Continuous-time albacore with five peels, cache filled", f"objective to {gap:.0e}"
    return harness.Row(job, "TMB", [peer_seconds], seconds[1:], agreement)


def rows():
    file = harness.reference("spict", "albacore.csv")
    fit = fj.fit(fj.ContinuousProduction(fj.read_stock(file)))
    real, simulated = fit.model.data, harness.bootstrap_models(fit.model, fit.params, PEER_RUNS).data
    closes, observed = np.asarray(real.closes), np.asarray(real.observed[0])
    logs = [
        np.hstack([np.asarray(data.log_catch)[..., closes], np.asarray(data.log_index)[..., 0, observed]])
        for data in (real, simulated)
    ]
    np.savetxt(harness.OUTPUT / "continuous_data.txt", np.vstack(logs))
    yield refits(fit, harness.compile_template("continuous"))
    yield peels(file)


if __name__ == "__main__":
    harness.report(rows)
