"""The one Newton method: damped, in a box. Where Hessians are dear, quasi-Newton steps go between them."""

from __future__ import annotations

from typing import Any, NamedTuple

from jaxtyping import Array, ArrayLike, Bool, Int, Scalar

from fishjax.contract.coordinates import Vector
from fishjax.inference.optimise import quasi_newton
from fishjax.inference.optimise.linalg import Matrix, solve_absolute
from fishjax.inference.optimise.point import Point, reduced
from fishjax.inference.optimise.search_coordinates import SearchCoordinates

SAME = 1e-5  # Two ends this close in the objective are one optimum.
_LONGEST_STEP = 2.0
_SETTLED = 1e-10  # twice the fall in the objective that one more step would bring
_PATIENCE = 20  # steps, after which a search that has hardly moved or fallen is crawling along a kink
_HARDLY_MOVED, _HARDLY_FELL = 3e-3, 1e-2
_DEAR_HESSIANS, GUIDED_STEPS = 30, 300


class _State(NamedTuple):
    best: Point
    trial: Vector
    damping: Scalar
    steps: Int[Array, ""]
    done: Bool[Array, ""]
    earlier: tuple[Vector, Scalar]
    between: tuple[Matrix, ArrayLike] | None
    """The inverse Hessian from which quasi-Newton steps go on, and how many may."""


def newton(
    space: SearchCoordinates, start: Vector, most_steps: int, guide: Matrix | None, rival: Any
) -> Point:
    """The best point found. Whether it is an optimum is for the caller to judge.

        step = -(H + damping I)^-1 gradient

    The damping falls after a step that lowers the objective, and rises after one that does not.
    With a `guide`, an inverse Hessian, quasi-Newton steps go first. If they settle no lower than `rival`,
    the best value from an earlier start, no Hessian is wasted on the point, which then holds its value alone.
    """
    driver, xp, n = space.driver, space.xp, len(start)
    most_steps = min(most_steps, _DEAR_HESSIANS) if space.is_dear else most_steps

    def tried(state: _State) -> tuple[Point, Any]:
        """The next point, and whether to go no further from it."""
        if state.between is None:
            return space.evaluate(state.trial), False
        last = state.best
        end = quasi_newton.quasi_newton(space, last.x, last.effects and last.effects.mode, *state.between)
        x = xp.where(xp.any(end.x != last.x), end.x, state.trial)
        beaten = (end.gain < quasi_newton.SETTLED) & (end.value > rival - SAME)
        trial = driver.either(
            ~beaten, lambda: space.evaluate(x, end.memory[0]), last._replace(value=end.value)
        )
        return trial, beaten | space.at_pole(trial)

    def iterate(state: _State) -> _State:
        last, (trial, hopeless) = state.best, tried(state)
        finite = xp.isfinite(trial.value + trial.gradient.sum() + trial.hessian.sum())
        better = finite & (trial.value <= last.value + 1e-14 * (1 + xp.abs(trial.value)))
        best = driver.either(better, lambda: trial, last)

        # After a failure, damp by the curvature along the failed step, which about halves it.
        failed = trial.x - last.x
        curvature = xp.abs(xp.sum(last.gradient * failed)) / (xp.sum(failed**2) + 1e-300)
        damping = xp.where(better, state.damping / 4, 3 * state.damping + curvature)

        _, gradient, hessian = reduced(best, space.box)
        step, _ = solve_absolute(hessian + damping * xp.eye(n), -gradient)
        gain, length = -xp.sum(gradient * step), xp.max(xp.abs(step), initial=0.0)
        settled = (gain < _SETTLED) & ((length < 1e-5) | (gain < 1e-14 * (1 + xp.abs(best.value))))
        step *= xp.minimum(1.0, _LONGEST_STEP / (length + 1e-300))

        reviewed, (x, value) = state.steps % _PATIENCE == 0, state.earlier
        stalled = reviewed & xp.all(xp.abs(best.x - x) < _HARDLY_MOVED) & (value - best.value < _HARDLY_FELL)
        earlier = driver.either(reviewed, lambda: (best.x, best.value), state.earlier)
        given_up = stalled | (better & hopeless) | ~xp.isfinite(best.value) | (state.steps + 1 >= most_steps)
        # A new Hessian costs n gradients, which pays once the last has gone stale over so many steps.
        between = state.between and (inverse_at(best, space), (30 + n // 3) * better)
        following = xp.clip(best.x + step, *space.box)
        return _State(best, following, damping, state.steps + 1, settled | given_up, earlier, between)

    start = xp.clip(start, *space.box)
    unknown, zero = space.unknown(start), xp.zeros((), int)
    first_steps = GUIDED_STEPS if space.integrates else 30 + 2 * n
    between = (xp.eye(n), zero) if guide is None else (guide, zero + first_steps)
    first = _State(
        unknown, start, xp.zeros(()), zero, xp.asarray(False), unknown[:2], between if space.is_dear else None
    )
    return driver.repeat(lambda state: ~state.done, iterate, first).best


def inverse_at(point: Point, space: SearchCoordinates) -> Matrix:
    """Made positive definite. What a bound holds keeps its own curvature, in case it comes free."""
    xp, (held, _, hessian) = space.xp, reduced(point, space.box)
    return solve_absolute(hessian + xp.diag(held * xp.abs(xp.diag(point.hessian))), xp.eye(len(held)))[0]
