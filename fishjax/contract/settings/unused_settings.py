"""The rule that every prior, fixed value, bound and start changes the result, or the user is told.

`pose` refuses a setting that no version of the problem could use. What is merely idle in this one,
such as a prior for a survey that this stock lacks, is named by `idle_settings` in every result.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import jax
import numpy as np
from jaxtyping import Array

from fishjax.contract.model import Model, Params, parameters_of
from fishjax.runtime.compiling import compiled, unoptimised

_KINDS = {"priors": "prior on", "fixed": "fixed value of", "bounds": "bounds of", "start": "start of"}
_SCATTER = (0.01, 0.3, 0.3, 1.0, 1.0, 3.0)  # of the points at which a quantity is tried, on the log scale


def members(name: str, parameters: Collection[str]) -> list[str]:
    """A setting for `q` serves each of `q[trawl]`, `q[acoustic]` ... that has none of its own."""
    return [member for member in parameters if member.startswith(f"{name}[")] or [name]


def idle_settings(model: Model, settings: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """A sentence for each setting that has no effect."""
    settings = {kind: given for kind, given in settings.items() if given}
    return [
        f"The {_KINDS[kind]} {name} had no effect: {reason}."
        for kind, given in settings.items()
        for name in given
        if (reason := _why_idle(model, kind, name, settings))
    ]


def _why_idle(model: Model, kind: str, name: str, settings: Mapping[str, Mapping[str, Any]]) -> str | None:
    if name in model.absent_parameters():
        return "these data have no such parameter"
    parameters = parameters_of(model)
    fixed = {member for each in settings.get("fixed", ()) for member in members(each, parameters)}
    known = parameters if name in model.axes() else dict.fromkeys([*parameters, *model.own_priors()])
    served = [each for each in members(name, known) if each == name or each not in settings[kind]]
    if not served:
        return f"every {name} has its own"
    if served[0] not in parameters:
        return None if moves(model, served[0], parameters.keys() - fixed) else "no free parameter moves it"
    if kind == "start" and fixed.issuperset(served):
        return "it is fixed"
    if kind != "fixed" and all(np.all(np.equal(*parameters[each].bounds)) for each in served):
        way = model.ways_to_free().get(name, "").rstrip(".")
        return f"the model holds it still. {way}" if way else "the model holds it still, as no data inform it"
    return None


@compiled
@unoptimised
def _reported(model: Model, params: Params) -> tuple[dict[str, Array], ...]:
    return model.derived(params), model.series(params), model.conditional_variance(params)


def reported_at_start(model: Model) -> tuple[dict[str, Array], ...]:
    """The derived quantities, the series and the conditional variances."""
    return _reported(model, {name: np.asarray(p.start, float) for name, p in parameters_of(model).items()})


def moves(model: Model, name: str, free: Collection[str]) -> bool:
    """Whether these parameters move a derived quantity, or a series' entry such as `depletion[1990]`."""
    parameters, rng = parameters_of(model), np.random.default_rng(0)

    def value_at(scatter: float) -> float:
        params = {}
        for each, parameter in parameters.items():
            start = np.asarray(parameter.start, float)
            shift = scatter * rng.normal(size=start.shape) if each in free else 0.0
            size = np.maximum(np.abs(start), parameter.scale)
            params[each] = np.asarray(
                start + size * shift if parameter.support == "real" else start * np.exp(shift)
            )
        derived, series, _ = jax.device_get(_reported(model, params))
        if name in derived:
            return derived[name]
        whole, _, label = name[:-1].partition("[")
        (labels,) = model.axes()[whole].values()
        return series[whole][list(map(str, labels)).index(label)]

    first = value_at(0.0)
    if not all(np.isclose(value_at(scatter), first, rtol=1e-10, atol=0) for scatter in _SCATTER):
        return True
    return first == 0 and bool(np.isnan(value_at(np.nan)))  # as max(x - c, 0) is, far below c
