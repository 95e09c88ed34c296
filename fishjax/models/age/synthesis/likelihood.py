"""The negative log-likelihood by the parts of ss_summary.sso, each times its lambda."""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Scalar

from fishjax.models.age.observations.data import SURVEY
from fishjax.models.age.processes.pope import CappedPope
from fishjax.models.age.synthesis import recruiting
from fishjax.models.age.synthesis.arrays import PARTS
from fishjax.models.age.synthesis.forward_run import SynthesisRun, mean_F


def parts(run: SynthesisRun) -> dict[str, Scalar]:
    """The parts that the folder has, in SS3's order."""
    found = _catches(run) | _recruitment(run) | _penalties(run) | _ballpark(run)
    for kind, each in run.model.kinds.items():
        part = kind.partition(" ")[0]
        found[part] = found[part] + each.misfit(run) if part in found else each.misfit(run)
    return {part: found[part] for part in PARTS if part in found}


def anchor(run: SynthesisRun) -> Scalar | float:
    """Where the main deviates are centred, their mean changes nothing. This holds it at 0."""
    model, main = run.model, recruiting.main_years(run.model)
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
    misfit = model.has_catch * _catch_misfit(run.catch, run.reported_catch(), model.catch_sd[1:])
    found = {"catch": jnp.sum(weights["catch"] * misfit)}
    if model.layout.initial_F:  # SS3's catch multipliers start in the first year.
        misfit = _catch_misfit(
            model.initial_catch * model.by_season[0], run.past.start.catch, model.catch_sd[0]
        )
        found["equil_catch"] = jnp.sum(weights["equil_catch"] * model.has_catch * misfit)
    return found


def _ballpark(run: SynthesisRun) -> dict[str, Scalar]:
    """The log of one year's F has an sd of 1 about that of a given value."""
    if not run.model.layout.ballpark:
        return {}
    (year, level, ages), numbers = run.model.layout.ballpark, run.history.yearly
    if run.model.layout.steps is None:
        F = jnp.sum(run.history.rates[year])
    else:
        F = mean_F(ages, numbers[year], numbers[year + 1], run.dynamics.in_year(year).schedule.M)
    weight = run.model.weights["f_ballpark"] * (year < run.model.n_years)
    return {"f_ballpark": weight * 0.5 * jnp.log((level + 1e-6) / (F + 1e-6)) ** 2}


def _recruitment(run: SynthesisRun) -> dict[str, Scalar]:
    """Σ (ε[t] - ρ ε[t-1])² / 2σ²(1 - ρ²), and log σ for each year's share of the bias correction."""
    model, eras, own = run.model, run.model.eras, run.model.layout.recruitment
    sigma = run.values.at(own.sigma_R) + 1e-30  # It may be 0 where there are no deviates.
    deviates, years = _from_curve(run), np.arange(len(run.deviates)) - model.layout.ages[-1]
    squares = 0.5 * (deviates / sigma) ** 2
    late = eras.late_weight * squares
    if own.rho is not None:  # SS3 then counts the late deviates of the model's own years twice.
        rho = run.values.at(own.rho) * (years > own.first)
        squares = 0.5 * ((deviates - rho * jnp.roll(deviates, 1)) / sigma) ** 2 / (1 - rho**2)
        following = 0.5 * ((run.deviates - rho * jnp.roll(run.deviates, 1)) / sigma) ** 2 / (1 - rho**2)
        late = late * (years < len(model.layout.years)) + following
    log_sd = model.weights["log_sd"] * jnp.sum(eras.bias) * jnp.log(sigma)
    main = jnp.sum(((years <= own.last_main) if own.rho is not None else ~eras.late) * squares)
    found = {
        "recruitment": model.weights["recruitment"] * (main + log_sd),
        "forecast_recruitment": jnp.sum(eras.late * late),
    }
    if own.regime is not None or own.summed:
        misfit = _regime(run, sigma) + own.summed * jnp.sum((years <= own.last_main) * deviates) ** 2
        found["initeq_regime"] = model.weights["initeq_regime"] * jnp.any(eras.main) * misfit
    return found


def _from_curve(run: SynthesisRun) -> recruiting.Deviates:
    """The deviates from the curve. Where the parameters are those from R0, they follow from the recruits."""
    layout, own = run.model.layout, run.model.layout.recruitment
    if not own.about_R0:
        return run.deviates
    years = range(len(run.spawners))
    born = layout.ages[-1] + np.array(years)
    logs = (
        recruiting.regimes(layout, run.values, years)
        - run.model.eras.bias[born] * run.values.at(own.sigma_R) ** 2 / 2
    )
    found = jnp.log(run.recruits() / run.past.spawn.curve.times(jnp.exp(logs))(run.spawners))
    is_main = (np.array(years) >= own.first) & (np.array(years) <= own.last_main)
    return run.deviates.at[born].set(jnp.where(is_main, found, run.deviates[born]))


def _regime(run: SynthesisRun, sigma: Scalar) -> Scalar:
    """The first equilibrium's regime is the mean of about 1/M - 1/2 years' deviates, at the middle age."""
    M = run.past.fleets.life.M[-1, 0, 0, run.model.layout.ages[-1] // 2]
    return 0.5 * (run.past.start.regime * (1 / M - 0.5) / sigma) ** 2


def _penalties(run: SynthesisRun) -> dict[str, Scalar]:
    model, values, indices = run.model, run.values.all, run.model.data.get(SURVEY)
    if indices is not None and indices.floats is not None:  # A q that floats is still judged by its prior.
        first = np.isin(np.arange(len(indices.floats)), [each.rows.start for each in indices.at.sources])
        places = (first & indices.floats) * (indices.log_q == np.arange(len(values))[:, None])
        values = jnp.where(places.any(axis=1), places @ indices.catchability(run).log_q, values)
    priors = sum((each.penalty(form, values) for form, each in model.priors.items()), jnp.zeros(()))
    deviates = jnp.zeros(()) if model.variation is None else model.variation.misfit(values)
    return {
        "parm_priors": model.weights["parm_priors"] * priors,
        "parm_softbounds": model.soft_bounds.penalty("symmetric beta", values),
        "parm_devs": model.weights["parm_devs"] * deviates,
    }
