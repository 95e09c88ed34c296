"""Management procedures for `fj.evaluate`: ways to set a catch limit from the data so far.

Each takes `every`, the years between advice, and `max_decrease` and `max_increase`, the shares by which
a limit may differ from the last one.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from inspect import signature
from itertools import product
from math import prod
from operator import length_hint
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import ArrayLike

from fishjax.analysis.evaluation import advisers
from fishjax.analysis.evaluation.advisers import TREND_YEARS, Adviser
from fishjax.analysis.evaluation.refit import Refit
from fishjax.analysis.evaluation.tuning import Aim
from fishjax.analysis.projection.advice import FRACTILE
from fishjax.analysis.projection.catch_advice import ADVICE_PERCENTILE
from fishjax.analysis.projection.scenarios import ICES_RULE, RULE_PARTS, read_rule
from fishjax.contract.assessment import Assessment
from fishjax.contract.model import parameters_of
from fishjax.contract.settings.posed_model import Bounds, pose
from fishjax.errors import InputError, require_known
from fishjax.families import imported
from fishjax.inference.optimise.mle import fit
from fishjax.io.stock.reader import Stock
from fishjax.io.wording import listed
from fishjax.options import checked_count, checked_number, require_few_procedures

__all__ = ["Procedure", "assess", "constant", "custom", "rb", "two_over_three"]

_RANGES = {"max_decrease": (0, 1), "max_increase": (0, np.inf), "buffer": (0, 1), "percentile": (0.1, 99.9)}


class Past(NamedTuple):
    """What a procedure is built from: the real data, and the names of the surveys that go on.

    Attributes:
        surveyed_since: How many interim years' surveys are in by the first advice.
    """

    stock: Stock
    continuing: tuple[str, ...]
    last_limit: float
    surveyed_since: int


@dataclass(frozen=True)
class Procedure:
    """A way to set catch limits.

    Attributes:
        settings: Its numbers, by name.
    """

    settings: Mapping[str, float]
    _build: Callable[[Past], tuple[Adviser, list[str]]]
    _signed: tuple[str, ...] = ()
    _aim: Aim | None = None

    def __post_init__(self) -> None:
        checked_count(self.settings["every"], "every", most=5000)
        for name, value in self.settings.items():
            if not (name == "max_increase" and value == np.inf):
                span = (-np.inf, np.inf) if name in self._signed else _RANGES.get(name, (0, np.inf))
                checked_number(value, name, *span)
        if not self._signed and ICES_RULE.keys() <= self.settings.keys():
            read_rule({name: value for name, value in self.settings.items() if name in RULE_PARTS})

    def grid(self, **settings: Sequence[float]) -> dict[str, Procedure]:
        """This procedure at every combination of these settings, by label. They run as one batch."""
        if not settings:
            raise InputError(f"A grid needs a list of values for one or more of: {', '.join(self.settings)}.")
        require_few_procedures(prod(length_hint(values) for values in settings.values()))
        for name, values in settings.items():
            require_known(name, self.settings, "setting")
            if self._aim and name == self._aim.setting:
                raise InputError(f"{name} is to be tuned, so a grid cannot vary it.")
            if np.ndim(values) != 1 or not len(values):
                raise InputError(f"A grid takes a list of values for {name}, not {values!r}.")
        points = [dict(zip(settings, values, strict=True)) for values in product(*settings.values())]
        varied = [replace(self, settings={**self.settings, **point}) for point in points]
        labels = [", ".join(f"{name} = {value:.10g}" for name, value in point.items()) for point in points]
        return dict(zip(labels, varied, strict=True))

    def tune(
        self,
        setting: str,
        between: Sequence[float],
        to: Mapping[str, float],
        *,
        years: Sequence[int] | None = None,
    ) -> Procedure:
        """This procedure, with a setting that `fj.evaluate` will choose so as just to meet a target.

        Every trial meets the study's own random numbers. The evaluation's `tuned` has the value.

        Args:
            setting: Its name, such as `"target"` or `"catch"`.
            between: Its lowest and highest values. One must meet the target, and the other miss it.
            to: A column of `summary()` and its target, such as `{"green": 0.6}`. Truths are pooled.
            years: `(first, last)`, over which the statistic is taken. By default it is all.
        """
        require_known(setting, self.settings, "setting")
        if self._aim:
            raise InputError(f"Only one setting can be tuned, and that is {self._aim.setting} already.")
        aim = Aim.read(setting, between, to, years)
        for end in aim.between:
            replace(self, settings={**self.settings, setting: end})  # which checks it
        return replace(self, _aim=aim)

    def __repr__(self) -> str:
        shown = {name: f"{value:g}" for name, value in self.settings.items()}
        shown |= {self._aim.setting: "to be tuned"} if self._aim else {}
        return f"Procedure({', '.join(f'{name}={value}' for name, value in shown.items())})"


def _pace(every: int, max_decrease: float | None, max_increase: float | None) -> dict[str, float]:
    return {
        "every": every,
        "max_decrease": 1.0 if max_decrease is None else max_decrease,
        "max_increase": np.inf if max_increase is None else max_increase,
    }


def constant(
    catch: float, *, every: int = 1, max_decrease: float | None = None, max_increase: float | None = None
) -> Procedure:
    """The same limit every year. With a limit on change, it is approached from the last advice."""
    return Procedure({"catch": catch, **_pace(every, max_decrease, max_increase)}, _constant)


def _constant(past: Past) -> tuple[Adviser, list[str]]:
    return advisers.Constant(None), []


def rb(
    *,
    survey: str | None = None,
    multiplier: float = 0.5,
    trigger: float = 1.4,
    every: int = 2,
    max_decrease: float | None = 0.3,
    max_increase: float | None = 0.2,
) -> Procedure:
    """ICES's rb rule: the last limit x r x b x `multiplier`. Change is held only while b is 1.

    r is the mean index of its last two calendar years over that of the three before, less any missed.
    b is min(1, last value / (`trigger` x the lowest value before the simulation began)).

    Args:
        survey: The index to follow. By default it is the continuing one with the most values.
    """

    def build(past: Past) -> tuple[Adviser, list[str]]:
        name, index, notes = _followed(past, survey)
        return advisers.Rb(None, name, np.asarray(np.nanmin(index))), notes

    settings = {"multiplier": multiplier, "trigger": trigger}
    return Procedure(settings | _pace(every, max_decrease, max_increase), build)


def two_over_three(
    *,
    survey: str | None = None,
    buffer: float = 0.0,
    every: int = 2,
    max_decrease: float | None = 0.2,
    max_increase: float | None = 0.2,
) -> Procedure:
    """ICES's (2012) method 3.2: the last limit x r, the ratio of two years to three as in `rb`.

    Args:
        survey: As in `rb`.
        buffer: A further cut, 0.2 at ICES. It is made at first, and again once three years have passed.
    """

    def build(past: Past) -> tuple[Adviser, list[str]]:
        name, _, notes = _followed(past, survey)
        return advisers.TwoOverThree(np.asarray(-np.inf), name), notes

    return Procedure({"buffer": buffer, **_pace(every, max_decrease, max_increase)}, build)


def _followed(past: Past, survey: str | None) -> tuple[str, np.ndarray, list[str]]:
    indices = {name: past.stock.index[past.stock.surveys.index(name)] for name in past.continuing}
    if not indices:
        raise InputError("It follows an index, but no survey goes on. Name one in evaluate's `surveys`.")
    name = max(indices, key=lambda name: np.isfinite(indices[name]).sum()) if survey is None else survey
    require_known(name, indices, "continuing survey")
    years = past.stock.years[0] + np.flatnonzero(np.isfinite(indices[name]))
    years = np.append(years, past.stock.years[-1] + 1 + np.arange(past.surveyed_since))
    if years[-1] - years[0] + 1 < TREND_YEARS:
        raise InputError(
            f"It needs {TREND_YEARS} past values of {name!r}, which has {len(years)}, "
            f"or fewer that span {TREND_YEARS} years."
        )
    if past.last_limit == 0:
        raise InputError("It scales the last advice, which is 0. Give evaluate a `last_advice`.")
    chosen = survey is None and len(indices) > 1
    notes = [f"It follows {name!r}, the longest survey that goes on."] * chosen
    window = years[-1] - np.arange(TREND_YEARS)[::-1]
    if years[-1] < past.stock.years[-1]:
        notes.append(f"{name!r} has no value after {years[-1]}, so the first ratio is of the years to then.")
    if len(missed := np.setdiff1d(window, years)):
        outcome = "so there is none" if np.isin(window[:-2], missed).all() else "which ICES leaves out"
        notes.append(
            f"Its first ratio is of {window[0]}-{window[-1]}, but {name!r} has no value for "
            f"{listed(map(str, missed))}, {outcome}."
        )
    return name, indices[name], notes


def assess(
    model: str | Callable[..., Assessment] = "schaefer",
    rule: str | Mapping[str, float] = "ices",
    *,
    percentile: float | None = None,
    priors: Mapping[str, Any] | None = None,
    fixed: Mapping[str, Any] | None = None,
    bounds: Bounds | None = None,
    starts: int | None = None,
    every: int = 1,
    max_decrease: float | None = None,
    max_increase: float | None = None,
    **options: Any,
) -> Procedure:
    """Refit a production model to the data so far, and set the limit by a harvest rule.

    A refit that does not converge leaves the last limit in force, and is counted.

    Args:
        model: A shape of `fj.Production`, or a class such as `fj.StateSpaceProduction`.
        rule: `"ices"`, or a hockey stick as in `fj.project`. It sets F from the estimates.
        percentile: Of the catch at that F. By default 35 under the ICES rule, and otherwise 50.
        priors: As in `fj.fit`. Nothing is taken from the truth: neither these, nor `fixed` or `bounds`.
        starts: Search every refit from this many starts. By default each starts at the last estimates,
            and tries four of the model's starts only if that stalls.
        options: For the model, such as `initial_depletion`, or the `shape` of a class.
    """
    if isinstance(model, str):
        if "shape" in options:
            raise InputError(f"The shape is the first argument: write assess({options['shape']!r}).")
        model, options = imported("models.production.model:Production"), {"shape": model} | options
    if not callable(model) or isinstance(model, Assessment):
        raise InputError(f'model is a shape such as "schaefer" or a class, not a {type(model).__name__}.')
    starts = None if starts is None else checked_count(starts, "starts", most=10_000)
    given: dict[str, Any] = {"priors": priors, "fixed": fixed, "bounds": bounds}

    def build(past: Past) -> tuple[Adviser, list[str]]:
        try:
            signature(model).bind(past.stock, **options)
        except TypeError as error:
            raise InputError(f"Its model cannot be built from a stock and these options: {error}.") from None
        first = fit(model(past.stock, **options), **given, starts=starts)
        problem = pose(first.model, **given)
        estimated = [name for name, p in parameters_of(first.model).items() if not p.random]
        start = {
            name: np.asarray(first.params[name], float) for name in estimated if name not in problem.fixed
        }
        return Refit(start, problem, starts), [f"Fitted to the past: {each}" for each in first.problems]

    if percentile is None:
        percentile = 50 if isinstance(rule, Mapping) else ADVICE_PERCENTILE
    elif 0 < checked_number(percentile, "percentile") < 1:
        warnings.warn(FRACTILE.format(percentile), stacklevel=2)
    settings = read_rule(rule) | {"percentile": percentile}
    if isinstance(rule, Mapping):  # A part that is named can be varied, even from its usual value.
        settings |= {name: float(value) for name, value in rule.items()}
    return Procedure(settings | _pace(every, max_decrease, max_increase), build)


def custom(
    function: Callable[..., ArrayLike],
    *,
    every: int = 1,
    max_decrease: float | None = None,
    max_increase: float | None = None,
    **settings: float,
) -> Procedure:
    """Your own rule: `function(data, **settings)` returns the limit, and is written with `jax.numpy`.

    `data` has `year`, `last_limit` and `latest(count, survey)`, and by `years` the reported `catch`,
    the `index` and `cv` of each of `surveys`, and the `limit`. What is not yet known is NaN.
    A limit that is negative or not finite leaves the last one in force, and is counted as a failure.
    """
    if not callable(function):
        raise InputError(f"A procedure comes from fj.procedures or is a function, not {function!r}.")
    try:
        signature(function).bind(None, **settings)
    except TypeError as error:
        raise InputError(
            f"The function must take the data, and then its settings by name: {error}."
        ) from None
    adviser = advisers.Custom(None, function, tuple(settings))
    pace = _pace(every, max_decrease, max_increase)
    return Procedure(settings | pace, lambda past: (adviser, []), tuple(settings))
