"""4,000 refits of Kirkwood & Somers's model with error to Black Island's tags, beside the first release.

All the fish were at liberty for about a year, so the two sds lie on a curved ridge, which a search is slow
to follow.
"""

import json

import harness
import numpy as np
import processes

RELEASE, RUNS = "13ba1cdafb73997f6d173dfafa8a47f60cf29477", 4_000
PROGRAM = """
import json, sys
sys.path.append({benchmarks!r})
import fishjax as fj, harness
fit = fj.fit(fj.Growth(fj.read_tags({tags!r}), "kirkwood-somers-error"))
boot, seconds, compiling = harness.timed(lambda: fj.bootstrap(fit, n={runs}))
print(json.dumps([seconds, compiling, *(boot.table[name].tolist() for name in ("converged", "nll", "Linf"))]))
"""


def refits(commit):
    tags, benchmarks = harness.reference("growth", "blackisland.csv"), harness.PEERS.parent.absolute()
    program = PROGRAM.format(benchmarks=str(benchmarks), tags=str(tags), runs=RUNS)
    with processes.installed(commit) as copy:
        seconds, compiling, *columns = json.loads(processes.python(copy, "-c", program).printed)
    return seconds, compiling, *map(np.array, columns)


def rows():
    seconds, compiling, converged, nll, Linf = refits(None)
    peer_seconds, peer_compiling, settled, their_nll, their_Linf = refits(RELEASE)
    harness.require(settled.any() and converged[settled].all(), f"{(~converged).sum()} did not converge")
    gap, in_Linf = np.abs(nll - their_nll)[settled].max(), np.abs(Linf / their_Linf - 1)[settled].max()
    agreement = f"{settled.sum():,} converge in both; -log L within {gap:.0e}, Linf within {in_Linf:.0e}"
    harness.require(gap < 1e-4 and in_Linf < 1e-3, agreement)
    job, peer = f"{RUNS:,} Kirkwood-Somers-with-error refits, Black Island", f"fishjax at {RELEASE[:7]}"
    return [harness.Row(job, peer, peer_seconds, seconds, agreement, RUNS, compiling, peer_compiling)]


if __name__ == "__main__":
    harness.report(rows)
