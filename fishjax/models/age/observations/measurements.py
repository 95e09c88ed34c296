"""Rows that each hold one number, such as indices of abundance."""

from __future__ import annotations

import abc
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from fishjax.models.age.forward_run import ForwardRun
from fishjax.models.age.observations.data import Data, Fitted
from fishjax.models.age.processes.ageing import total
from fishjax.models.age.processes.fishing import TINY
from fishjax.models.age.rows import ByRow, Drawn


class Measurements(Data):
    """Numbers with a normal error, or Student's t where `df` is above 0, perhaps on the log scale.

    Attributes:
        df: None if every error is normal.
        counts_log_sd: Stock Synthesis may leave log(sd) out of the likelihood.
        constant: log(2π)/2, which Stock Synthesis always leaves out.
    """

    sd: ByRow
    df: ByRow | None
    logged: Bool[Array, " row"]
    counts_log_sd: bool = eqx.field(static=True, default=True, kw_only=True)
    constant: float = eqx.field(static=True, default=float(np.log(2 * np.pi) / 2), kw_only=True)

    @abc.abstractmethod
    def predict(self, run: Any) -> ByRow: ...

    def errors(self, run: Any) -> ByRow:
        return self.sd

    def scaled(self, values: ByRow) -> ByRow:
        return jnp.where(self.logged, jnp.log(jnp.where(self.logged, values, 1.0) + TINY), values)

    def fit(self, run: Any) -> Fitted:
        """-log L = z²/2 + log(sd) + log(2π)/2, with z = (observed - predicted) / sd.

        Student's t has (df + 1)/2 log(1 + z²/df) in place of z²/2.
        """
        predicted, sd = self.predict(run), self.errors(run)
        z = (self.scaled(self.value) - self.scaled(predicted)) / sd
        misfit = z**2 / 2
        if self.df is not None:
            student = (self.df + 1) / 2 * jnp.log1p(z**2 / jnp.where(self.df > 0, self.df, 1.0))
            misfit = jnp.where(self.df > 0, student, misfit)
        return Fitted(self.value, predicted, z, misfit + self.counts_log_sd * jnp.log(sd) + self.constant)

    def simulate(self, key: PRNGKeyArray, run: Any) -> Self:
        noise = jax.random.normal(key, self.sd.shape)
        if self.df is not None:
            heavy = jax.random.t(key, jnp.where(self.df > 0, self.df, 1.0), self.df.shape)
            noise = jnp.where(self.df > 0, heavy, noise)
        predicted, error = self.predict(run), self.errors(run) * noise
        return replace(self, value=jnp.where(self.logged, predicted * jnp.exp(error), predicted + error))


class Catchability(NamedTuple):
    """Each row's log q and the log of the stock that it sees, and the precision of each group's log q."""

    log_q: ByRow
    log_stock: ByRow
    precision: Float[Array, " group"]


class Indices(Measurements):
    """I = q Σ sel N exp(-γZ), times the weight of a fish where the index is `weighed`. Errors are lognormal.

    Attributes:
        floats: Where log q is no parameter, but its group's precision-weighted mean of log(I / stock).
            None if no q floats.
        corrects_bias: Where sd²/2 is added to each term of that mean.
    """

    weighed: Bool[Array, " row"]
    in_group: Bool[Array, "group row"]
    floats: Bool[Array, " row"] | None
    corrects_bias: Bool[Array, " row"]

    ranked: ClassVar[dict[str, str]] = {"value": "index", "sd": "cv"}

    @abc.abstractmethod
    def given_log_q(self, run: Any) -> ByRow:
        """From the parameters. It means nothing where q floats."""

    def has_cv(self) -> Bool[np.ndarray, " row"]:
        """On the host: the rows whose `sd` counts."""
        return np.ones(len(self.sd), bool)

    def why_unforeseeable(self) -> str | None:
        """On the host: why a closed loop cannot simulate these indices, if it cannot."""
        return None

    def counted(self, run: ForwardRun, drawn: Drawn) -> Float[Array, "row morph age"]:
        """What the fish of each age add to each row's stock."""
        by_length, by_age = (jnp.where(self.weighed[:, None, None], x, 1.0) for x in run.weights(self.at))
        return drawn.at_age(by_length) * by_age

    def seen(self, run: Any) -> ByRow:
        return total(self.counted(run, run.draw(self.at)))

    def log_stock(self, run: Any) -> ByRow:
        return jnp.log(self.seen(run) + self.floor)

    def catchability(self, run: Any) -> Catchability:
        """Where q floats, log q = Σ w log(I / stock) / Σ w, with w = 1 / sd²."""
        log_stock, log_q = self.log_stock(run), self.given_log_q(run)
        counted = self.at.used | (self.at.weight == 0)  # An index that is only shown still has its q.
        weight = counted / self.errors(run) ** 2
        precision = jnp.sum(self.in_group * weight, axis=1)
        if self.floats is not None:
            terms = weight * (self.scaled(self.value) - log_stock)
            terms += 0.5 * counted * self.corrects_bias  # w sd²/2
            mean = jnp.sum(self.in_group * terms, axis=1) / jnp.where(precision > 0, precision, 1)
            log_q = jnp.where(self.floats, jnp.sum(mean[:, None] * self.in_group, axis=0), log_q)
        return Catchability(log_q, log_stock, precision)

    def predict(self, run: Any) -> ByRow:
        log_q, log_stock, _ = self.catchability(run)
        return jnp.exp(log_q + log_stock)
