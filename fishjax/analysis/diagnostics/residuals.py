"""Observations beside their predictions, and residuals that are independent under the model."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float
from scipy.linalg import qr, solve_triangular

from fishjax.analysis.reruns import free_parameters, has_likelihood, random_effects
from fishjax.contract.model import Model, Observations, Params, parameters_of
from fishjax.contract.results import Fit, Posterior, Result, draws_of, observations_at
from fishjax.inference.draws import in_tiles
from fishjax.runtime.compiling import compiled

Directions = Float[np.ndarray, "observation direction"]
_LINEARISATIONS = 101


def observations_of(result: Result) -> dict[str, Observations]:
    """By source, each array with a leading axis of draws. A fit has one draw."""
    if not isinstance(result, Posterior):
        at_fit = jax.device_get(observations_at(result.model, dict(result.params)))
        return jax.tree.map(lambda each: each[None], at_fit)
    return jax.device_get(_observations(result.model, draws_of(result)))


@compiled
def _observations(model: Model, draws: Params) -> OrderedDict[str, Observations]:
    return in_tiles(lambda params: OrderedDict(model.observations(params)), draws)


def residual_table(observations: Mapping[str, Observations]) -> pd.DataFrame:
    """A row per observation in use. For a posterior, the prediction and the residual are medians."""
    parts: list[dict[str, Any]] = []
    for source, each in observations.items():
        used = np.flatnonzero(each.used[0])
        parts.append(
            {
                "source": np.full(len(used), source, object),
                "position": used,
                "year": np.full(len(used), np.nan) if each.year is None else each.year[0, used],
                "observed": each.observed[0, used],
                "predicted": np.median(each.predicted[:, used], axis=0),
                "residual": np.median(each.residual[:, used], axis=0),
            }
        )
    names = ["source", "position", "year", "observed", "predicted", "residual"]
    return pd.DataFrame({name: np.concatenate([part[name] for part in parts] or [[]]) for name in names})


def one_step_ahead(result: Result, table: pd.DataFrame) -> tuple[pd.Series, Directions]:
    """The indices' residuals, each given the values before it, and their `fitted_directions`.

    Given the states, residuals are correlated even when the model is right (Thygesen et al. 2017).
    Linearised about the fitted states, the residuals e depend on the standardised process errors w as
    e = e0 + B w. So e0 has covariance I + BB', and its Cholesky factor in time order is Kalman's filter.
    Compositions keep their own residuals.
    """
    sources = getattr(result.model, "index_sources", result.model.sources)
    rows = table[table["source"].isin(sources)].sort_values("year", kind="stable")
    absorbing, draws = _absorbing(result, table), draws_of(result, _LINEARISATIONS)
    found = _linearised(result.model, draws, random_effects(result), absorbing, sources)
    e, w, (e_by_effects, e_by_params), (w_by_effects, w_by_params) = jax.device_get(found)
    e, e_by_effects, e_by_params = (in_rows(each, rows) for each in (e, e_by_effects, e_by_params))

    residuals, directions = [], []
    for draw, errors in enumerate(w):
        B = e_by_effects[draw] @ np.linalg.inv(w_by_effects[draw])
        # QR gives the factor without squaring B, which is huge where the dynamics are unstable.
        (factor,) = qr(np.vstack([np.eye(len(B)), B.T]), mode="r")
        factor = factor[: len(B)].T * np.sign(np.diag(factor))
        residuals.append(solve_triangular(factor, e[draw] - B @ errors, lower=True))
        slopes = e_by_params[draw] - B @ w_by_params[draw]
        directions.append(solve_triangular(factor, slopes if absorbing else _means(result, rows), lower=True))
    ahead = pd.Series(np.median(residuals, axis=0), rows.index).reindex(table.index).fillna(table["residual"])
    fitted = pd.DataFrame(np.mean(directions, axis=0), rows.index).reindex(table.index, fill_value=0.0)
    return ahead, fitted.to_numpy()


def fitted_directions(result: Result, table: pd.DataFrame) -> Directions:
    """Patterns that the residuals cannot show, because the estimates would have absorbed them."""
    if not (absorbing := _absorbing(result, table)):
        return _means(result, table)
    observed, predicted, residual = (table[name].to_numpy() for name in ("observed", "predicted", "residual"))
    is_logged = hasattr(result.model, "index_sources")
    with np.errstate(all="ignore"):
        error = predicted * np.log(observed / predicted) if is_logged else observed - predicted
        per_unit = np.nan_to_num(residual / error, posinf=0.0, neginf=0.0)
    slopes = jax.device_get(_prediction_slopes(result.model, dict(result.params), absorbing))
    return np.column_stack([_means(result, table), in_rows(slopes, table, axis=0) * per_unit[:, None]])


def _means(result: Result, table: pd.DataFrame) -> Directions:
    """A column for each index, because its q absorbs the mean of its residuals."""
    indices = np.array(getattr(result.model, "index_sources", ()), object)
    return 1.0 * (table["source"].to_numpy(object)[:, None] == indices)


def _absorbing(result: Result, table: pd.DataFrame) -> tuple[str, ...]:
    """The parameters that are estimated from these residuals alone, so that each absorbs a pattern in them.

    There are none if a prior, a penalty or a composition informs them too. The tests then fail less often.
    """
    if not isinstance(result, Fit) or result.priors or not has_likelihood(result):
        return ()
    model, se = result.model, result.summary()["se"]
    parameters = parameters_of(model)
    free = [name for name in free_parameters(result) if not parameters[name].random]
    is_all_data = len(table) and table["source"].isin(getattr(model, "index_sources", model.sources)).all()
    if not is_all_data or not set(free) <= set(se.index):
        return ()
    return tuple(name for name in free if se[name] > 0 and parameters[name].support != "sd")


def in_rows(by_source: Mapping[str, Any], rows: pd.DataFrame, axis: int = 1) -> np.ndarray:
    """The entries of these rows of the table, in their order. Observations lie along `axis`, after draws."""
    sizes = [values.shape[axis] for values in by_source.values()]
    starts = dict(zip(by_source, np.cumsum([0, *sizes]), strict=False))
    whole = np.concatenate(list(by_source.values()), axis)
    return whole.take(rows["source"].map(starts) + rows["position"], axis)


@compiled
def _prediction_slopes(model: Model, params: Params, free: Sequence[str]) -> dict[str, Array]:
    def predicted(values: Array) -> dict[str, Array]:
        observations = model.observations(params | dict(zip(free, values, strict=True)))
        return {name: each.predicted for name, each in observations.items()}

    return jax.jacfwd(predicted)(jnp.stack([params[name] for name in free]))


@compiled
def _linearised(
    model: Any, draws: Params, random: Sequence[str], scalars: Sequence[str], sources: Sequence[str]
) -> tuple[Any, ...]:
    """At each draw: residuals, innovations, and the slopes of each by the random effects and the scalars."""

    def at(params: Params) -> tuple[Any, ...]:
        effects, unravel = ravel_pytree({name: params[name] for name in random})

        def errors(effects: Array, values: Array) -> tuple[Any, Any]:
            changed = params | unravel(effects) | dict(zip(scalars, values, strict=True))
            observations = model.observations(changed)
            both = {name: observations[name].residual for name in sources}, model.innovations(changed)
            return both, both

        values = jnp.array([params[name] for name in scalars], float)
        (of_e, of_w), (e, w) = jax.jacfwd(errors, (0, 1), has_aux=True)(effects, values)
        return e, w, tuple({name: pair[i] for name, pair in of_e.items()} for i in (0, 1)), of_w

    return jax.lax.map(at, draws)
