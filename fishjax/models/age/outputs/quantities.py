"""What an age-structured fit reports, beyond its parameters."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Scalar

from fishjax.io.age.data import BOTH
from fishjax.models.age.arrays import AgeArrays
from fishjax.models.age.forward_run import Stock
from fishjax.models.age.outputs.reference_points import Equilibrium
from fishjax.models.age.processes.fishing import TINY
from fishjax.models.age.processes.recruitment import BevertonHolt

POSITIVE = frozenset([
    "SSB0", "SSB", "depletion", "F", "SSB_SSBmsy", "F_Fmsy", "R0", "alpha", "Rasy", "N1", "MSY", "Fmsy",
    "SSBmsy", "Fcol", "F30", "F40", "SSB20", "biomass", "recruits", "harvest_rate", "exploitation",
    "numbers", "stock_recruit", "yield_per_recruit", "spawners_per_recruit", "ages_fitted", "lengths_fitted",
])  # fmt: skip
RECENT_YEARS = 5
_F_AXIS = np.append(0.0, np.geomspace(0.002, 2.0, 40)).round(4)
_DEPLETION_AXIS = np.linspace(0, 1.2, 49).round(3)


def equilibrium(model: AgeArrays, stock: Stock) -> Equilibrium:
    """The equilibrium under the mix of gears of the five years that end with the last catch."""
    year = jnp.arange(len(model.catch))
    last = jnp.max(year * jnp.any(model.catch > 0, axis=1))
    recent = jnp.sum(stock.history.rates * (year > last - RECENT_YEARS)[:, None], axis=0)
    weight = jnp.stack([stock.selection.weight[curve] for curve, _ in model.layout.gears])
    return Equilibrium.like(stock.dynamics, recent, weight)


def derived(model: AgeArrays, stock: Stock, Fmsy: Scalar) -> dict[str, Scalar]:
    dynamics, history, curve = stock.dynamics, stock.history, stock.dynamics.recruitment
    SSB = dynamics.spawners(history.all_numbers)[model.n_years]
    F = _apical_F(stock, history.rates[model.n_years - 1])
    points = equilibrium(model, stock).reference_points(Fmsy)
    q = jnp.where(stock.indices.precision > 0, jnp.exp(stock.indices.log_q), jnp.nan)
    return {
        "SSB0": curve.SSB0,
        "SSB": SSB,
        "depletion": SSB / curve.SSB0,
        "F": F,
        **points,
        "SSB_SSBmsy": SSB / points["SSBmsy"],
        "F_Fmsy": F / points["Fmsy"],
        "R0": curve.R0,
        "steepness": stock.values.get("steepness", curve.steepness),
        "alpha": curve.alpha,
        **({"Rasy": curve.Rasy} if isinstance(curve, BevertonHolt) else {}),
        "N1": curve.R0 * stock.values.get("initial_ratio", 1.0),
        **dict(zip(model.indices.q_names, q, strict=True)),
    }


def series(model: AgeArrays, stock: Stock, Fmsy: Scalar) -> dict[str, Array]:
    layout, dynamics, rates = model.layout, stock.dynamics, stock.history.rates
    numbers, curve, steady = stock.history.all_numbers, dynamics.recruitment, equilibrium(model, stock)
    SSB, biomass = dynamics.spawners(numbers), jnp.sum(numbers * model.schedules.weight, axis=(1, 2))
    gear = np.array(layout.gear_of_fleet)
    share = model.catch / (model.catch @ (gear == gear[:, None]) + TINY)
    F_axis = jnp.asarray(_F_AXIS)
    per_recruit = jax.vmap(steady.numbers_per_recruit)(F_axis)
    F = jax.vmap(lambda each: _apical_F(stock, each))(rates)
    found = {
        "SSB": SSB,
        "depletion": SSB / curve.SSB0,
        "biomass": biomass,
        "recruits": jnp.sum(numbers[..., 0], axis=1),
        "F": F,
        "SSB_SSBmsy": SSB / dynamics.spawners(steady.numbers(Fmsy)),
        "F_Fmsy": F / Fmsy,
        "harvest_rate": jax.vmap(steady.catch_in_weight)(stock.history.numbers, rates) / biomass[:-1],
        "exploitation": share * rates[:, gear],
        "catch_removed": model.catch * stock.taken[:, gear],
        "numbers": numbers,
        "selectivity": stock.selection.at_age[np.array([position for _, position in layout.curve_of])],
        "stock_recruit": curve(curve.SSB0 * _DEPLETION_AXIS),
        "yield_per_recruit": jax.vmap(steady.catch_in_weight)(per_recruit, jax.vmap(steady.rates)(F_axis)),
        "spawners_per_recruit": dynamics.spawners(per_recruit),
    }
    for kind, samples in model.compositions.items():
        found[f"{kind}_observed"] = samples.pooled(samples.observed)
        found[f"{kind}_fitted"] = samples.pooled(stock.compositions[kind])
    if layout.deviate_years:
        found |= {"deviates": model.centred_deviates(stock.values), "bias_correction": model.bias_correction}
    return found


def axes(model: AgeArrays) -> dict[str, dict[str, Sequence[Any]]]:
    layout = model.layout
    years = {"year": layout.years[: int(model.n_years)]}
    and_next = {"year": range(layout.years.start, years["year"].stop + 1)}
    at_age = {"sex": layout.sexes, "age": layout.ages}
    compositions = {
        f"{kind}_{which}": {
            "source": [source.name for source in samples.at.sources],
            "sex": layout.sexes if samples.sexed is None else (*layout.sexes, BOTH),
            "bin": np.asarray(samples.bins).tolist(),
        }
        for kind, samples in model.compositions.items()
        for which in ("observed", "fitted")
    }
    return {
        **compositions,
        **dict.fromkeys(["SSB", "depletion", "SSB_SSBmsy", "biomass", "recruits"], and_next),
        **dict.fromkeys(["F", "F_Fmsy", "harvest_rate"], years),
        **dict.fromkeys(["exploitation", "catch_removed"], years | {"fleet": layout.fleets}),
        "numbers": and_next | at_age,
        "selectivity": {"fleet": [name for name, _ in layout.curve_of]} | at_age,
        "stock_recruit": {"depletion": _DEPLETION_AXIS.tolist()},
        **{name: {"F": _F_AXIS.tolist()} for name in ("yield_per_recruit", "spawners_per_recruit")},
        **{
            name: {"year": layout.deviate_years}
            for name in ("deviates", "bias_correction")
            if layout.deviate_years
        },
    }


def _apical_F(stock: Stock, rates: Array) -> Scalar:
    fishery = stock.dynamics.fishery
    return jnp.log(1 / fishery.escapement(jnp.max(fishery.pressure(rates))))
