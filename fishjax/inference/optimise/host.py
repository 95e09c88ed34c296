"""A large model as the host searches it: NumPy around two compiled programs, its gradient and its outputs.

Both take all the parameters on their natural scale. So a fixed value, a bound, a start, a peel or a
profile's spring changes only their arguments. The Hessian and the outputs' slopes are differences.
"""

from __future__ import annotations

from collections.abc import Collection
from functools import cached_property
from typing import Any, Self, cast

import jax
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Scalar

from fishjax.contract.coordinates import Vector, unit_of
from fishjax.contract.model import Params, parameters_of
from fishjax.contract.outputs import Outputs, Packing, outputs_at
from fishjax.contract.settings.posed_model import Problem, QuantityPrior, Spring
from fishjax.inference.optimise import host_programs
from fishjax.inference.optimise.point import Effects, Point, Slope, reduced
from fishjax.inference.optimise.random_effects import laplace
from fishjax.inference.optimise.random_effects.modes import SETTLED, Joint
from fishjax.inference.optimise.search_coordinates import SearchCoordinates, just_inside
from fishjax.runtime.compiling import bound
from fishjax.runtime.drivers import HOST

_STEP, _SOFT_STEP, _SHORTEST = 1e-6, 1e-5, 1e-10  # on the search's scale
_IN_ERRORS, _LONGEST_IN_ERRORS = 1e-4, 1e-2  # in the standard errors that hold when the others are known
_SOFT, _NOISE = 1e-3, 1e-8  # eigenvalues of the Hessian, scaled to a diagonal of 1
_ROUNDING = 1e-14


