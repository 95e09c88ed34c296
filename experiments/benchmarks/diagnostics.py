"""The whole set of diagnostics on albacore, beside 100 single warm fits."""

import harness
import numpy as np
import pandas as pd

import fishjax as fj
from fishjax.runtime.xla import Program

FITS = 100


def rows():
    table = pd.read_csv(harness.reference("production", "albacore.csv"))
    model = fj.Production(fj.read_stock(table))

    compiled, usual = [], Program.compile
    Program.compile = lambda function, *rest: compiled.append(function.__name__) or usual(function, *rest)
    fits, peer_seconds, peer_compiling = harness.timed(lambda: [fj.fit(model) for _ in range(FITS)])
    compiled.clear()
    found, seconds, compiling_seconds = harness.timed(lambda: fj.diagnose(fits[0]))
    searches = compiled.count("run_tile") + compiled.count("_fit")
    harness.require(searches == 1, f"the diagnostics compiled {searches} fits")

    differences = []
    for peel in range(1, 6):
        alone = fj.fit(fj.Production(fj.read_stock(table.iloc[:-peel]))).series("biomass")["value"].iloc[:-1]
        differences.append(np.abs(found.retrospective.loc[peel, "biomass"] / alone - 1).max())
    harness.require(max(differences) < 1e-5, f"a peel differs by {max(differences):.1e}")
    agreement = f"Peels equal fits of cut data to {max(differences):.0e}; {searches} fit compiled"
    job, peer = "All diagnostics of albacore", f"fishjax, {FITS} single warm fits"
    return [harness.Row(job, peer, peer_seconds, seconds, agreement, 1, compiling_seconds, peer_compiling)]


if __name__ == "__main__":
    harness.report(rows)
