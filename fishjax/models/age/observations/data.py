"""What every kind of data has."""

from __future__ import annotations

import abc
from typing import Any, ClassVar, NamedTuple, Self

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, PRNGKeyArray, Scalar

from fishjax.models.age.processes.fishing import TINY
from fishjax.models.age.rows import ByRow, Rows

SURVEY, LENGTHS, AGES = "survey", "length_comp", "age_comp"
"""A model's data go by the names of Stock Synthesis's likelihood parts."""
COMPOSITIONS = {AGES: "ages", LENGTHS: "lengths"}


class Fitted(NamedTuple):
    """Each row beside its prediction. `misfit` is its negative log-likelihood, before its weight."""

    observed: ByRow
    predicted: ByRow
    residual: ByRow
    misfit: ByRow


class Data(eqx.Module):
    """One kind of data. Its methods take the `ForwardRun` of its own builder.

    Attributes:
        floor: Added to the predicted fish before their log is taken, or before they divide.
    """

    at: Rows
    value: Array
    floor: float = eqx.field(static=True, default=TINY, kw_only=True)

    ranked: ClassVar[dict[str, str]] = {}
    """The fields whose influence can be ranked, and what they are called."""

    @abc.abstractmethod
    def fit(self, run: Any) -> Fitted: ...

    @abc.abstractmethod
    def simulate(self, key: PRNGKeyArray, run: Any) -> Self: ...

    def misfit(self, run: Any) -> Scalar:
        """The negative log-likelihood of the rows that are used."""
        return jnp.sum(jnp.where(self.at.used, self.at.weight * self.fit(run).misfit, 0.0))
