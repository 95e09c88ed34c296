"""A result's observations beside their predictions: at a fit's optimum, or at each of a posterior's draws."""

from __future__ import annotations

from collections import OrderedDict
from typing import Any

import jax
import numpy as np

from fishjax.contract.model import Model, Observations, Params
from fishjax.contract.results import Posterior, Result, observations_at
from fishjax.inference.draws import in_tiles
from fishjax.runtime.compiling import compiled

_MOST_DRAWS, _MOST_VALUES = 4000, 10_000_000


def draws_of(result: Result, most: int = _MOST_DRAWS) -> dict[str, Any]:
    """Parameters with a leading axis of draws, fewer for large data. A fit has one draw."""
    if not isinstance(result, Posterior):
        return {name: np.asarray(value)[None] for name, value in result.params.items()}
    return result.parameter_draws(int(np.clip(_MOST_VALUES // (result.n or 1), min(100, most), most)))


def observations_of(result: Result) -> dict[str, Observations]:
    """By source, each array with a leading axis of draws."""
    if not isinstance(result, Posterior):
        at_fit = jax.device_get(observations_at(result.model, dict(result.params)))
        return jax.tree.map(lambda each: each[None], at_fit)
    return jax.device_get(_observations(result.model, draws_of(result)))


@compiled
def _observations(model: Model, draws: Params) -> OrderedDict[str, Observations]:
    return in_tiles(lambda params: OrderedDict(model.observations(params)), draws)
