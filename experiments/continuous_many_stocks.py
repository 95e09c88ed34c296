"""The continuous-time model on the 200 reference stocks: convergence, a wide multistart, and the checklist.

The multistart is some rounds (the argument, or 1) of twelve log-uniform starts for each converged stock.
"""

import os
import sys
from pathlib import Path
from types import SimpleNamespace

import equinox as eqx
import numpy as np
import pandas as pd

import fishjax as fj
from fishjax.analysis.diagnostics import residuals, verdicts
from fishjax.models.continuous import grid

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
    stocks = fj.read_stocks(file, by="stock", continuous=True)
    # With one length of grid, each program is compiled once. Padding changes no result.
    grid._PADDED_YEARS = max(len(getattr(each, "years", ())) for each in stocks.values())
    for name, stock in stocks.items():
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


def checklist(models):
    """The residuals go first, as they are far cheaper than the peels and most stocks fail on them."""
    clean = passed = 0
    for done, (name, model) in enumerate(models.items(), 1):
        fit, failed = fj.fit(model), ["clean residuals"]
        table = model.own_residuals(fit, residuals.residual_table(residuals.observations_of(fit)))
        found = SimpleNamespace(residual_tests=model.own_residual_tests(table))
        if verdicts.checklist(model)["clean residuals"](found)[0] in (True, None):
            failed = fj.diagnose(fit, profile=[]).verdicts.query("verdict == 'fail'").index.tolist()
            clean, passed = clean + 1, passed + (not failed)
        print(f"Of {done}, {clean} have clean residuals and {passed} pass. {name} fails {failed}", flush=True)


def multistart(models, objective, rounds):
    rng, best = np.random.default_rng(0), objective
    for done in range(1, rounds + 1):
        found = fj.sweep([models[name].scattered(rng) for name in best.index]).table.set_axis(best.index)
        best = np.fmin(best, found["objective"].where(found["converged"]))
        gain = (objective - best)[objective - best > 1e-3]
        print(f"{12 * done} starts better {len(gain)} of {len(best)}.\n{gain.to_string()}", flush=True)


if __name__ == "__main__":
    models = read_models()
    batch, names = fj.sweep(list(models.values())), np.array(list(models))
    fits, hopeful = batch.table.set_axis(names), names[may_pass(batch)]
    print(fits["problem"].str[:60].mask(fits["converged"], "converged").value_counts().to_string())
    print(f"{len(hopeful)} pass the checks that need no refit.", flush=True)
    multistart(models, fits.loc[fits["converged"], "objective"], int(sys.argv[1]) if sys.argv[1:] else 1)
    checklist({name: models[name] for name in hopeful})
