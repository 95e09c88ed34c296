"""A profile of log R0 in 100 runs for two Stock Synthesis folders, beside separate warm fits."""

import resource
import time

import harness
import numpy as np

import fishjax as fj

R0, RUNS, SEPARATE = "SR_LN(R0)", 100, 5


def cpu_seconds(job):
    before = time.process_time()
    return job(), time.process_time() - before


def row(case):
    folder = harness.reference("ss3", case)
    model = fj.read_ss3(folder)
    (_, cold), (fit, warm) = (cpu_seconds(lambda: fj.fit(model)) for _ in range(2))
    value, se, *_ = fit.summary().loc[R0]
    values = value + se * np.linspace(-3, 3, RUNS)

    _, compiling = cpu_seconds(lambda: fj.sweep(model, fixed={R0: values[49:51]}))
    runs, seconds = cpu_seconds(lambda: fj.sweep(model, fixed={R0: values}).table)
    compiling -= warm + 2 * (seconds - warm) / RUNS

    # A value that the folder fixes is data, so these fits share one program.
    some = np.linspace(0, RUNS - 1, SEPARATE).round().astype(int)
    models = [fj.read_ss3(folder, values={R0: values[run]}) for run in some]
    fj.fit(models[0])
    alone, apart = cpu_seconds(lambda: [fj.fit(each).nll for each in models])
    excess = runs["nll"].to_numpy()[some] - alone
    harness.require(runs["converged"].all(), f"{(~runs['converged']).sum()} runs did not converge")
    harness.require(excess.max() < 0.01, f"a run of the profile is {excess.max():.2g} above a separate fit")

    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    job = f"{case}: a {RUNS}-run profile. One fit takes {warm:.1f} s"
    peer = f"fishjax, {RUNS} separate warm fits ({SEPARATE} timed)"
    agreement = f"-log L within {np.abs(excess).max():.0e}; {memory:.1f} GB at the peak"
    separate = [apart * RUNS / SEPARATE]
    return harness.Row(job, peer, separate, [seconds], agreement, RUNS, compiling, cold - warm)


if __name__ == "__main__":
    harness.report(lambda: map(row, ("Simple", "Spinydogfish_2011")))
