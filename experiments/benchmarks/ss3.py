"""A first fit and a 100-run profile of log R0 for three SS3 folders. The albacore has four seasons."""

import resource
import time

import harness
import numpy as np

import fishjax as fj

R0, RUNS, SEPARATE = "SR_LN(R0)", 100, 5


def row(case):
    folder = harness.reference("ss3", case)
    model = fj.read_ss3(folder)
    before = time.process_time()
    fit = fj.fit(model)
    cold = time.process_time() - before
    value, se, *_ = fit.summary().loc[R0]
    values = value + se * np.linspace(-3, 3, RUNS)

    # What is compiled depends on the size of the job, so only the whole job can warm itself up.
    runs, seconds, compiling = harness.timed(lambda: fj.sweep(model, fixed={R0: values}).table, repeats=1)

    # A value that the folder fixes is data, so these fits share one program. Each is one search, with
    # no hops, as a run of the sweep is.
    some = np.linspace(0, RUNS - 1, SEPARATE).round().astype(int)
    models = [fj.read_ss3(folder, values={R0: values[run]}) for run in some]
    alone, (apart,), _ = harness.timed(lambda: [fj.fit(x, starts=1).nll for x in models], repeats=1)
    warm = apart / SEPARATE
    excess = runs["nll"].to_numpy()[some] - alone
    harness.require(runs["converged"].all(), f"{(~runs['converged']).sum()} runs did not converge")
    harness.require(excess.max() < 0.01, f"a run of the profile is {excess.max():.2g} above a separate fit")

    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    job = f"{case}: a {RUNS}-run profile. A first fit takes {cold:.0f} s, and a warm one {warm:.1f} s"
    peer = f"fishjax, {RUNS} separate warm fits ({SEPARATE} timed)"
    agreement = f"-log L within {np.abs(excess).max():.0e}; {memory:.1f} GB at the peak"
    return harness.Row(
        job, peer, [warm * RUNS], seconds, agreement, RUNS, cold - warm + compiling, cold - warm
    )


if __name__ == "__main__":
    harness.report(lambda: map(row, harness.picked(["Simple", "Spinydogfish_2011", "real/io_albacore"])))
