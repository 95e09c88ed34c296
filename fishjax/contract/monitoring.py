"""What passes between a simulated stock and those who manage it: its surveys, and the data so far."""

from __future__ import annotations

import abc
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, Scalar

from fishjax.errors import require_known


class Surveys(eqx.Module):
    """How a model's `index_sources` would go on seeing its population, at one set of parameters.

    Attributes:
        sd: Of each log index, or its scale where the errors are Student's t with `df` degrees of freedom.
    """

    sd: Float[Array, " survey"]
    df: Scalar | None

    @abc.abstractmethod
    def expected(self, stock: Any, F: Scalar, following: Any) -> Float[Array, " survey"]:
        """The median of each index in a year that takes the `Population` `stock` to `following`."""


class DataSoFar(eqx.Module):
    """All that is known when a catch limit is set. Arrays span past and future, and the unknown is NaN.

    Attributes:
        year: The year that the limit is for.
        catch: As reported.
        observed: Where there is an index value. It is the same in every replicate, which saves work.
        cv: As given with the past indices. Later values have their survey's root mean square.
        limit: Those that were set for the simulated years, and any interim catches.
        last_limit: The one in force. At first it is the last advice, or else the last catch, interim or real.
    """

    year: Int[Array, ""]
    years: Int[Array, " year"]
    catch: Float[Array, " year"]
    observed: Bool[Array, "survey year"]
    log_index: Float[Array, "survey year"]
    cv: Float[Array, "survey year"]
    limit: Float[Array, " year"]
    last_limit: Scalar
    surveys: tuple[str, ...] = eqx.field(static=True)

    @property
    def index(self) -> Float[Array, "survey year"]:
        """The indices, with a row for each of `surveys`."""
        return jnp.exp(self.log_index)

    @property
    def assumed_catch(self) -> Float[Array, " year"]:
        """The reported catch, or the limit of a year whose catch is not yet in."""
        return jnp.where(jnp.isnan(self.catch), self.limit, self.catch)

    def latest(self, count: int, survey: str) -> Float[Array, " count"]:
        """The last values of an index, oldest first, whatever their years. Those that it lacks are NaN."""
        require_known(survey, self.surveys, "survey")
        row = self.surveys.index(survey)
        values, seen = self.log_index[row], self.observed[row]
        later = seen.sum() - jnp.cumsum(seen)
        picked = seen & (later == jnp.arange(count)[::-1, None])
        return jnp.where(picked.any(axis=1), jnp.exp(jnp.where(picked, values, 0.0).sum(axis=1)), jnp.nan)
