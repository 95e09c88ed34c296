"""How batches scale with cores, runs, years and tags, on simulated data. Run it on an idle machine."""

import resource
import subprocess
import sys
import time

import numpy as np
import pandas as pd

import fishjax as fj

TRUTH = {"r": 0.3, "K": 1000.0}


def stock(years, rate=0.2):
    """Fished down and left to recover, every 24 years. At a rate of 0.33 it comes near collapse."""
    rng, biomass, rows = np.random.default_rng(0), TRUTH["K"], []
    for year in range(years):
        catch = biomass * (rate if year % 24 < 12 else 0.02)
        rows.append((1700 + year, catch, biomass * rng.lognormal(0, 0.1)))
        biomass += TRUTH["r"] * biomass * (1 - biomass / TRUTH["K"]) - catch
    return fj.read_stock(pd.DataFrame(rows, columns=["year", "catch", "index"]))


def state_space_fit(years):
    return fj.fit(fj.StateSpaceProduction(stock(years)), fixed={"sigma_process": 0.05})


def tags(count):
    rng = np.random.default_rng(0)
    release, years = rng.uniform(30, 60, count), rng.uniform(0.3, 5, count)
    recapture = release + (70 - release) * -np.expm1(-0.25 * years) + rng.normal(0, 2, count)
    table = {"release_length": release, "recapture_length": recapture, "years_at_liberty": years}
    return fj.Growth(fj.read_tags(pd.DataFrame(table)), "fabens")


def seconds(model, n, **options):
    times = []
    for _ in range(4):  # the first compiles
        start = time.perf_counter()
        fj.bootstrap(model, n=n, **options)
        times.append(time.perf_counter() - start)
    return np.median(times[1:])


usual = fj.fit(fj.Production(stock(24)))
if sys.argv[1:] == ["million"]:
    converged = fj.bootstrap(usual, n=1_000_000).table["converged"].sum()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    sys.exit(print(f"A million refits: {converged:,} converged, peak memory {peak:.2f} GB"))

print(f"Two cores against one: {seconds(usual, 200_000, cores=1) / seconds(usual, 200_000, cores=2):.2f}")
base = seconds(usual, 20_000)
print(f"Ten times the runs (200,000): {seconds(usual, 200_000) / base:.1f} times the time")
long = fj.fit(fj.Production(stock(240)))
print(f"Ten times the years (240): {seconds(long, 20_000) / base:.1f} times the time")
collapsing = fj.Production(stock(240, rate=0.33))
took = seconds(collapsing, 20_000, params=TRUTH)
converged = fj.bootstrap(collapsing, n=20_000, params=TRUTH).table["converged"].mean()
print(f"240 years near collapse: {took:.1f} s for 20,000 refits, of which {converged:.0%} converged")
few, many = (seconds(state_space_fit(years), 256) for years in (24, 240))
print(f"Ten times the years, by the Laplace approximation: {many / few:.1f} times the time")
few, many = (seconds(tags(count), 10_000) for count in (150, 1500))
print(f"Ten times the tags (1,500): {many / few:.1f} times the time")
subprocess.run([sys.executable, __file__, "million"], check=True)
