"""The figures whose derivatives can be taken."""

from __future__ import annotations

import abc
import re
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray, Scalar

from fishjax.analysis.projection.scenarios import Scenario, follow
from fishjax.contract.assessment import Population
from fishjax.contract.model import Params
from fishjax.contract.outputs import ENTRY
from fishjax.contract.results import Result
from fishjax.contract.settings.posed_model import Problem
from fishjax.errors import InputError, require_known


class Target(eqx.Module):
    """A number, or several parts of one, at a set of parameters. `key` gives any process errors."""

    @abc.abstractmethod
    def __call__(self, problem: Problem, params: Params, key: PRNGKeyArray) -> Float[Array, "*part"]: ...


class Estimated(Target):
    """A scalar quantity, or the entry of a series at `position`."""

    name: str = eqx.field(static=True)
    position: ArrayLike | None = None

    def __call__(self, problem: Problem, params: Params, key: PRNGKeyArray) -> Scalar:
        if self.position is None:
            return problem.quantities(params)[self.name]
        return problem.model.series(params)[self.name][self.position]


class Projected(Target):
    name: str = eqx.field(static=True)
    position: ArrayLike
    scenario: Scenario
    estimate: Population | None

    def __call__(self, problem: Problem, params: Params, key: PRNGKeyArray) -> Scalar:
        stock = problem.model.population(params)  # type: ignore[attr-defined]
        return follow(stock, self.scenario, key, self.estimate)[self.name][self.position]


class AdviceParts(Target):
    """A year's catch at the advised F, and the B/Bmsy and Fmsy whose medians set that F."""

    position: ArrayLike
    scenario: Scenario

    def __call__(self, problem: Problem, params: Params, key: PRNGKeyArray) -> Float[Array, "3"]:
        stock = problem.model.population(params)  # type: ignore[attr-defined]
        paths = follow(stock, self.scenario, key)
        return jnp.stack([paths["catch"][self.position], paths["B_Bmsy"][self.position], stock.Fmsy])


class OwnAdviceTarget(NamedTuple):
    """A model's own advice, which depends on the Hessian as well as on the estimates."""

    interim: np.ndarray
    rule: Scenario
    level: np.ndarray


def estimated(result: Result, quantity: str) -> tuple[Target, float]:
    """A quantity or a series entry such as `biomass[1990]`, with its value."""
    summary, entry = result.summary()["value"], ENTRY.fullmatch(str(quantity))
    if quantity not in summary.index and entry and entry[1] in result.series_names:
        series = result.series(entry[1])["value"]
        position = position_of(entry, series.index)
        return Estimated(entry[1], np.asarray(position)), series.iloc[position]
    require_known(quantity, summary.index, "quantity")
    return Estimated(quantity), summary[quantity]


def position_of(entry: re.Match[str], labels: pd.Index) -> int:
    names = [str(label) for label in labels]
    if labels.nlevels > 1:
        raise InputError(f"{entry[1]} has several axes. Influence takes an entry of a series with one.")
    if entry[2] not in names:
        raise InputError(f"{entry[0]} needs a {labels.name} from {names[0]} to {names[-1]}.")
    return names.index(entry[2])
