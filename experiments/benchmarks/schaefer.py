"""20,000 bootstrap refits of Schaefer's model to albacore, each with its Hessian, beside TMB."""

import harness
import numpy as np

import fishjax as fj

RUNS = 20_000


def rows():
    stock = fj.read_stock(harness.reference("production", "albacore.csv"))
    fit = fj.fit(fj.Production(stock))
    boot, seconds, compiling = harness.timed(lambda: fj.bootstrap(fit, n=RUNS))

    simulated = harness.bootstrap_models(fit.model, fit.params, RUNS).data.log_index
    np.savetxt(harness.OUTPUT / "schaefer_indices.txt", simulated[:, 0, : len(stock.years)])
    np.savetxt(harness.OUTPUT / "schaefer_catches.txt", stock.catch)
    peer_compiling = harness.compile_template("schaefer")
    start = float(fit.params["r"]), float(fit.params["K"])
    peer_seconds = harness.run_r("schaefer.R", harness.PEERS, harness.REPEATS, *start)
    nll, code, log_r, _, se_log_r, _ = np.loadtxt(harness.OUTPUT / "schaefer_fits.txt").T

    ours = boot.table
    both = ours["converged"] & (code == 0)
    same = both & (abs(ours["nll"] - nll) < 1e-6) & (abs(ours["r"] / np.exp(log_r) - 1) < 1e-3)
    same &= abs(boot.se["r"] / ours["r"] / se_log_r - 1) < 1e-2
    worse = both & (ours["nll"] > nll + 1e-6)
    harness.require(same.mean() > 0.99 and worse.mean() < 1e-3, f"{same.sum()} of {RUNS} optima are the same")
    agreement = f"{same.sum():,} of the {both.sum():,} that both converge on; TMB lower in {worse.sum()}"
    job = "20,000 albacore Schaefer refits, with Hessians"
    return [harness.Row(job, "TMB", peer_seconds, seconds, agreement, RUNS, compiling, peer_compiling)]


if __name__ == "__main__":
    harness.report(rows)
