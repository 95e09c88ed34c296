"""Profile-likelihood intervals, for parameters and derived quantities alike."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from fishjax.contract.batch_run import Run
from fishjax.contract.results import Fit
from fishjax.contract.settings.posed_model import QuantityPrior, Spring, pose, require_determined
from fishjax.errors import InputError, require_known
from fishjax.inference.optimise.mle_batch import MleKernel
from fishjax.inference.optimise.pace import is_large, paced
from fishjax.inference.optimise.search import Search
from fishjax.options import checked_seed
from fishjax.runtime.execution import execute
from fishjax.runtime.per_run import PerRun
from fishjax.runtime.tiles import Columns, Job

_STEPS = 1.5 * np.sinh(np.linspace(0, 4, 33)[1:])  # in standard errors, out to 40
_STIFFNESS = 4.0
_LOWER = 1e-3


def profile_interval(result: Fit, quantity: str, *, level: float = 0.95) -> tuple[float, float]:
    """The values of a quantity that a likelihood-ratio test at this level would not reject.

    A stiff penalty pulls the quantity towards each of 64 targets. Wherever such a fit settles,
    it is a point of the exact profile. An end that the profile never reaches is NaN.
    With priors, the profile is of the posterior density.
    """
    if not isinstance(result, Fit) or not result.converged:
        raise InputError("A profile interval needs a maximum-likelihood fit that converged.")
    if not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, not {level!r}.")
    summary = result.summary()
    require_known(quantity, summary.index[summary["se"] > 0], "quantity with a standard error")
    require_determined(quantity, result.model)
    value, se, lower, upper = summary.loc[quantity]
    logged = lower > 0 and not np.isclose(upper - value, value - lower, rtol=1e-9, atol=0)
    scaled, unscaled = (np.log, np.exp) if logged else (np.asarray, np.asarray)
    se = se / value if logged else se

    targets = scaled(value) + se * np.concatenate([[0.0], -_STEPS, _STEPS])
    springs = Spring(unscaled(targets), np.asarray((_STIFFNESS / se) ** 2), bool(logged))
    problem = pose(
        result.model, priors=result.priors, fixed=result.fixed, bounds=result.bounds, start=result.params
    )
    spring: Any = replace(springs, target=PerRun(springs.target))
    pulled = replace(problem, quantity_priors=(*problem.quantity_priors, QuantityPrior(quantity, spring)))
    job = Job(MleKernel(Search()), Run(pulled), np.arange(len(targets)), checked_seed(0), tile=1)
    wanted, model = ndtri(0.5 + level / 2), result.model

    def profile(runs: np.ndarray, starts: int | None, after: Job | None = None) -> tuple[Job, Columns]:
        some = paced(replace(job.part(runs), kernel=MleKernel(Search(starts))), problem, starts or 8, after)
        return some, execute(some, "profile")

    def distances(runs: Columns) -> np.ndarray:
        """The root of the deviance. A fit in which another parameter runs away is still on the profile."""
        objective = runs["objective"] - springs.pull(runs[f"value:{quantity}"], np)[0]
        usable = ~runs["retry"] & np.isfinite(objective)
        rise = np.maximum(objective - objective[usable].min(initial=np.inf), 0)
        return np.where(usable, np.sqrt(2 * rise), np.nan)

    # From the optimum alone, a profile can stay in its valley when another has become lower. A large model
    # takes all its starts only if they better the first point that is rejected on either side.
    first, runs = profile(job.positions, 1 if is_large(model) else None)
    if is_large(model) and not model.refits_from_optimum:
        edges = 1 + np.argmax(distances(runs)[1:].reshape(2, -1) >= wanted, axis=1) + [0, len(_STEPS)]
        if np.any(profile(edges, None, first)[1]["objective"] < runs["objective"][edges] - _LOWER):
            runs = profile(job.positions, None, first)[1]
    usable = np.isfinite(distance := distances(runs))
    offset = scaled(runs[f"value:{quantity}"]) - scaled(value)
    ends = [sign * _crossing(sign * offset[usable], distance[usable], wanted) for sign in (-1, 1)]
    return float(unscaled(scaled(value) + ends[0])), float(unscaled(scaled(value) + ends[1]))


def _crossing(offset: np.ndarray, distance: np.ndarray, wanted: float) -> float:
    """Where the root of the deviance first reaches `wanted`. It is nearly a straight line."""
    order = np.argsort(offset)[np.sum(offset <= 0) :]
    offset, distance = np.append(0.0, offset[order]), np.append(0.0, distance[order])
    beyond = np.argmax(distance >= wanted)
    around = slice(beyond - 1, beyond + 1)
    return float(np.interp(wanted, distance[around], offset[around])) if beyond else np.nan
