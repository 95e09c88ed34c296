"""The negative log-likelihood by the parts of ss_summary.sso, each times its lambda."""

from __future__ import annotations

from collections.abc import Mapping

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Scalar

from fishjax.models.age.processes.fishing import CappedPope
from fishjax.models.age.processes.picking import pick
from fishjax.models.age.synthesis.fitted_data import Data, Indices
from fishjax.models.age.synthesis.forward_run import Stock, main_years

PARTS = (
    "catch", "equil_catch", "survey", "discard", "mean_body_wt", "length_comp", "age_comp", "size_at_age",
    "recruitment", "forecast_recruitment", "parm_priors", "parm_softbounds", "parm_devs", "crash_pen",
)  # fmt: skip


def parts(stock: Stock, data: Mapping[str, Data]) -> dict[str, Scalar]:
    """The parts that the folder has, in SS3's order."""
    found = _catches(stock) | _recruitment(stock) | _penalties(stock, data.get("survey"))
    for part, each in data.items():
        found[part] = jnp.sum(jnp.where(each.at.used, each.at.weight * each.fit(stock).misfit, 0.0))
    return {part: found[part] for part in PARTS if part in found}


def anchor(stock: Stock) -> Scalar | float:
    """Where the main deviates are centred, their mean changes nothing. This holds it at 0."""
    model, main = stock.fleets.model, main_years(stock.fleets.model)
    if not model.layout.sums_to_zero:
        return 0.0
    return 0.5 * jnp.sum(main * stock.values.at(model.layout.deviates)) ** 2 / jnp.maximum(jnp.sum(main), 1)


def _catch_misfit(observed: Array, predicted: Array, sd: Array) -> Array:
    """A tenth of the observed catch is added to both sides, which bounds the misfit of a lost stock."""
    ratio = jnp.where(observed > 0, predicted / jnp.where(observed > 0, observed, 1.0), 1.0)
    return 0.5 * (jnp.log((ratio + 0.1) / 1.1) / sd) ** 2


def _catches(stock: Stock) -> dict[str, Scalar]:
    model, history = stock.fleets.model, stock.history
    fishery, weights = stock.dynamics.changed(stock.yearly).fishery, model.weights
    if isinstance(fishery, CappedPope):  # No catch is fitted, not even that of the equilibrium.
        asked = fishery.asked(history.numbers, model.catch)
        excess = fishery.excess(asked) + fishery.excess(history.pressure)
        penalty = (1 + 1000 * excess / (1000 + excess)) ** 2 - 1
        return {"catch": jnp.zeros(()), "crash_pen": weights["crash_pen"] * penalty}
    landed = stock.reported_catch()
    found = {"catch": jnp.sum(weights["catch"] * _catch_misfit(model.catch, landed, model.catch_sd[1:]))}
    if model.layout.initial_F:  # SS3's catch multipliers start in the first year.
        misfit = _catch_misfit(model.initial_catch, stock.initial_catch, model.catch_sd[0])
        found["equil_catch"] = jnp.sum(weights["equil_catch"] * misfit)
    return found


def _recruitment(stock: Stock) -> dict[str, Scalar]:
    model, eras = stock.fleets.model, stock.fleets.model.eras
    sigma = stock.values.at(model.layout.recruitment[-1]) + 1e-30  # It may be 0 where there are no deviates.
    squares = 0.5 * (stock.deviates / sigma) ** 2
    log_sd = model.weights["log_sd"] * jnp.sum(eras.bias) * jnp.log(sigma)
    return {
        "recruitment": model.weights["recruitment"] * (jnp.sum(~eras.late * squares) + log_sd),
        "forecast_recruitment": jnp.sum(eras.late * eras.late_weight * squares),
    }


def _penalties(stock: Stock, indices: Data | None) -> dict[str, Scalar]:
    model, values = stock.fleets.model, stock.values.all
    if isinstance(indices, Indices) and indices.any_floats:  # A q that floats is still judged by its prior.
        first = np.isin(np.arange(len(indices.floats)), [rows.start for _, rows in indices.at.sources])
        places = (first & indices.floats) * (indices.log_q == np.arange(len(values))[:, None])
        values = jnp.where(places.any(axis=1), places @ indices.log_stock_and_q(stock)[1], values)
    priors = sum((each.penalty(form, values) for form, each in model.priors.items()), jnp.zeros(()))
    deviates = jnp.zeros(0) if model.variation is None else pick(values, model.variation.deviates)
    return {
        "parm_priors": model.weights["parm_priors"] * priors,
        "parm_softbounds": model.soft_bounds.penalty("symmetric beta", values),
        "parm_devs": model.weights["parm_devs"] * 0.5 * jnp.sum(deviates**2),
    }
