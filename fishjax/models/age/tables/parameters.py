"""The model's parameters: starts, bounds and default priors, all scaled by the data."""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array, ArrayLike, Float

from fishjax.contract.model import Parameter, Params
from fishjax.models.age.processes.ageing import per_recruit
from fishjax.models.age.tables.arrays import TableArrays
from fishjax.models.age.tables.curves import Curve
from fishjax.models.age.tables.surveys import USUAL_SD

STEEPNESS_BOUNDS = (0.205, 0.995)
_USUAL_STEEPNESS = 0.5
_ZFRAC_BOUNDS = (0.005, 0.995)


def declare(model: TableArrays) -> dict[str, Parameter]:
    parameters = _productivity(model) | _initial(model.layout.initial, model.inputs["M"])
    if "M" in model.layout.estimated:
        parameters["M"] = _positive(model.inputs["M"], log_sd=0.3, reach=20)
    for curve, quantiles in zip(model.layout.curves, model.quantiles[:, -1], strict=True):
        parameters |= _selectivity(curve, quantiles)
    return parameters | _surveys(model) | _deviates(model)


def other_starts(model: TableArrays) -> Params:
    """A smaller and a larger stock: too small a start cannot take the catch, and too large a one is flat."""
    name = "Rasy" if model.layout.productivity == "alpha" else "R0"
    return {name: jnp.array([0.4, 3.0]) * _productivity(model)[name].start}


def ways_to_free(model: TableArrays) -> dict[str, str]:
    layout, indices = model.layout, model.indices
    constants = {*model.inputs, *indices.q_names, *indices.sd_names} - {"bias_correction", *layout.estimated}
    ways = {name: f"To estimate it, give the model estimate=[{name!r}]." for name in sorted(constants)}
    ways.pop("sigma_R", None)
    if "beta" in ways:
        ways["beta"] = "To set it, put it in the biology."
    if not layout.random_deviates:
        ways["sigma_R"] = (
            "To estimate it, give the model deviates={'random': True}. To set it, put it in the biology."
        )
    if not layout.deviate_years:
        ways["deviates"] = "To estimate them, give the model deviates={}, and sigma_R in its biology."
    if layout.initial == "equilibrium":
        start = "The stock starts unfished. To estimate its first level, give the model initial='unfished'."
        ways |= dict.fromkeys(["initial_ratio", f"depletion[{layout.years.start}]"], start)
    if layout.initial != "decay":
        ways["Zstart"] = "To estimate it, give the model initial='decay'."
    return ways


def _positive(start: ArrayLike, *, log_sd: float, reach: float) -> Parameter:
    limits = (start / reach, start * reach)
    return Parameter(start, "positive", dist.LogNormal(jnp.log(start), log_sd), limits=limits)


def _scale(start: ArrayLike) -> Parameter:
    prior = dist.LogUniform(start / 100, start * 100)
    return Parameter(start, "positive", prior, limits=(start / 1e3, start * 1e3))


def _R0(model: TableArrays) -> Array:
    """A mature stock of four times the largest catch and half of all the catch can nearly always yield it."""
    in_recruits = model.catch @ model.recruits_per_catch
    return 4 * in_recruits.max() + 0.5 * in_recruits.sum()


def _productivity(model: TableArrays) -> dict[str, Parameter]:
    R0 = _R0(model)
    if model.layout.productivity == "survival":
        zfrac = Parameter(0.5, prior=dist.Uniform(*_ZFRAC_BOUNDS), bounds=_ZFRAC_BOUNDS)
        return {"R0": _scale(R0), "zfrac": zfrac}
    h, (low, high) = model.inputs.get("steepness", _USUAL_STEEPNESS), STEEPNESS_BOUNDS
    if model.layout.productivity == "steepness":
        steepness = Parameter(h, prior=dist.Uniform(low, high), bounds=(low, high))
        return {"R0": _scale(R0)} | (
            {"steepness": steepness} if "steepness" in model.layout.estimated else {}
        )
    phi0 = jnp.sum(per_recruit(model.schedules.M) * model.schedules.fecundity)
    least, usual, most = (4 * each / (1 - each) / phi0 for each in (low, h, high))
    alpha = Parameter(usual, "positive", dist.LogUniform(least, most), bounds=(least, most))
    return {"alpha": alpha, "Rasy": _scale(R0 * 4 * h / (5 * h - 1))}


