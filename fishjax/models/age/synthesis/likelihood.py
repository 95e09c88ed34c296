"""The negative log-likelihood by the parts of ss_summary.sso, each times its lambda."""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Scalar

from fishjax.models.age.observations.data import SURVEY
from fishjax.models.age.processes.picking import pick
from fishjax.models.age.processes.pope import CappedPope
from fishjax.models.age.synthesis.arrays import PARTS
from fishjax.models.age.synthesis.forward_run import SynthesisRun, main_years


def parts(run: SynthesisRun) -> dict[str, Scalar]:
    """The parts that the folder has, in SS3's order."""
    found = {part: each.misfit(run) for part, each in run.model.kinds.items()}
    found |= _catches(run) | _recruitment(run) | _penalties(run)
    return {part: found[part] for part in PARTS if part in found}


def anchor(run: SynthesisRun) -> Scalar | float:
    """Where the main deviates are centred, their mean changes nothing. This holds it at 0."""
    model, main = run.model, main_years(run.model)
    if not model.layout.sums_to_zero:
        return 0.0
    return 0.5 * jnp.sum(main * run.values.at(model.layout.deviates)) ** 2 / jnp.maximum(jnp.sum(main), 1)


def _catch_misfit(observed: Array, predicted: Array, sd: Array) -> Array:
    """A tenth of the observed catch is added to both sides, which bounds the misfit of a lost stock."""
    ratio = jnp.where(observed > 0, predicted / jnp.where(observed > 0, observed, 1.0), 1.0)
    return 0.5 * (jnp.log((ratio + 0.1) / 1.1) / sd) ** 2


def _catches(run: SynthesisRun) -> dict[str, Scalar]:
    model, history, weights = run.model, run.history, run.model.weights
    schedule, fishing = run.dynamics.schedule, run.dynamics.fishing
    if isinstance(fishing, CappedPope):  # No catch is fitted, not even that of the equilibrium.
        asked = fishing.asked(schedule, history.numbers, run.catch)
        excess = fishing.excess(asked) + fishing.excess(history.fate.rate_at_age)
        penalty = (1 + 1000 * excess / (1000 + excess)) ** 2 - 1
        return {"catch": jnp.zeros(()), "crash_pen": weights["crash_pen"] * penalty}
    landed = run.reported_catch()[:, 0]
    found = {"catch": jnp.sum(weights["catch"] * _catch_misfit(model.catch, landed, model.catch_sd[1:]))}
    if model.layout.initial_F:  # SS3's catch multipliers start in the first year.
        misfit = _catch_misfit(model.initial_catch, run.initial_catch, model.catch_sd[0])
        found["equil_catch"] = jnp.sum(weights["equil_catch"] * misfit)
    return found


def _recruitment(run: SynthesisRun) -> dict[str, Scalar]:
    model, eras = run.model, run.model.eras
    sigma = (
        run.values.at(model.layout.recruitment.sigma_R) + 1e-30
    )  # It may be 0 where there are no deviates.
    squares = 0.5 * (run.deviates / sigma) ** 2
    log_sd = model.weights["log_sd"] * jnp.sum(eras.bias) * jnp.log(sigma)
    return {
        "recruitment": model.weights["recruitment"] * (jnp.sum(~eras.late * squares) + log_sd),
        "forecast_recruitment": jnp.sum(eras.late * eras.late_weight * squares),
    }


def _penalties(run: SynthesisRun) -> dict[str, Scalar]:
    model, values, indices = run.model, run.values.all, run.model.data.get(SURVEY)
    if indices is not None and indices.floats is not None:  # A q that floats is still judged by its prior.
        first = np.isin(np.arange(len(indices.floats)), [each.rows.start for each in indices.at.sources])
        places = (first & indices.floats) * (indices.log_q == np.arange(len(values))[:, None])
        values = jnp.where(places.any(axis=1), places @ indices.catchability(run).log_q, values)
    priors = sum((each.penalty(form, values) for form, each in model.priors.items()), jnp.zeros(()))
    deviates = jnp.zeros(0) if model.variation is None else pick(values, model.variation.deviates)
    return {
        "parm_priors": model.weights["parm_priors"] * priors,
        "parm_softbounds": model.soft_bounds.penalty("symmetric beta", values),
        "parm_devs": model.weights["parm_devs"] * 0.5 * jnp.sum(deviates**2),
    }
