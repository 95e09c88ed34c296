"""Fit Stock Synthesis folders from their control files' values, beside SS3's optima and standard errors."""

import os
import resource
import sys
import time
from pathlib import Path

import pandas as pd

import fishjax as fj
from fishjax.io.ss3.folder import read_folder

CASES = "Simple", "Simple_with_Discard", "Spinydogfish_2011", "BigSkate_2019", "Hake_2018", "bc_dogfish"
REAL = "ices_sardine_8c9a", "mako_atl", "petrale_2023", "yelloweye_2017", "pop_2017", "np_swordfish_2023"


def beside_ss3(folder, *, at_par=False):
    started = time.process_time()
    fit, theirs = (
        fj.fit(fj.read_ss3(folder, at_par=at_par), starts=1 if at_par else None),
        read_folder(folder).summary,
    )
    errors = pd.Series({name: se for name, (_, se) in theirs.quantities.items() if se > 0}, dtype=float)
    gaps = (fit.summary()["se"] / errors - 1).dropna().abs()
    return {
        "converged": fit.converged,
        "total": fit.nll,
        "SS3's": theirs.likelihood["total"],
        "CPU seconds": round(time.process_time() - started),
        "GB so far": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20,
        "depletion": fit.summary().at["depletion", "value"],
        "errors compared": len(gaps),
        "over 2%": (gaps > 0.02).sum(),
        "largest gap": gaps.max(),
    }


if __name__ == "__main__":
    folders = Path(os.environ["FISHJAX_REFERENCE_DATA"], "ss3")
    rows = {
        case: beside_ss3(folders / case) for case in sys.argv[1:] or (*CASES, *(f"real/{x}" for x in REAL))
    }
    if "bc_dogfish" in rows:
        rows["bc_dogfish, from SS3's optimum"] = beside_ss3(folders / "bc_dogfish", at_par=True)
    print(pd.DataFrame(rows).T.to_string())
