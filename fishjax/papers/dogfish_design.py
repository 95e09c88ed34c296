"""A SIMULATED stock with the design of Campana et al. (2007, Appendix 1).

The years, sexes, fleets, surveys and borrowed selectivities follow the paper. Every number is assumed:
the landings, the life history, the sample sizes and the true parameters describe no real stock.
"""

from __future__ import annotations

from itertools import product
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np
import pandas as pd

import fishjax as fj
from fishjax.options import checked_seed
from fishjax.runtime.compiling import compiled, unoptimised

YEARS, AGES, BINS = np.arange(1960, 2007), np.arange(1, 41), np.arange(30, 110, 5)
DOMESTIC = {"gillnet": 0.35, "longline": 0.45, "trawl": 0.2}  # Shares of the landings,
AREAS = {"west": 0.6, "central": 0.25, "east": 0.15}  # and of each gear's.
SURVEYS = {"spring": (1979, 0.25), "summer": (1970, 0.5), "autumn": (1978, 0.75)}  # First year, timing.
SAMPLED_SINCE = {"summer": 1970, "spring": 1986, "gillnet_west": 1998, "longline_west": 1998}
VESSEL_CHANGE, INDEX_CV, SAMPLE_SIZE = 1982, 0.25, 100

_CURVES = {"gillnet_west": (18, 3.4, 5.5, 4), "longline_west": (15, 3.7, 6.2, 3), "summer": (8, 3, 6.5, 1)}
_ROLES = ("s_full", "log_vL", "log_vR", "male_shift")
TRUTH = {"alpha": 3.0, "Rasy": 45_000.0, "initial_ratio": 0.9} | {
    f"{role}_{owner}": float(value)
    for owner, values in _CURVES.items()
    for role, value in zip(_ROLES, values, strict=True)
}
ZSTART = 0.12


def truth(initial: str) -> dict[str, float]:
    """The true parameters under the initial condition `"unfished"` or `"decay"`."""
    return TRUTH | ({"Zstart": ZSTART} if initial == "decay" else {})


def design(initial: str) -> fj.AgeStructured:
    """The model with its true catches. Its indices and lengths are placeholders until it is simulated."""
    return fj.AgeStructured(fj.read_age(**tables()), initial=initial, selectivity=selectivity())


class Simulated(NamedTuple):
    """A model that holds simulated data, with the truth behind them."""

    model: fj.AgeStructured
    quantities: pd.Series
    spawners: pd.Series


def simulate(initial: str, seed: int) -> Simulated:
    params = {name: np.asarray(value) for name, value in truth(initial).items()}
    model = design(initial)
    data, derived, spawners = _simulate(model, params, checked_seed(seed))
    model = eqx.tree_at(lambda model: model.data, model, data)
    quantities = pd.Series({name: float(value) for name, value in (params | derived).items()})
    return Simulated(model, quantities, pd.Series(np.asarray(spawners), [*YEARS, YEARS[-1] + 1]))


@compiled
@unoptimised
def _simulate(model: fj.AgeStructured, params: Any, seed: Any) -> tuple[Any, ...]:
    return (
        model.simulate(jax.random.key(seed), params).data,
        model.derived(params),
        model.series(params)["SSB"],
    )


def selectivity() -> dict[str, dict[str, Any]]:
    """Gillnets, longlines and the summer survey have curves. All trawls borrow the survey's."""
    lenders = {f"{gear}_{area}": f"{gear}_west" for gear, area in product(DOMESTIC, AREAS)}
    lenders |= dict.fromkeys(["foreign", "spring", "autumn", *(f"trawl_{area}" for area in AREAS)], "summer")
    borrowed: dict[str, dict[str, Any]] = {name: {"like": lender} for name, lender in lenders.items()}
    return borrowed | {owner: {"male": ["shift"]} for owner in _CURVES}


def tables() -> dict[str, Any]:
    maturity = 1 / (1 + np.exp(-0.6 * (AGES - 16)))
    life = {"M": (0.1, 0.11), "Linf": (101, 83), "K": (0.11, 0.15), "t0": (-2.9, -2.7), "lw_a": (2e-6, 3e-6),
            "lw_b": (3.17, 3.05), "sd_young": (3, 3), "sd_old": (7, 5)}  # fmt: skip
    biology = [(name, *pair) for name, values in life.items() for pair in zip("FM", values, strict=True)]
    return {
        "catch": _catch(),
        "index": _index(),
        "at_age": pd.DataFrame({"age": AGES, "sex": "F", "maturity": maturity}),
        "biology": pd.DataFrame(biology, columns=["parameter", "sex", "value"]),
        "length_comps": _length_comps(),
    }


def _catch() -> pd.DataFrame:
    foreign = np.interp(
        YEARS, [1960, 1965, 1972, 1977, 1981, 1987, 1996, 2006], [0.2, 2, 26, 18, 5, 6, 14, 1]
    )
    domestic = np.interp(YEARS, [1986, 1997, 2001, 2006], [0.3, 2, 6, 3])
    landings = {"foreign": pd.Series(foreign, YEARS)} | {
        f"{gear}_{area}": pd.Series(domestic * DOMESTIC[gear] * AREAS[area], YEARS).loc[1986:]
        for gear, area in product(DOMESTIC, AREAS)
    }
    tonnes = 1000 * pd.concat(landings, names=["fleet", "year"])
    return tonnes.rename("catch").reset_index().assign(unit="t")


def _index() -> pd.DataFrame:
    rows = [
        (year, survey, timing, ("old" if year < VESSEL_CHANGE else "new") if survey == "summer" else "")
        for survey, (first, timing) in SURVEYS.items()
        for year in range(first, YEARS[-1] + 1)
    ]
    frame = pd.DataFrame(rows, columns=["year", "survey", "timing", "vessel"])
    # A simulated index keeps the mean level of its placeholder, so the new vessel catches more.
    return frame.assign(value=np.where(frame["vessel"] == "old", 100.0, 120.0), cv=INDEX_CV, unit="numbers")


def _length_comps() -> pd.DataFrame:
    rows = [
        (fleet, *cell)
        for fleet, first in SAMPLED_SINCE.items()
        for cell in product(range(first, YEARS[-1] + 1), "FM", BINS)
    ]
    return pd.DataFrame(rows, columns=["fleet", "year", "sex", "bin"]).assign(
        value=1.0, sample_size=SAMPLE_SIZE
    )