def _initial(initial: str, M: ArrayLike) -> dict[str, Parameter]:
    parameters = {} if initial == "equilibrium" else {"initial_ratio": _positive(1.0, log_sd=0.5, reach=100)}
    return parameters | ({"Zstart": _positive(M, log_sd=0.5, reach=30)} if initial == "decay" else {})


def _selectivity(curve: Curve, quantiles: Float[Array, " 5"]) -> dict[str, Parameter]:
    least, low, median, high, most = quantiles
    span = most - least
    rise, fall = (jnp.maximum(gap, span / 20) for gap in (median - low, high - median))

    def position(start: Array) -> Parameter:
        return Parameter(start, prior=dist.Normal(start, span / 3), bounds=(least, most), scale=span / 10)

    def log_width(start: Array, power: int) -> Parameter:
        # From a knife edge to a limb that is flat over the whole range.
        bounds = (power * jnp.log(span / 200), power * jnp.log(span * 30))
        return Parameter(
            power * jnp.log(start), prior=dist.Normal(power * jnp.log(start), power), bounds=bounds
        )

    shapes = {
        "double-gaussian": {
            "s_full": position(median),
            "log_vL": log_width(rise, 2),
            "log_vR": log_width(3 * fall, 2),
        },
        "logistic": {"s50": position((low + median) / 2), "log_width": log_width(rise, 1)},
        "fixed": {},
    }
    roles = shapes[curve.shape]
    male = roles | {
        "shift": Parameter(0.0, prior=dist.Normal(0.0, span / 6), bounds=(-span, span), scale=span / 10),
        "height": Parameter(1.0, "positive", dist.LogNormal(0.0, 1.5), bounds=(1e-3, 1e3)),
    }
    own = {curve.parameter(role): parameter for role, parameter in roles.items()}
    return own | {curve.parameter(role, male=True): male[role] for role in male if role in curve.male}


def _surveys(model: TableArrays) -> dict[str, Parameter]:
    indices, estimated = model.indices, model.layout.estimated
    parameters = {
        name: _positive(USUAL_SD, log_sd=1.0, reach=300) for name in indices.sd_names if name in estimated
    }
    return parameters | {name: _q(model, name) for name in indices.q_names if name in estimated}


def _q(model: TableArrays, name: str) -> Parameter:
    indices = model.indices
    rows = indices.in_group[indices.q_names.index(name)]
    unfished = _R0(model) * per_recruit(model.schedules.M)
    stock = jnp.sum(unfished * jnp.where(jnp.any(rows & indices.weighed), model.schedules.mid_weight, 1.0))
    used = rows & indices.at.used
    level = jnp.exp(jnp.sum(jnp.log(indices.value) * used) / jnp.maximum(used.sum(), 1))
    return _positive(jnp.where(used.any(), level / stock, 1.0), log_sd=5.0, reach=1e6)


def _deviates(model: TableArrays) -> dict[str, Parameter]:
    layout = model.layout
    if not layout.deviate_years:
        return {}
    random = layout.random_deviates or layout.in_posterior
    deviates = {"deviates": Parameter(np.zeros(len(layout.deviate_years)), random=random)}
    if not layout.random_deviates:
        return deviates
    start = model.inputs.get("sigma_R", 0.5)
    return {"sigma_R": Parameter(start, "positive", dist.HalfNormal(1.0), bounds=(0.01, 3.0))} | deviates
