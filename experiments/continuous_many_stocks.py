"""The continuous-time model on the 200 reference stocks: convergence, a wide multistart, and the checklist.

The multistart is some rounds (the argument, or 5) of four log-uniform starts for each converged stock.
"""

import os
import sys
from pathlib import Path

import equinox as eqx
import numpy as np
import pandas as pd

import fishjax as fj

SDS = ["sdb", "sdf", "sdi", "sdc"]
WIDE = np.log([[0.3, 0.2, 0.3, *[0.02] * 4], [5, 30, 8, *[0.8] * 4]])  # m and K as multiples, n, the sds


class Restarted(fj.ContinuousProduction):
    """With its starts as data, so that every round shares one compiled program."""

    table: np.ndarray

    def __init__(self, stock):
        super().__init__(stock)
        self.table = super()._spread()

    def _spread(self):
        return self.table

    def scattered(self, rng):
        return eqx.tree_at(lambda model: model.table, self, np.exp(rng.uniform(*WIDE, self.table.shape)))


def read_models():
    file, models = Path(os.environ["FISHJAX_REFERENCE_DATA"], "production", "many_stocks.csv"), {}
    for name, stock in fj.read_stocks(file, by="stock", continuous=True).items():
        try:
            models[name] = stock if isinstance(stock, fj.InputError) else Restarted(stock)
        except fj.InputError as refusal:
            models[name] = refusal
    refused = pd.Series([str(each)[:60] for each in models.values() if isinstance(each, fj.InputError)])
    print(f"{len(refused)} of {len(models)} were refused.", refused.value_counts().to_string(), sep="\n")
    return {name: each for name, each in models.items() if not isinstance(each, fj.InputError)}


def may_pass(batch):
    """Those that pass the checks that need no refit. Only they are worth diagnosing."""
    table, spans = batch.table, (batch.upper / batch.lower)[["B_Bmsy", "F_Fmsy"]]
    sound = (table["Bmsy"] / table["K"]).between(0.1, 0.9) & (table[SDS] < 1).all(axis=1)
    return table["converged"] & sound & (spans <= 10).all(axis=1)


def multistart(models, objective, rounds):
    rng, best = np.random.default_rng(0), objective
    for done in range(1, rounds + 1):
        found = fj.sweep([models[name].scattered(rng) for name in best.index]).table.set_axis(best.index)
        best = np.fmin(best, found["objective"].where(found["converged"]))
        gain = (objective - best)[objective - best > 1e-3]
        print(f"{4 * done} starts better {len(gain)} of {len(best)}.", gain.to_string(), sep="\n", flush=True)


if __name__ == "__main__":
    models = read_models()
    batch, names = fj.sweep(list(models.values())), np.array(list(models))
    fits, hopeful = batch.table.set_axis(names), names[may_pass(batch)]
    print(fits["problem"].str[:60].mask(fits["converged"], "converged").value_counts().to_string())
    print(f"{len(hopeful)} pass the checks that need no refit.", flush=True)
    multistart(models, fits.loc[fits["converged"], "objective"], int(sys.argv[1]) if sys.argv[1:] else 5)

    checks = [fj.diagnose(fj.fit(models[name]), profile=[]).verdicts["verdict"] for name in hopeful]
    failed = pd.DataFrame(checks) == "fail"
    print(f"{sum(~failed.any(axis=1))} pass every check. Failures:", failed.sum().to_string(), sep="\n")