class HostCoordinates(SearchCoordinates):
    """`tuned` programs take some seconds longer to compile, and run about three times as fast."""

    driver = HOST

    def __init__(self, problem: Problem, *, tuned: bool) -> None:
        parameters = jax.device_get(parameters_of(problem.model))
        super().__init__(problem, use_floors=False, parameters=parameters)
        self._tuned, self._packing = tuned, Packing.of({name: p.start for name, p in parameters.items()})
        springs = [x for x in problem.quantity_priors if _is_spring(x, parameters)]
        self._springs = {x.name: x.prior for x in springs if x.prior.stiffness > 0}
        self._usual = self._packing.pack(self.default)
        self._joint = Joint(problem, self.estimated, self.default)
        self._first = self._joint.stack(problem.modes or self.default, np) if self.integrates else None
        self._places = self._packing.unpack(np.arange(len(self._usual)))
        self._free = self.join(self._places).astype(int)
        self._unit = self.join({name: unit_of(p, HOST) for name, p in self.free.items()})
        self._has_prior = self.join({name: p.prior is not None for name, p in self.free.items()}) > 0

    def with_model(self, model: Any) -> Self:
        space = super().with_model(model)
        vars(space).pop("_gradient", None)
        return space

    # The programs

    def _bound(self, function: Any, *, tuned: bool) -> Any:
        problem = self.posed
        own = problem.model.own_priors() if problem.fixed else {}
        constant = {
            name: x for name, x in problem.fixed.items() if self.parameters[name].random or name in own
        }
        priors = tuple(x for x in problem.quantity_priors if not _is_spring(x, self.parameters))
        kinds = tuple((p.support, name in self.effects) for name, p in self.parameters.items())
        bare = host_programs.Bare(
            Problem(self.problem.model, problem.priors, priors, constant, {}, {}), self._packing, kinds
        )
        # A search for the mode is a long loop, which is slow unless it is one native function.
        levels = ("lightly", True) if self.integrates else (False, "apart")
        return bound(function, bare, optimise=levels[tuned])

    @cached_property
    def _gradient(self) -> Any:
        return self._bound(host_programs.gradient, tuned=self._tuned)

    @cached_property
    def _of_effects(self) -> Any:
        return self._bound(host_programs.of_effects, tuned=False)

    def _outputs(self, whole: bool) -> Any:
        """Only a long batch repays a program that leaves out the series."""
        lean = self._tuned and not (whole or self.integrates)
        return bound(outputs_at, self.problem.model, self._packing, not lean, optimise=lean and "apart")

    # The objective

    def _packed(self, x: Vector) -> tuple[np.ndarray, np.ndarray]:
        """All the parameters, and the free ones' slopes by x. `without_modes` would loop over their names."""
        value = np.where(self.is_log, np.exp(x), self._unit * np.where(self.is_sd, np.abs(x), x))
        slope = np.where(self.is_log, value, self._unit * np.where(self.is_sd, np.sign(x), 1.0))
        if self._has_prior.any():
            inside = just_inside(value, self.bounds, self._unit * ~(self.is_log | self.is_sd), np)
            value = np.where(self._has_prior, inside, value)
        packed = self._usual.copy()
        packed[self._free] = value
        return packed, slope * (self.lower < self.upper)

    def slope(self, x: Vector, mode: Any = None, settled: ArrayLike = SETTLED) -> Slope:
        (packed, slope), start = self._packed(x), self._first if mode is None else mode
        afresh = np.asarray(start is self._first and self.problem.modes is None)
        value, gradient, mode, factor, _ = self._gradient(packed, start, afresh, np.asarray(settled))
        gradient = np.array(gradient)
        for name, spring in self._springs.items():
            energy, pull = spring.pull(packed[self._places[name]], np)
            value = value + energy
            gradient[self._places[name]] += pull
        return Slope(value, self.xp.where(slope != 0, gradient[self._free] * slope, 0.0), mode, factor)

    def log_prior(self, params: Params) -> Scalar:
        mode = self._joint.stack(params, np) if self.integrates else None
        own = self._gradient(self._packing.pack(params), mode, np.asarray(False), np.asarray(SETTLED))[-1]
        return own - sum(spring.pull(params[name], np)[0] for name, spring in self._springs.items())

    def _difference(self, function: Any, x: Vector, centre: Any, axis: int, step: float) -> Any:
        """One-sided, and towards the inside of the box. What is pinned has none."""
        if self.lower[axis] >= self.upper[axis]:
            return np.zeros_like(centre)
        moved = np.array(x)
        moved[axis] += -step if x[axis] + step > self.box[1][axis] else step
        change = function(moved) - centre
        return np.where(np.abs(change) <= _ROUNDING * np.abs(centre), 0.0, change / (moved - x)[axis])

    def evaluate(self, x: Vector, mode: Any = None) -> Point:
        if self.integrates:
            point = laplace.by_differences(self, x, mode)
            mode, slopes, factor = cast(Effects, point.effects)
            return point._replace(effects=Effects(mode, slopes, factor.unpacked()))
        value, gradient, *_ = self.slope(x)
        if not np.isfinite(value):
            return self.unknown(x)

        def column(axis: int, step: float) -> Vector:
            """A parameter may be far smaller than its scale, and then needs a shorter step."""
            found = self._difference(lambda x: self.slope(x).gradient, x, gradient, axis, step)
            in_errors = step * np.sqrt(np.abs(found[axis]))
            too_long = not in_errors < _LONGEST_IN_ERRORS and step > _SHORTEST * max(
                abs(float(x[axis])), 1e-12
            )
            return column(axis, step / 100) if too_long else found  # type: ignore[no-any-return]

        hessian = self.xp.reshape([column(axis, _STEP) for axis in range(len(x))], (len(x), len(x)))
        return Point(x, value, gradient, (hessian + hessian.T) / 2)

    def unknown(self, x: Vector) -> Point:
        first = self._first
        effects = None if first is None else Effects(first, np.zeros((len(x), *first.shape)), None)
        return super().unknown(x)._replace(effects=effects)

    def sharpened(self, point: Point) -> Point:
        """Measure the softest directions again, centrally, so that none that is flat passes for curved.

        With those directions as the columns of V, and E the error of H V, the symmetric matrix that mends it
        is C + C', where C = (E - V V'E / 2) V'.
        """
        if self.integrates or not np.isfinite(point.value):  # With random effects they are central already.
            return point
        held, _, hessian = reduced(point, self.box)
        scale = 1 / np.sqrt(np.abs(np.diag(hessian)) + 1e-100)
        sizes, axes = np.linalg.eigh(hessian * scale * scale[:, None])
        soft = axes[:, np.abs(sizes) < _SOFT]

        def bend(axis: Vector) -> Vector:
            size = min(_SOFT_STEP / np.abs(axis * scale).max(), _LONGEST_IN_ERRORS)
            ahead, behind = (
                self.slope(point.x + way * size * axis * scale * ~held).gradient for way in (1, -1)
            )
            return scale * ~held * (ahead - behind) / (2 * size)

        measured = np.reshape([bend(axis) for axis in soft.T], soft.T.shape).T
        error = measured - scale[:, None] * hessian * scale @ soft
        change = (error - soft @ (soft.T @ error) / 2) @ soft.T / scale / scale[:, None]
        change = np.nan_to_num(change + change.T, posinf=0, neginf=0)
        is_flat = np.any(np.linalg.eigvalsh((hessian + change) * scale * scale[:, None]) < _NOISE)
        return point._replace(hessian=point.hessian + change - is_flat * np.diag(_NOISE / scale**2))

    # What is reported

    def _near_anchor(self, x: Vector) -> Any:
        packed = self._packed(x)[0]
        if self.anchor is not None and (effects := self.anchor.effects) is not None:
            mode = effects.mode + np.tensordot(x - self.anchor.x, effects.slopes, 1)
            params = self._joint.unstack(mode, np)[0]
            for name in self.effects:
                packed[self._places[name]] = params[name]
        return packed

    def _block(self, point: Point, first: int) -> Any:
        # A search that could not begin has no factor.
        factor = cast(Effects, point.effects).factor or self.slope(point.x).factor.unpacked()
        return self._of_effects(self.near(point)._near_anchor(point.x), factor, np.asarray(first))

    def to_params(self, x: Vector) -> Params:
        return dict(self._packing.unpack(self._near_anchor(x)))

    def floors(self, params: Params) -> Params:
        return {}

    def own_starts(self) -> Params:
        return bound(host_programs.own_starts, self.problem.model, self.problem.fixed)()  # type: ignore[no-any-return]

    def outputs(self, params: Params, *, whole: bool) -> Outputs:
        return self._outputs(whole)(self._packing.pack(params))  # type: ignore[no-any-return]

    def model_checks(self, params: Params) -> dict[str, Array]:
        return self.outputs(params, whole=True).checks

    def with_slopes(self, point: Point, *, whole: bool) -> tuple[Outputs, Float[Array, "figure n"]]:
        program = self._outputs(whole)
        found = program(self._near_anchor(point.x))
        count = len(found.figures) if whole else len(found.quantities)
        at = lambda x: program(self._near_anchor(x)).figures[:count]  # noqa: E731
        steps = _IN_ERRORS / np.sqrt(np.maximum(np.abs(np.diag(point.hessian)), 1.0))
        slopes = [self._difference(at, point.x, found.figures[:count], *each) for each in enumerate(steps)]
        return found, self.xp.reshape(slopes, (len(steps), count)).T

    def checks(self, point: Point) -> dict[str, Array]:
        if point.effects is None:
            return {}
        return laplace.method_checks(self, point, lambda: self._block(point, -1)[0])

    def of_effects(self, point: Point, outputs: Outputs, *, whole: bool) -> tuple[Any, Any]:
        if point.effects is None:
            return 0.0, 0.0
        few = len(outputs.quantities)
        count = len(outputs.figures) if whole else few
        variances, first = [], []
        for at in range(0, count, host_programs.BLOCK):
            pair = self._block(point, at)[1]
            variances.append(np.sum(pair[0] * pair[1], axis=(1, 2)))
            first += [pair] * (at < few)
        slopes, solved = (np.concatenate(each)[:few] for each in zip(*first, strict=True))
        return np.concatenate(variances)[:count], np.tensordot(slopes, solved, ((1, 2), (1, 2)))


def _is_spring(prior: QuantityPrior, parameters: Collection[str]) -> bool:
    """Whether the host can add it. On a derived quantity, even a spring is part of the gradient."""
    return isinstance(prior.prior, Spring) and prior.name in parameters
