"""The first fit in a new process with an empty cache, beside the first release of fishjax."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import harness

CHECKOUT = Path(__file__).parents[2]
RELEASED = "13ba1cdafb73997f6d173dfafa8a47f60cf29477"
PROGRAM = """
import time
import fishjax as fj
from fishjax.papers import dogfish_design
model, priors = {}
fit_once, before = fj.fit, time.process_time()  # the name is looked up first, as that imports
fit = fit_once(model, priors=priors)
print(time.process_time() - before, fit.nll if fit.converged else "nan")
"""
VARIANCES = {"sigma": (1.708603, 0.008613854), "sigma_process": (3.785518, 0.010223)}


def first_fit(source, model):
    """The CPU seconds of the call of `fj.fit`, and its negative log-likelihood."""
    environment = os.environ | {"PYTHONPATH": str(source), "FISHJAX_CACHE": "off"}
    command = [sys.executable, "-c", PROGRAM.format(model)]
    done = subprocess.run(command, cwd=source, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return [float(word) for word in done.stdout.split()]


def rows():
    albacore = f"fj.read_stock({str(harness.reference('production', 'albacore.csv'))!r})"
    priors = f"{{name: fj.priors.inverse_gamma_variance(*pair) for name, pair in {VARIANCES}.items()}}"
    jobs = {
        "First fit of the age model": "dogfish_design.simulate('unfished', seed=0).model, None",
        "First Laplace fit of state-space albacore": f"fj.StateSpaceProduction({albacore}), {priors}",
    }
    with tempfile.TemporaryDirectory() as released:
        archive = subprocess.check_output(["git", "archive", RELEASED, "fishjax", "data"], cwd=CHECKOUT)
        subprocess.run(["tar", "-x"], input=archive, cwd=released, check=True)
        for job, model in jobs.items():
            repeats = [[first_fit(each, model) for each in (released, CHECKOUT)] for _ in range(2)]
            (theirs, their_nll), (ours, nll) = (
                zip(*side, strict=True) for side in zip(*repeats, strict=True)
            )
            gap = abs(nll[0] - their_nll[0])
            harness.require(gap < 1e-4, f"the likelihoods differ by {gap:.1g}")
            yield harness.Row(job, "The first release", theirs, ours, f"nll within {gap:.0e}")


if __name__ == "__main__":
    harness.report(rows)
