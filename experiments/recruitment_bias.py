"""The bias in depletion under the full correction, and under that of Methot & Taylor (2011).

The stocks are those of `recruitment_sigma.py`. They are fitted with penalised deviates and the true sigma_R.
"""

import sys

import jax
import numpy as np
from recruitment_sigma import SAMPLING, YEARS, model

import fishjax as fj

SIGMA_R = 0.6


@jax.jit
def simulate(stock, seed, deviates):
    truth = {"R0": 1000.0, "deviates": deviates}
    return stock.simulate(jax.random.key(seed), truth), stock.derived(truth)["depletion"]


def study(cv, aged, n, **correction):
    stock = model(cv, aged, SIGMA_R, **correction)
    deviates = np.random.default_rng(0).normal(0, SIGMA_R, (n, len(YEARS)))
    stocks, truth = zip(*(simulate(stock, seed, each) for seed, each in enumerate(deviates)), strict=True)
    runs = fj.sweep(list(stocks), starts=1).table
    ratio = (runs["depletion"] / np.array(truth))[runs["converged"]]
    se = 1.25 * np.log(ratio).std() / np.sqrt(len(ratio))
    return f"{len(ratio)} of {n} converged, median error {ratio.median() - 1:+.1%} (se {se:.1%})"


if __name__ == "__main__":
    n = int(sys.argv[1]) if sys.argv[1:] else 200
    for name, sampling in SAMPLING.items():
        print(f"{name}; full: {study(*sampling, n, bias_correction=1)}", flush=True)
        print(f"{name}; found: {study(*sampling, n)}", flush=True)
