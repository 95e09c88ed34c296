"""The end of a search: its verdict, and standard errors by the delta method."""

from __future__ import annotations

from collections import OrderedDict
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Float
from scipy.special import stdtrit

from fishjax.contract.model import Params
from fishjax.contract.outputs import Outputs
from fishjax.inference.optimise.point import Point
from fishjax.inference.optimise.search_coordinates import Function, SearchCoordinates
from fishjax.inference.optimise.tuning import unsettled, with_tuning
from fishjax.inference.optimise.verdict import Verdict, judge, zero_sds

ANY_VALUE = (-np.inf, np.inf)
_Z95 = 1.959963984540054


class Estimates(eqx.Module):
    """A run's scalar quantities with their standard errors."""

    names: tuple[str, ...] = eqx.field(static=True)
    positive: tuple[bool, ...] = eqx.field(static=True)
    ranges: tuple[tuple[float, float], ...] = eqx.field(static=True)
    value: Float[Array, "*run quantity"]
    se: Float[Array, "*run quantity"]
    nll: Float[Array, "*run"]
    objective: Float[Array, "*run"]
    """What was minimised: `nll`, less the log of any priors."""
    n_parameters: Float[Array, "*run"]
    n: Float[Array, "*run"] | None
    degrees_of_freedom: Float[Array, "*run"]
    verdict: Verdict

    def statistics(self) -> list[Any]:
        """On the host: the values, standard errors and ends of the 95% intervals."""
        spans = reach(self.n, self.degrees_of_freedom)[..., None]
        ends = interval(self.value, self.se, self.positive, spans, np.reshape(self.ranges, (-1, 2)).T)
        return [self.value, self.se, *ends]


class Report(NamedTuple):
    """What one fit gives: its quantities with their covariance, and each series with its standard errors."""

    estimates: Estimates
    covariance: Float[Array, "quantity quantity"]
    series: dict[str, tuple[Array, Array]]


class Optimum(NamedTuple):
    """The best point of a search, with what follows from its Hessian."""

    space: SearchCoordinates
    point: Point
    params: Params
    covariance: Float[Array, "n n"]
    verdict: Verdict

    @classmethod
    def at(cls, space: SearchCoordinates, point: Point) -> Optimum:
        if point.tuning is not None:
            space = space.with_model(with_tuning(space.problem.model, point.tuning))
        point = space.sharpened(point)
        point = point._replace(x=space.xp.where(zero_sds(point, space), 0.0, point.x))
        space = space.near(point)
        params = space.to_params(point.x)
        checks = unsettled(point, space) | space.checks(point) | space.model_checks(params)
        verdict, covariance = judge(point, space, checks)
        return cls(space, point, params, covariance, verdict)

    def slopes(self, function: Function) -> tuple[Any, Any]:
        """Inside a trace: any function's values, and its Jacobians with respect to the coordinates."""
        twice = lambda x: (OrderedDict(function(self.space.to_params(x))),) * 2  # noqa: E731
        jacobians, values = jax.jacfwd(twice, has_aux=True)(self.point.x)
        return values, jacobians

    def se(self, jacobian: Float[Array, "*shape n"], conditional_variance: Any) -> Float[Array, "*shape"]:
        """The delta method: se^2 = J covariance J' + conditional variance. NaN where that is 0."""
        xp, spread = self.space.xp, self.space.driver.product(jacobian, self.covariance)
        variance = xp.sum(spread * jacobian, axis=-1) + conditional_variance
        return xp.sqrt(xp.where(variance > 0, variance, np.nan))

    def report(self, *, whole: bool) -> Report:
        """With the series, if `whole`."""
        outputs, jacobian = self.space.with_slopes(self.point, whole=whole)
        variances, of_effects = self.space.of_effects(self.point, outputs, whole=whole)
        se, few = (
            self.se(jacobian, outputs.conditional_variance[: len(jacobian)] + variances),
            len(outputs.quantities),
        )
        values, errors = (outputs.packing.unpack(each) if whole else {} for each in (outputs.figures, se))
        return Report(
            self._estimates(outputs, se[:few]),
            jacobian[:few] @ self.covariance @ jacobian[:few].T + of_effects,
            OrderedDict((name[:-2], (values[name], errors[name])) for name in list(values)[few:]),
        )

    def _estimates(self, outputs: Outputs, se: Float[Array, " quantity"]) -> Estimates:
        space, model, names = self.space, self.space.problem.model, outputs.quantities
        logged = model.positive | {name for name, p in space.parameters.items() if p.support != "real"}
        return Estimates(
            names=names,
            positive=tuple(name in logged or name.partition("[")[0] in logged for name in names),
            ranges=tuple(model.possible_values.get(name, ANY_VALUE) for name in names),
            value=outputs.figures[: len(names)],
            se=se,
            nll=self.point.value + space.log_prior(self.params),
            objective=self.point.value,
            n_parameters=space.xp.sum(space.lower < space.upper) + outputs.n_concentrated,
            n=outputs.n,
            degrees_of_freedom=space.xp.asarray(model.degrees_of_freedom(tuple(space.free)), float),
            verdict=self.verdict,
        )


def reach(n: Any, degrees_of_freedom: Any) -> np.ndarray:
    """On the host: how many standard errors a 95% interval spans each way.

    Maximum likelihood divides a sum of squares by n and not by its degrees of freedom. This undoes that,
    so a linear model gets the exact intervals of least squares.
    """
    distinct, which = np.unique(degrees_of_freedom, return_inverse=True)
    student = stdtrit(distinct, 0.975)[which].reshape(np.shape(degrees_of_freedom))
    with np.errstate(all="ignore"):
        return np.where(
            np.isinf(degrees_of_freedom),
            _Z95,
            student * np.sqrt((0 if n is None else n) / degrees_of_freedom),
        )


def interval(
    value: Any, se: Any, positive: Any, reach: Any = _Z95, within: Any = ANY_VALUE
) -> tuple[np.ndarray, np.ndarray]:
    """On the host: the 95% Wald interval, on the log scale for what is positive."""
    with np.errstate(all="ignore"):
        margin = reach * se
        logged, factor = np.asarray(positive, bool) & (value > 0), np.exp(margin / value)
        lower = np.where(logged, value / factor, value - margin)
        upper = np.where(logged, value * factor, value + margin)
    return np.maximum(lower, within[0]), np.minimum(upper, within[1])
