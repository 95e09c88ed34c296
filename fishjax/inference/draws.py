"""From draws in posterior coordinates to a `Posterior`."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from fishjax.contract.model import Model, Params, parameters_of
from fishjax.contract.results import LEVELS, Posterior
from fishjax.contract.settings.posed_model import (
    Problem,
    default_priors,
    own_priors,
    pose,
    require_determined,
)
from fishjax.contract.tables import sample_size, series_tables, with_notes
from fishjax.errors import InputError
from fishjax.inference.posterior_coordinates import PosteriorCoordinates
from fishjax.runtime.compiling import compiled

_SERIES_DRAWS = 4096
_TILE = 64


def pose_posterior(model: Model, **settings: Any) -> Problem:
    """A problem on the model's posterior form, refused unless every free parameter has a prior."""
    for name in settings.get("priors") or ():
        if isinstance(model, Model) and name not in parameters_of(model):
            require_determined(name, model)
    problem = pose(model.for_posterior() if isinstance(model, Model) else model, **settings)
    default_priors(problem)
    if parameters_of(problem.model).keys() <= problem.fixed.keys():
        raise InputError("Every parameter is fixed, so there is no posterior. Free one, or use fj.fit.")
    return problem


def values_at(space: PosteriorCoordinates, z: Float[Array, "draw n"]) -> OrderedDict[str, Array]:
    """Every parameter and derived quantity at each draw."""

    def at(one: Array) -> OrderedDict[str, Array]:
        params, _ = space.to_params(one)
        return space.problem.in_order(params) | space.problem.quantities(params)

    return in_tiles(at, z)


def in_tiles(function: Any, inputs: Any) -> Any:
    """`vmap` with bounded memory. Padding the last tile saves compiling the function twice."""
    count = len(jax.tree.leaves(inputs)[0])
    rows = np.minimum(np.arange(-(-count // _TILE) * _TILE), count - 1).reshape(-1, _TILE)
    outputs = jax.lax.map(jax.vmap(function), jax.tree.map(lambda x: x[rows], inputs))
    return jax.tree.map(lambda x: x.reshape(rows.size, *x.shape[2:])[:count], outputs)


def statistics(draws: Float[np.ndarray, "draw ..."]) -> list[np.ndarray]:
    """The median, sd and equal-tailed 95% interval along the first axis."""
    with np.errstate(all="ignore"):
        ordered = np.sort(np.moveaxis(draws, 0, -1), axis=-1)
        position = np.array(LEVELS) * (len(draws) - 1)
        below, share = position.astype(int), position % 1
        quantiles = ordered[..., below] * (1 - share) + ordered[..., np.ceil(position).astype(int)] * share
        return [quantiles[..., 0], ordered.std(axis=-1, ddof=1), quantiles[..., 1], quantiles[..., 2]]


@compiled
def _describe(model: Model, draws: Params, medians: Params) -> tuple[OrderedDict[str, Array], Params, Any]:
    """The series of each draw, the floors of each draw and then of the medians, and the sample size."""
    both = jax.tree.map(lambda each, median: jnp.concatenate([each, median[None]]), draws, medians)
    series = in_tiles(lambda one: OrderedDict(model.series(one)), draws)
    return series, jax.lax.map(model.floors, both), model.n_observations()


def posterior(
    problem: Problem,
    settings: Mapping[str, Any],
    *,
    draws: Mapping[str, Float[np.ndarray, "chain draw ..."]],
    summary: pd.DataFrame,
    problems: list[str],
    **fields: Any,
) -> Posterior:
    """Assemble the result. `settings` holds the caller's `priors`, `fixed` and `bounds`."""
    model = problem.model
    defaults = own_priors(model, settings["priors"] or (), problem.fixed) | default_priors(problem)
    result = Posterior(
        model=model,
        converged=not problems,
        problems=tuple(problems),
        params={name: np.median(draws[name], axis=(0, 1)) for name in parameters_of(model)},
        priors=dict(settings["priors"] or {}) | defaults,
        default_priors=tuple(defaults),
        fixed=dict(settings["fixed"] or {}),
        bounds=dict(settings["bounds"] or {}),
        n=None,
        draws=dict(draws),
        _summary=summary,
        _series={},
        **fields,
    )
    thinned, params = result.parameter_draws(_SERIES_DRAWS), dict(result.params)
    series, floors, count = jax.device_get(_describe(model, thinned, params))
    # Separate medians can lie off a ridge beside a floor. The median height above the floor stays on it.
    for name in floors.keys() - problem.fixed.keys():
        on_ridge = floors[name][-1] * np.median(thinned[name] / floors[name][:-1])
        params[name] = np.clip(on_ridge, thinned[name].min(), thinned[name].max())
    tables = series_tables(model, {name: statistics(values) for name, values in series.items()})
    return with_notes(replace(result, params=params, n=sample_size(count), _series=tables))
