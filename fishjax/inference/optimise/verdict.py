"""Whether a point is an optimum, judged from its derivatives, and the sentences that say why not."""

from __future__ import annotations

from collections import defaultdict
from enum import IntEnum
from typing import Any

import equinox as eqx
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from fishjax.inference.optimise.linalg import solve_absolute
from fishjax.inference.optimise.point import Point, reduced
from fishjax.inference.optimise.search_coordinates import SearchCoordinates

_LONGEST_STEP = 1e-3  # of Newton's method from an optimum, on the log or unit-free scale
_LARGEST_GAIN = 1e-6
_WIDEST_LOG_SE = 300.0
_ZERO_SD = 1e-4  # relative to its start


class Status(IntEnum):
    CONVERGED = 0
    NO_START = 1
    RAN_UP = 2
    RAN_DOWN = 3
    FLAT = 4
    UNSETTLED = 5
    FAILED_CHECK = 6


_SENTENCES = {
    Status.CONVERGED: "",
    Status.NO_START: "No start has a likelihood above 0. Check the fixed values, bounds and priors.",
    Status.RAN_UP: "{0} runs away upwards: the data set no upper limit on it. Fix it, or give it a prior.",
    Status.RAN_DOWN: "{0} runs away to its lowest possible value: the data set no lower limit on it. "
    "Fix it, or give it a prior.",
    Status.FLAT: "The Hessian is not positive definite: the data do not determine {0}. "
    "Fix it, give it a prior, or simplify the model.",
    Status.UNSETTLED: "The search stopped with {0} still moving. Try more starts, bounds or a prior.",
}
_ON_BOUND = "{0} is on its boundary, at {1:.4g}. The standard errors hold it there."


class Verdict(eqx.Module):
    """A `Status`, and the parameter or model check that it is about. It survives `vmap`."""

    status: Int[Array, "*run"]
    culprit: Int[Array, "*run"]
    on_bound: Float[Array, "*run n"]
    """The value of each parameter that a bound holds, and NaN for the others."""
    labels: tuple[str, ...] = eqx.field(static=True)
    checks: tuple[str, ...] = eqx.field(static=True)

    def sentences(self) -> np.ndarray:
        """On the host: why each run did not converge, or an empty string."""
        cases, which = np.unique(np.ravel(self.culprit * len(Status) + self.status), return_inverse=True)
        return np.array([self._sentence(*divmod(int(case), len(Status))) for case in cases], object)[which]

    def remarks(self) -> dict[int, list[str]]:
        """On the host: for each run that converged with some parameters on a bound, a sentence on each."""
        values, remarks = np.atleast_2d(self.on_bound), defaultdict(list)
        notable = ~np.isnan(values) & (np.reshape(self.status, (-1, 1)) == Status.CONVERGED)
        for run, position in np.argwhere(notable).tolist():
            remarks[run].append(_ON_BOUND.format(self.labels[position], values[run, position]))
        return remarks

    def _sentence(self, culprit: int, status: int) -> str:
        if status == Status.FAILED_CHECK:
            return self.checks[culprit]
        return _SENTENCES[Status(status)].format(self.labels[culprit] if self.labels else "")


def is_answer(status: Any) -> Any:
    """An optimum, or a parameter that runs away, as against a search that stalled or went astray."""
    return (
        (status == int(Status.CONVERGED)) | (status == int(Status.RAN_UP)) | (status == int(Status.RAN_DOWN))
    )


def zero_sds(point: Point, space: SearchCoordinates) -> Bool[Array, " n"]:
    return space.is_sd & (abs(point.x) < _ZERO_SD)


def judge(
    point: Point, space: SearchCoordinates, checks: dict[str, Bool[Array, ""]]
) -> tuple[Verdict, Float[Array, "n n"]]:
    """The verdict, and the covariance of the coordinates. What is held on a bound or at 0 has none."""
    xp, (held, gradient, hessian) = space.xp, reduced(point, space.box)
    inverse, definite = solve_absolute(hessian, xp.eye(len(held)))
    step, variance = -xp.sum(inverse * gradient, axis=1), xp.diag(inverse)
    flat = -xp.sum(gradient * step) < _LARGEST_GAIN

    # On a slope that levels off for ever, the gradient vanishes but Newton's step does not.
    creeping = definite & flat & (xp.abs(step) > 0.1)
    up = (held & (point.x >= space.highest) & (space.highest < space.upper)) | (creeping & (step > 0))
    down = (held & (point.x <= space.lowest) & (space.lowest > space.lower)) | (creeping & (step < 0))
    vague = space.is_log & (variance > _WIDEST_LOG_SE**2)
    failed = xp.stack([*checks.values(), False])
    cases = [
        (~xp.isfinite(point.value), Status.NO_START, failed),
        (failed.any(), Status.FAILED_CHECK, failed),
        (up.any(), Status.RAN_UP, up * (1 + held)),
        (down.any(), Status.RAN_DOWN, down * (1 + held)),
        (~definite | vague.any(), Status.FLAT, variance),
        (~(flat & xp.all(xp.abs(step) < _LONGEST_STEP)), Status.UNSETTLED, xp.abs(step)),
    ]
    status = culprit = xp.zeros((), int)
    for applies, code, blame in reversed(cases):
        status = xp.where(applies, int(code), status)
        culprit = xp.where(applies, xp.argmax(blame) if blame.size else 0, culprit)

    held = held | zero_sds(point, space)
    covariance = xp.where(
        held | held[:, None], 0.0, xp.where(definite & xp.isfinite(point.value), inverse, xp.nan)
    )
    lower, upper = space.bounds
    bound = xp.where(xp.where(space.is_sd, xp.abs(point.x), point.x) >= space.upper, upper, lower)
    on_bound = xp.where(held & (space.lower < space.upper), bound, xp.nan)
    return Verdict(status, culprit, on_bound, space.labels, tuple(checks)), covariance
