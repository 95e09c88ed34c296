"""Meyer & Millar's state-space albacore by NUTS, beside JAGS: over 64 priors, and from a cold process.

Both sides' ESS is the least over the same six quantities, by the same estimator. JAGS runs in two
arrangements of one model: the fastest that we could find, and the usual one.
"""

import itertools
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import harness
import numpy as np
import numpyro.distributions as dist
from arviz import ess

import fishjax as fj

DATA = "production", "albacore.csv"
ANALYSIS = Path(__file__).parents[1] / "reference_cases" / "albacore_meyer_millar.toml"
QUANTITIES = "r", "K", "q", "sigma", "sigma_process", "depletion"
LOG_R_MEANS = np.linspace(-2.0, -0.8, 64)
PEER_PRIORS = slice(8, None, 16)
PEERS = {"tuned": ("JAGS, rearranged", 20_000), "usual": ("JAGS, as usually written", 50_000)}


def least_ess(draws):
    """Of draws by quantity, chain and draw."""
    return min(ess(each) for each in draws)


def jags(arrangement, draws, log_r_means):
    """Draws by prior, quantity, chain and draw, and JAGS's CPU seconds."""
    model = harness.PEERS / f"state_space_{arrangement}.jags"
    (seconds,) = harness.run_r("state_space_jags.R", model, harness.reference(*DATA), draws, *log_r_means)
    return np.fromfile(harness.OUTPUT / "state_space_draws.bin").reshape(
        -1, len(QUANTITIES), 1, draws
    ), seconds


def over_priors():
    model = fj.StateSpaceProduction(fj.read_stock(harness.reference(*DATA)))
    priors = {
        "r": dist.LogNormal(LOG_R_MEANS, 3.845**-0.5),
        "K": dist.LogNormal(5.042905, 3.7603664**-0.5),
        "sigma": fj.priors.inverse_gamma_variance(1.708603, 0.008613854),
        "sigma_process": fj.priors.inverse_gamma_variance(3.785518, 0.010223),
    }
    options = {"chains": 1, "draws": 4000, "warmup": 300, "keep_draws": True}
    runs, seconds, compiling = harness.timed(lambda: fj.sweep(model, priors=priors, method="nuts", **options))
    total_ess = sum(least_ess([runs.draws[name][run] for name in QUANTITIES]) for run in range(len(runs)))

    for arrangement, (peer, length) in PEERS.items():
        repeats = [jags(arrangement, length, LOG_R_MEANS[PEER_PRIORS]) for _ in range(harness.REPEATS)]
        draws = repeats[0][0]
        peer_ess = sum(map(least_ess, draws))
        gap = np.abs(np.median(draws[:, :2], axis=(2, 3)) / runs.table[["r", "K"]][PEER_PRIORS] - 1).max(
            axis=None
        )
        harness.require(gap < 0.1, f"medians of r and K differ by {gap:.1%}")
        rates = f"{total_ess / np.median(seconds):,.0f} against {peer_ess / repeats[0][1]:,.0f} ESS/s"
        yield harness.Row(
            "State-space albacore over 64 priors, to equal ESS", f"{peer}, scaled from {len(draws)}",
            [each * total_ess / peer_ess for _, each in repeats], seconds,
            f"medians of r and K within {gap:.1%}; {rates}", len(runs), compiling,
        )  # fmt: skip


def children_seconds(work):
    before = sum(os.times()[2:4])
    return work(), sum(os.times()[2:4]) - before


def from_cold():
    with tempfile.TemporaryDirectory() as folder:
        analysis = Path(folder) / "analysis.toml"
        analysis.write_text(ANALYSIS.read_text().replace("draws = 5000", "draws = 500\nwarmup = 200"))
        command = [
            sys.executable,
            "-m",
            "fishjax",
            "run",
            analysis,
            "--data",
            harness.reference(DATA[0]),
            "--json",
        ]
        environment = os.environ | {"FISHJAX_CACHE": folder}

        def run():
            done = subprocess.run(command, env=environment, capture_output=True, text=True)
            return json.loads(done.stdout)["fits"][0]["posterior"]["ess"]

        (reached, first), *later = (children_seconds(run) for _ in range(harness.REPEATS + 1))
    harness.require(reached >= 1000, f"fishjax reached an ESS of only {reached:.0f}")

    for arrangement, (peer, length) in PEERS.items():
        # JAGS is told beforehand just how many draws it needs.
        needed = int(length * 1000 / least_ess(jags(arrangement, length, [-1.38])[0][0]))
        theirs = [children_seconds(lambda a=arrangement, n=needed: jags(a, n, [-1.38]))[1] for _ in later]
        yield harness.Row(
            "State-space albacore, a new process to ESS 1,000, cache filled", peer, theirs,
            [seconds for _, seconds in later],
            f"ESS {reached:,.0f}; empty cache: {first:.1f} s, a ratio of {np.median(theirs) / first:.2g}",
        )  # fmt: skip


if __name__ == "__main__":
    harness.report(lambda: itertools.chain(over_priors(), from_cold()))
