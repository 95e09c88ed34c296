"""Length at age and age at length, with their uncertainty, from any growth result."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array
from numpy.typing import ArrayLike

from fishjax.contract.results import COLUMNS, LEVELS, Fit, Posterior, Result
from fishjax.errors import InputError
from fishjax.inference.optimise.optimum import interval, reach
from fishjax.models.growth import equations
from fishjax.models.growth.methods.classical import Classical
from fishjax.models.growth.model import Growth
from fishjax.options import known_label
from fishjax.runtime.compiling import compiled

# Steps of age at which to seek an interval's ends, in units of 1 / K. By the last, the curve is at Linf.
_STEPS = np.append(0.0, np.geomspace(1e-6, 50, 200))


class _Curve(NamedTuple):
    """A fit's Linf, K and any t0, with how many standard errors its intervals span each way."""

    values: np.ndarray
    covariance: np.ndarray
    spans: np.ndarray

    @classmethod
    def of(cls, fit: Any, names: list[str]) -> Self:
        # A regression's variance has the right divisor already, so it needs Student's t alone.
        spans = (
            reach(fit.n - 2, fit.n - 2)
            if isinstance(fit.model.form, Classical)
            else reach(fit.n, fit.degrees_of_freedom)
        )
        return cls(
            fit.summary()["value"][names].to_numpy(), fit.covariance.loc[names, names].to_numpy(), spans
        )

    def delta_method(self, function: Callable[..., Array], at: np.ndarray) -> list[np.ndarray]:
        """The columns of a summary."""
        value, jacobian = jax.device_get(_linearised(function, at, self.values))
        variance = np.sum(jacobian @ self.covariance * jacobian, axis=1)
        se = np.sqrt(variance.clip(0))  # at birth it is 0, give or take rounding
        return [value, se, *interval(value, se, False, self.spans)]


def length_at_age(result: Result, ages: ArrayLike, *, group: str | None = None) -> pd.DataFrame:
    """The curve of a fish with the mean Linf and K: `value`, `se`, `lower` and `upper`, by age.

    Without a birth length or aged fish there is no t0, and ages count from length 0.

    Args:
        result: A fit or posterior of `Growth`.
        ages: In years.
        group: Which group's curve, where Francis's model was fitted `by` a column.
    """
    names = _curve_names(result, group)
    at = _checked(ages, "Ages")
    return _propagate(equations.length_at_age, at, result, names).set_axis(pd.Index(at, name="age"))


def age_at_length(result: Result, lengths: ArrayLike, *, group: str | None = None) -> pd.DataFrame:
    """The age at which that curve reaches each length. It is NaN from Linf upward.

    It takes `result` and `group` as `length_at_age` does, but needs t0. A fit's interval holds the ages at
    which the band of `length_at_age` covers the length, so `upper` is infinite where Linf may be below it.
    """
    names = _curve_names(result, group)
    if len(names) < 3:
        raise InputError(
            "Tags alone do not give an age. Fit the model with a birth length, or with aged fish."
        )
    at = _checked(lengths, "Lengths")
    table = _propagate(_age, at, result, names)
    if isinstance(result, Fit):
        # Age is far from linear in Linf near the asymptote, whereas length is linear in it.
        curve = _Curve.of(result, names)
        for row in table.dropna().index:
            table.loc[row, ["lower", "upper"]] = _ages_in_band(at[row], table["value"][row], curve)
    return table.set_axis(pd.Index(at, name="length"))


def _ages_in_band(length: float, age: float, curve: _Curve) -> list[float]:
    """The youngest and oldest ages at which the curve's band covers a length that it reaches at `age`."""

    def band(ages: ArrayLike) -> list[np.ndarray]:
        return curve.delta_method(equations.length_at_age, np.ravel(ages))[2:]

    def crossing(ages: np.ndarray, covered: int) -> float:
        if covered == len(ages) - 1:
            return np.copysign(np.inf, ages[-1] - age)
        if covered < 0:  # at birth the band has no width
            return age
        inside, outside = ages[covered : covered + 2]
        for _ in range(30):  # bisection, as rounding at birth can spoil the bracket that a root finder needs
            middle = (inside + outside) / 2
            lower, upper = band(middle)
            inside, outside = (middle, outside) if lower[0] <= length <= upper[0] else (inside, middle)
        return inside

    steps = _STEPS / curve.values[1]
    # The band may narrow to a point at birth and widen before it, so stop at the first age that is too young.
    younger, older = np.sort(np.append(age - steps[:-1], min(age, 0.0)))[::-1], age + steps
    too_young = np.flatnonzero(band(younger)[1] < length).min(initial=len(younger))
    oldest = np.flatnonzero(band(older)[0] <= length).max(initial=-1)
    return [crossing(younger, too_young - 1), crossing(older, oldest)]


def _age(length: Array, Linf: Array, K: Array, t0: Array) -> Array:
    return t0 + equations.years_to_reach(length, Linf, K)


def _curve_names(result: Result, group: str | None) -> list[str]:
    model = getattr(result, "model", None)
    if not isinstance(model, Growth):
        raise InputError("Expected a fit or posterior of fj.Growth.")
    if not result.converged:
        raise InputError(
            f"There is no curve, because {model.name} did not converge. {' '.join(result.problems)}"
        )
    labels = [suffix[1:] for suffix in model.form.suffixes if suffix]
    if labels or group is not None:
        group = known_label(group, labels, "group")
    names = (name if group is None else f"{name}_{group}" for name in ("Linf", "K", "t0"))
    return [name for name in names if name in result.summary().index]


def _checked(values: ArrayLike, what: str) -> np.ndarray:
    at = np.ravel(np.asarray(values, float))
    if not np.all((at >= 0) & (at < np.inf)):
        raise InputError(f"{what} must be finite and 0 or more, not {at.tolist()}.")
    return at


def _propagate(
    function: Callable[..., Array], at: np.ndarray, result: Result, names: list[str]
) -> pd.DataFrame:
    """Over a posterior's draws, or by the delta method."""
    if isinstance(result, Posterior):
        draws = np.asarray(compiled(function)(at[:, None], *(result.draws[name].ravel() for name in names)))
        ranked = np.nan_to_num(draws, nan=np.inf)  # a length beyond a draw's Linf is never reached
        median, lower, upper = np.quantile(ranked, LEVELS, axis=1, method="inverted_cdf")
        columns = [median, draws.std(axis=1), lower, upper]
    else:
        assert isinstance(result, Fit)
        columns = _Curve.of(result, names).delta_method(function, at)
    table = pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))
    return table.where(np.isfinite(table["value"]), axis=0)


@compiled
def _linearised(function: Callable[..., Array], at: Any, curve: Any) -> tuple[Array, Array]:
    return function(at, *curve), jax.jacfwd(lambda curve: function(at, *curve))(curve)
