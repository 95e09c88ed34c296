"""One-step-ahead residuals on a long chain, from the Laplace likelihood of the data up to each observation.

Were an observation's prediction normal with sd s, and its residual R, adding it would raise minus the
log-likelihood by R^2 / 2 + log(s sqrt(2 pi)), with a slope of R / s by its value. The two give R
(Thygesen et al. 2017; TMB's `oneStepGaussianOffMode`).
"""

from __future__ import annotations

from dataclasses import replace
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, Int, Scalar
from scipy.special import wrightomega

from fishjax.analysis.diagnostics.observed import draws_of
from fishjax.analysis.reruns import problem_of
from fishjax.contract.assessment import InContinuousTime
from fishjax.contract.model import Params
from fishjax.contract.results import Result
from fishjax.contract.settings.posed_model import Problem
from fishjax.inference.optimise.random_effects.modes import SETTLED, Joint
from fishjax.runtime.compiling import compiled, lightly_optimised

_SHIFTS = np.array([-1e-4, 1e-4])
_DRAWS = 11


def one_step_ahead(result: Result, table: pd.DataFrame) -> pd.DataFrame:
    """With each `time`. The first year only sets the stock's size, and has no residuals."""
    model, problem = cast(InContinuousTime, result.model), problem_of(result)
    # A prior on a later state is no earlier observation.
    priors = tuple(each for each in problem.quantity_priors if each.name in model.own_priors())
    problem, draws = replace(problem, priors={}, quantity_priors=priors), draws_of(result, _DRAWS)
    source, point = table["source"].map(model.sources.index).to_numpy(int), table["position"].to_numpy(int)
    order, each = np.lexsort([source, point]), []
    for values in zip(*draws.values(), strict=True):
        params = dict(zip(draws, values, strict=True))
        below, above = np.transpose([_so_far(problem, params, source[row], point[row]) for row in order])
        rise, slope = np.diff((below + above) / 2, prepend=np.nan), (above - below) / np.ptp(_SHIFTS)
        with np.errstate(divide="ignore"):
            each.append(np.sign(slope) * np.sqrt(wrightomega(2 * rise + np.log(slope**2 / (2 * np.pi)))))
    time, residual = np.asarray(model.times)[point], np.median(each, axis=0)[np.argsort(order)]
    return table.assign(time=time, residual=np.where(time < model.first_time() + 1, np.nan, residual))


@compiled
@lightly_optimised
def _so_far(
    problem: Problem, params: Params, source: Int[Array, ""], point: Int[Array, ""]
) -> Float[Array, "2"]:
    """Minus the log-likelihood of the data up to an observation, with that a little lower and higher."""

    def marginal(shift: Scalar) -> Scalar:
        shorter = replace(problem, model=cast(InContinuousTime, problem.model).up_to(source, point, shift))
        joint = Joint(shorter, shorter.free(), params)
        return joint.marginal(joint.mode(joint.stack(params), SETTLED))[0]

    return jax.lax.map(marginal, jnp.asarray(_SHIFTS))
