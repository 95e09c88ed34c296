"""What a fit of a folder reports, beyond its parameters."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Scalar

from fishjax.models.age.outputs.quantities import RECENT_YEARS
from fishjax.models.age.outputs.reference_points import Equilibrium
from fishjax.models.age.processes.ageing import total
from fishjax.models.age.processes.picking import pick
from fishjax.models.age.synthesis.arrays import SynthesisArrays
from fishjax.models.age.synthesis.fitted_data import Data, Indices, Samples
from fishjax.models.age.synthesis.forward_run import Stock

_KINDS = {"length_comp": "lengths", "age_comp": "ages"}


def equilibrium(stock: Stock) -> Equilibrium:
    """Under the last year's selectivity and weights, and the fleets' mix in five years of catch."""
    model, fleets = stock.fleets.model, stock.fleets
    year, last = jnp.arange(len(model.catch)), model.n_years - 1
    last_catch = jnp.max(year * jnp.any(model.catch > 0, axis=1))
    recent = jnp.sum(stock.history.rates * (year > last_catch - RECENT_YEARS)[:, None], axis=0)
    dynamics = stock.dynamics.changed({name: pick(each, last) for name, each in stock.yearly.items()})
    dead = fleets.counted(fleets.selected.dead, False)
    return Equilibrium.like(dynamics, recent, pick(dead, jnp.minimum(last, len(dead) - 1)))


def derived(stock: Stock, Fmsy: Scalar, data: Mapping[str, Data]) -> dict[str, Scalar]:
    """As in SS3, SSB and depletion are those at the start of the last year."""
    last, curve, steady = stock.fleets.model.n_years - 1, stock.dynamics.recruitment, equilibrium(stock)
    SSB, F = stock.spawners[last], _apical_F(stock)[last]
    at_msy = steady.numbers(Fmsy)
    SSBmsy = steady.dynamics.spawners(at_msy)
    return {
        "SSB0": curve.SSB0,
        "SSB": SSB,
        "depletion": SSB / curve.SSB0,
        "F": F,
        "MSY": steady.catch_in_weight(at_msy, steady.rates(Fmsy)),
        "Fmsy": Fmsy,
        "SSBmsy": SSBmsy,
        "SSB_SSBmsy": SSB / SSBmsy,
        "F_Fmsy": F / Fmsy,
        "R0": curve.R0,
        **_catchabilities(stock, data.get("survey")),
    }


def _catchabilities(stock: Stock, indices: Data | None) -> dict[str, Scalar]:
    """Each index's q in its last year."""
    if not isinstance(indices, Indices):
        return {}
    q = jnp.exp(indices.log_stock_and_q(stock)[1])
    return {f"q_{name}": q[rows[-1]] for name, rows in indices.at.sources}


def series(stock: Stock, Fmsy: Scalar, data: Mapping[str, Data]) -> dict[str, Array]:
    numbers, steady = stock.history.all_numbers, equilibrium(stock)
    selected, curve, F = stock.fleets.selected, stock.dynamics.recruitment, _apical_F(stock)
    biomass = total(numbers, stock.fleets.life.start_weight)
    found = {
        "SSB": stock.spawners,
        "depletion": stock.spawners / curve.SSB0,
        "biomass": biomass,
        "recruits": jnp.sum(numbers[:-1, :, 0], axis=1),
        "F": F,
        "SSB_SSBmsy": stock.spawners / steady.dynamics.spawners(steady.numbers(Fmsy)),
        "F_Fmsy": F / Fmsy,
        "harvest_rate": jnp.sum(stock.catch(selected.dead, False), axis=1) / biomass[:-1],
        "exploitation": stock.history.rates,
        "catch_removed": stock.reported_catch(),
        "numbers": numbers,
        "selectivity": steady.dynamics.fishery.selectivity,
        "deviates": stock.deviates,
    }
    for part, kind in _KINDS.items():
        if isinstance(samples := data.get(part), Samples):
            found[f"{kind}_observed"] = samples.pooled(samples.value)
            found[f"{kind}_fitted"] = samples.pooled(samples.predict(stock))
    return found


def axes(model: SynthesisArrays, data: Mapping[str, Data]) -> dict[str, dict[str, Sequence[Any]]]:
    layout = model.layout
    first, stop = layout.years.start, layout.years.start + int(model.n_years)
    years: dict[str, Sequence[Any]] = {"year": range(first, stop)}
    and_next: dict[str, Sequence[Any]] = {"year": range(first, stop + 1)}
    at_age: dict[str, Sequence[Any]] = {"sex": layout.sexes, "age": range(layout.life.oldest + 1)}
    found: dict[str, dict[str, Sequence[Any]]] = {
        **dict.fromkeys(["SSB", "depletion", "SSB_SSBmsy", "biomass"], and_next),
        **dict.fromkeys(["recruits", "F", "F_Fmsy", "harvest_rate"], years),
        **dict.fromkeys(["exploitation", "catch_removed"], years | {"fleet": layout.fleets}),
        "numbers": and_next | at_age,
        "selectivity": {"fleet": layout.fleets} | at_age,
        "deviates": {"year": range(first - layout.life.oldest, stop)},
    }
    for part, kind in _KINDS.items():
        if isinstance(samples := data.get(part), Samples):
            sources, bins = [name for name, _ in samples.at.sources], np.asarray(samples.bins).tolist()
            for which in ("observed", "fitted"):
                found[f"{kind}_{which}"] = {"source": sources, "sex": layout.sexes, "bin": bins}
    return found


def _apical_F(stock: Stock) -> Array:
    return -jnp.log(stock.dynamics.fishery.escapement(jnp.max(stock.history.pressure, axis=(1, 2))))
