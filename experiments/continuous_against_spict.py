"""The continuous-time model beside spict 1.3.9's own results. Name some cases, or none for all."""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import fishjax as fj

CASES = {
    "albacore": ("albacore", "pella", {}),
    "hake": ("hake", "pella", {}),
    "albacore_n2": ("albacore", "schaefer", {}),
    "albacore_priors": ("albacore", "pella", {"r": "lognormal(0.4, 0.3)", "bkfrac": "lognormal(0.8, 0.2)"}),
    "quarterly": ("quarterly", "pella", {}),
    "two_surveys": ("two_surveys", "pella", {}),
}
# spict ends robust_catch at the worse of two optima, which its one start leads to.
LISTS = {name: {} for name in ("blonde_ray", "robust_index", "gamma_shape", "spin_up", "effort")}
LISTS["robust_catch"] = {"starts": 1}
CONSTANT = 3.223926  # spict's prior on sde, where there is no effort
NAMES = {"B_end": "biomass", "F_end": "harvest_rate", "B_Bmsy_end": "B_Bmsy", "F_Fmsy_end": "F_Fmsy"}


def fitted(folder, case):
    """A case's fit from default starts, and spict's results."""
    if case in LISTS:
        fit = fj.fit(fj.read_spict(folder / f"{case}.rds"), **LISTS[case])
        expected = pd.read_csv(folder / "expected_lists.csv", index_col=["case", "quantity"]).loc[case].copy()
        expected.loc["objective_constant", "value"] = CONSTANT * ("effort" not in fit.model.sources)
        return fit, expected
    file, shape, priors = CASES[case]
    fit = fj.fit(fj.ContinuousProduction(fj.read_stock(folder / f"{file}.csv"), shape), priors=priors)
    return fit, pd.read_csv(folder / "expected.csv", index_col=["case", "quantity"]).loc[case]


def gaps(fit, expected):
    """In the objective, and the largest relative ones in the estimates and their standard errors."""
    ours = fit.summary()
    ours.index = ours.index.str.replace("[", "_").str.rstrip("]")
    theirs = expected.rename(lambda name: NAMES.get(name, name.removesuffix("_stochastic")))
    both = ours.merge(theirs, left_index=True, right_index=True, suffixes=("", "_spict"))
    objective = expected["value"]["objective"] - expected["value"]["objective_constant"]
    return {
        "quantities": len(both),
        "objective": abs(fit.objective - objective) if fit.converged else np.inf,
        "estimates": (both["value"] / both["value_spict"] - 1).abs().max(skipna=False),
        "se": (both["se"] / both["value"] / both["se_of_log"] - 1).dropna().abs().max(),
    }


def advice_gap(fit, expected):
    theirs = expected["value"].get("TAC_ices_season_removed", expected["value"]["TAC_ices"])
    return fj.project(fit, years=1, draws=10).advice() / theirs - 1


def rho_gaps(checks, expected):
    return {
        name: checks.mohn_rho[name] - expected["value"][f"mohn_rho_{name}"] for name in ("B_Bmsy", "F_Fmsy")
    }


if __name__ == "__main__":
    for case in sys.argv[1:] or [*CASES, *LISTS]:
        fit, expected = fitted(Path(os.environ["FISHJAX_REFERENCE_DATA"], "spict"), case)
        print(case, gaps(fit, expected), "advice", advice_gap(fit, expected), flush=True)
        if "mohn_rho_B_Bmsy" in expected.index:
            checks = fj.diagnose(fit)
            print(
                rho_gaps(checks, expected), checks.verdicts.to_string(), *checks.notes, sep="\n", flush=True
            )
