"""Whether a point is an optimum, judged from its derivatives, and the sentences that say why not."""

from __future__ import annotations

from collections import defaultdict
from enum import IntEnum

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from fishjax.inference.optimise.linalg import solve_absolute
from fishjax.inference.optimise.newton import Point, held_by_bounds, reduced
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


def zero_sds(point: Point, space: SearchCoordinates) -> Bool[Array, " n"]:
    return space.is_sd & (jnp.abs(point.x) < _ZERO_SD)


def judge(
    point: Point, space: SearchCoordinates, checks: dict[str, Bool[Array, ""]]
) -> tuple[Verdict, Float[Array, "n n"], Bool[Array, " n"]]:
    """The verdict, the covariance of the coordinates, and which of them are held on a bound or at 0."""
    held = held_by_bounds(point, *space.box)
    gradient, hessian = reduced(point, held)
    inverse, definite = solve_absolute(hessian, jnp.eye(len(held)))
    step, variance = -jnp.sum(inverse * gradient, axis=1), jnp.diag(inverse)
    flat = -jnp.sum(gradient * step) < _LARGEST_GAIN

    # On a slope that levels off for ever, the gradient vanishes but Newton's step does not.
    creeping = definite & flat & (jnp.abs(step) > 0.1)
    up = (held & (point.x >= space.highest) & (space.highest < space.upper)) | (creeping & (step > 0))
    down = (held & (point.x <= space.lowest) & (space.lowest > space.lower)) | (creeping & (step < 0))
    vague = space.is_log & (variance > _WIDEST_LOG_SE**2)
    failed = jnp.stack([*checks.values(), False])
    cases = [
        (~jnp.isfinite(point.value), Status.NO_START, failed),
        (failed.any(), Status.FAILED_CHECK, failed),
        (up.any(), Status.RAN_UP, up * (1 + held)),
        (down.any(), Status.RAN_DOWN, down * (1 + held)),
        (~definite | vague.any(), Status.FLAT, variance),
        (~(flat & jnp.all(jnp.abs(step) < _LONGEST_STEP)), Status.UNSETTLED, jnp.abs(step)),
    ]
    status = culprit = jnp.zeros((), int)
    for applies, code, blame in reversed(cases):
        status = jnp.where(applies, int(code), status)
        culprit = jnp.where(applies, jnp.argmax(blame) if blame.size else 0, culprit)

    held |= zero_sds(point, space)
    covariance = jnp.where(held | held[:, None], 0.0, jnp.where(definite, inverse, jnp.nan))
    lower, upper = (space.join({name: p.bounds[end] for name, p in space.free.items()}) for end in (0, 1))
    bound = jnp.where(jnp.where(space.is_sd, jnp.abs(point.x), point.x) >= space.upper, upper, lower)
    on_bound = jnp.where(held & (space.lower < space.upper), bound, jnp.nan)
    return Verdict(status, culprit, on_bound, space.labels, tuple(checks)), covariance, held
