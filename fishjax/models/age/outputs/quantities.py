"""What an age-structured fit reports, beyond its parameters."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Scalar

from fishjax.models.age.arrays import AgeArrays
from fishjax.models.age.outputs.reference_points import Equilibrium
from fishjax.models.age.processes.ageing import by_sex, stock_total

POSITIVE = frozenset([
    "SSB0", "SSB", "depletion", "F", "SSB_SSBmsy", "F_Fmsy", "R0", "alpha", "Rasy", "N1", "MSY", "Fmsy",
    "SSBmsy", "Fcol", "F30", "F40", "SSB20", "biomass", "recruits", "harvest_rate", "exploitation",
    "numbers", "stock_recruit", "yield_per_recruit", "spawners_per_recruit", "ages_fitted", "lengths_fitted",
])  # fmt: skip
_F_AXIS = np.append(0.0, np.geomspace(0.002, 2.0, 40)).round(4)
_DEPLETION_AXIS = np.linspace(0, 1.2, 49).round(3)
Axes = dict[str, dict[str, Sequence[Any]]]


class Assessed(NamedTuple):
    """A forward run, with its equilibrium and reference points."""

    run: Any
    steady: Equilibrium
    points: dict[str, Scalar]

    @staticmethod
    def of(model: AgeArrays, run: Any) -> Assessed:
        steady = Equilibrium.after(run, model.n_years - 1)
        return Assessed(run, steady, steady.reference_points())


def derived(model: AgeArrays, assessed: Assessed) -> dict[str, Scalar]:
    (run, steady, points), last = assessed, model.n_years - 1
    curve, SSB = run.curve, run.spawners[last + model.status_lag]
    F = steady.dynamics.apical_F(run.history.rates[last])
    return {
        "SSB0": curve.SSB0,
        "SSB": SSB,
        "depletion": SSB / curve.SSB0,
        "F": F,
        **points,
        "SSB_SSBmsy": SSB / points["SSBmsy"],
        "F_Fmsy": F / points["Fmsy"],
        "R0": curve.R0,
    }


def series(model: AgeArrays, assessed: Assessed, by_fleet: dict[str, Array]) -> dict[str, Array]:
    run, steady, points = assessed
    curve, numbers = run.curve, run.history.yearly
    F = run.dynamics.apical_F(run.history.rates)
    biomass = stock_total(numbers, run.start_weight[:, None])
    SPR, YPR = jax.vmap(steady.per_recruit)(jnp.asarray(_F_AXIS))
    found = {
        "SSB": run.spawners,
        "depletion": run.spawners / curve.SSB0,
        "biomass": biomass,
        "recruits": run.recruits(),
        "F": F,
        "SSB_SSBmsy": run.spawners / points["SSBmsy"],
        "F_Fmsy": F / points["Fmsy"],
        "harvest_rate": jnp.sum(run.killed(), axis=(1, 2)) / biomass[:-1],
        **by_fleet,
        "numbers": by_sex(jnp.sum(numbers, axis=1), len(model.layout.sexes)),
        "stock_recruit": curve(curve.SSB0 * _DEPLETION_AXIS),
        "yield_per_recruit": YPR,
        "spawners_per_recruit": SPR,
    }
    for kind, samples in model.compositions.items():
        found[f"{kind}_observed"] = samples.pooled(samples.value)
        found[f"{kind}_fitted"] = samples.pooled(samples.predict(run))
    return found


def axes(model: AgeArrays, gears: Sequence[str]) -> Axes:
    layout = model.layout
    first, stop = layout.years.start, layout.years.start + int(model.n_years)
    years, and_next = {"year": range(first, stop)}, {"year": range(first, stop + 1)}
    at_age = {"sex": layout.sexes, "age": layout.ages}
    compositions = {
        f"{kind}_{which}": {
            "source": list(samples.at.names),
            "sex": samples.sexes(layout.sexes),
            "bin": np.asarray(samples.bins).tolist(),
        }
        for kind, samples in model.compositions.items()
        for which in ("observed", "fitted")
    }
    found: dict[str, Any] = {
        **dict.fromkeys(["SSB", "depletion", "SSB_SSBmsy", "biomass"], and_next),
        "recruits": {"year": range(first, stop + model.status_lag)},
        **dict.fromkeys(["F", "F_Fmsy", "harvest_rate"], years),
        **dict.fromkeys(["exploitation", "catch_removed"], years | {"fleet": layout.fleets}),
        "numbers": and_next | at_age,
        "selectivity": {"fleet": gears} | at_age,
        "stock_recruit": {"depletion": _DEPLETION_AXIS.tolist()},
        **{name: {"F": _F_AXIS.tolist()} for name in ("yield_per_recruit", "spawners_per_recruit")},
    }
    return found | compositions
