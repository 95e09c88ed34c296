"""1,000 Laplace refits of the state-space albacore model, each with its Hessian, beside TMB.

The two variances keep Meyer & Millar's priors. Without them the process error is estimated as 0.
"""

import harness
import numpy as np

import fishjax as fj

RUNS, PEER_RUNS = 1000, 250
VARIANCES = {"sigma": (1.708603, 0.008613854), "sigma_process": (3.785518, 0.010223)}


def rows():
    stock = fj.read_stock(harness.reference("production", "albacore.csv"))
    priors = {name: fj.priors.inverse_gamma_variance(*pair) for name, pair in VARIANCES.items()}
    fit = fj.fit(fj.StateSpaceProduction(stock), priors=priors)
    boot, seconds, compiling = harness.timed(lambda: fj.bootstrap(fit, n=RUNS))

    simulated = harness.bootstrap_models(fit.model, fit.params, PEER_RUNS).data.log_index
    np.savetxt(harness.OUTPUT / "state_space_indices.txt", simulated[:, 0, : len(stock.years)])
    np.savetxt(harness.OUTPUT / "state_space_catches.txt", stock.catch)
    peer_compiling = harness.compile_template("state_space")
    start = [float(fit.params[name]) for name in ("r", "K", "q", *VARIANCES)]
    numbers = harness.REPEATS, *VARIANCES["sigma"], *VARIANCES["sigma_process"], *start
    peer_seconds = np.array(harness.run_r("state_space_refits.R", harness.PEERS, *numbers)) * RUNS / PEER_RUNS
    _, code, log_r, se_log_r = np.loadtxt(harness.OUTPUT / "state_space_fits.txt").T

    ours, se = boot.table[:PEER_RUNS], boot.se[:PEER_RUNS]
    both = ours["converged"] & (code == 0)
    same = (
        both & (abs(ours["r"] / np.exp(log_r) - 1) < 1e-3) & (abs(se["r"] / ours["r"] / se_log_r - 1) < 1e-2)
    )
    harness.require(
        same.sum() > 0.95 * both.sum() > 0.8 * PEER_RUNS, f"{same.sum()} of {both.sum()} are the same"
    )
    agreement = f"r and its se in {same.sum()} of the {both.sum()} that both converge on"
    job, peer = "1,000 Laplace fits of state-space albacore", f"TMB, scaled from {PEER_RUNS}"
    return [harness.Row(job, peer, list(peer_seconds), seconds, agreement, RUNS, compiling, peer_compiling)]


if __name__ == "__main__":
    harness.report(rows)
