"""One-step-ahead residuals, from the Laplace likelihood of the data up to each observation.

Were an observation's prediction normal with sd s, and its residual R, adding it would raise minus the
log-likelihood by R^2 / 2 + log(s sqrt(2 pi)), with a slope of R / s by its value. The two give R
(Thygesen et al. 2017; TMB's `oneStepGaussianOffMode`).
"""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, Int, Scalar
from scipy.special import wrightomega

from fishjax.contract.model import Params
from fishjax.contract.results import Result, draws_of
from fishjax.contract.settings.posed_model import Problem, problem_of
from fishjax.inference.optimise.random_effects.modes import SETTLED, Joint
from fishjax.runtime.compiling import compiled, lightly_optimised

_SHIFTS = np.array([-1e-4, 1e-4])
_DRAWS = 11


def one_step_ahead(result: Result, rows: pd.DataFrame) -> pd.Series:
    """The residual of each observation, given those in the rows above it. The first has none.

    The model needs a method `up_to(source, position, shift)`, of a row's place in `sources` and its
    `position`. It returns the model without any later row, and with `shift` added to that observation
    on the scale of its normal errors.
    """
    model, problem = result.model, problem_of(result)
    # The caller's prior on a later state would act as an observation from the future.
    priors = tuple(each for each in problem.quantity_priors if each.name in model.own_priors())
    problem, draws = replace(problem, priors={}, quantity_priors=priors), draws_of(result, _DRAWS)
    places = np.column_stack([rows["source"].map(model.sources.index), rows["position"]]).astype(int)
    each = []
    for values in zip(*draws.values(), strict=True):
        params = dict(zip(draws, values, strict=True))
        below, above = np.transpose([_so_far(problem, params, *place) for place in places])
        rise, slope = np.diff((below + above) / 2, prepend=np.nan), (above - below) / np.ptp(_SHIFTS)
        with np.errstate(divide="ignore"):
            each.append(np.sign(slope) * np.sqrt(wrightomega(2 * rise + np.log(slope**2 / (2 * np.pi)))))
    return pd.Series(np.median(each, axis=0), rows.index)


@compiled
@lightly_optimised
def _so_far(
    problem: Problem, params: Params, source: Int[Array, ""], position: Int[Array, ""]
) -> Float[Array, "2"]:
    """Minus the log-likelihood of the data up to an observation, with that a little lower and higher."""
    model: Any = problem.model

    def marginal(shift: Scalar) -> Scalar:
        shorter = replace(problem, model=model.up_to(source, position, shift))
        joint = Joint(shorter, shorter.free(), params)
        return joint.marginal(joint.mode(joint.stack(params), SETTLED))[0]

    return jax.lax.map(marginal, jnp.asarray(_SHIFTS))
