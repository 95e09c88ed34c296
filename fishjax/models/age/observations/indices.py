"""Lognormal indices of abundance, with a catchability for each survey and vessel."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import norm
from jaxtyping import Array, Bool, Float, PRNGKeyArray, Scalar

from fishjax.contract.model import Observations, Params
from fishjax.models.age.observations.availability import Availability, Occasions
from fishjax.models.age.processes.ageing import total
from fishjax.models.age.processes.fishing import TINY
from fishjax.models.age.processes.selectivity import Selection

USUAL_SD = 0.3


class IndexFit(NamedTuple):
    """The indices at one set of parameters. `precision` is that of each log q."""

    log_predicted: Float[Array, " row"]
    sd: Float[Array, " row"]
    log_q: Float[Array, " q"]
    precision: Float[Array, " q"]


class Indices(eqx.Module):
    """All index values. A q that is no parameter is the precision-weighted mean of the log residuals.

    Attributes:
        sd: The given sd of each log value, where its survey has no parameter for it.
        in_group: Which q applies to each row.
        in_numbers: For each survey, whether it counts fish and does not weigh them.
    """

    at: Occasions
    log_value: Float[Array, " row"]
    sd: Float[Array, " row"]
    in_group: Bool[Array, "q row"]
    in_numbers: tuple[bool, ...] = eqx.field(static=True)
    sd_names: tuple[str, ...] = eqx.field(static=True)
    q_names: tuple[str, ...] = eqx.field(static=True)

    def fit(self, values: Params, available: Availability, selection: Selection) -> IndexFit:
        sources = zip(self.at.fish(available), self.in_numbers, strict=True)
        seen = [total(fish, selection.counted(curve, in_numbers)) for (curve, fish), in_numbers in sources]
        log_stock = jnp.log(jnp.concatenate(seen) + TINY)
        sd = self.sd
        for name, rows in zip(self.sd_names, self.at.membership, strict=True):
            sd = jnp.where(rows, values[name], sd) if name in values else sd
        weights = self.in_group * (self.at.used / sd**2)
        precision = jnp.sum(weights, axis=1)
        log_q = jnp.sum(weights * (self.log_value - log_stock), axis=1) / jnp.where(
            precision > 0, precision, 1
        )
        for position, name in enumerate(self.q_names):
            if name in values:
                log_q = jnp.where(np.arange(len(log_q)) == position, jnp.log(values[name]), log_q)
        return IndexFit(jnp.sum(log_q[:, None] * self.in_group, axis=0) + log_stock, sd, log_q, precision)

    def observations(self, fit: IndexFit) -> Observations:
        return Observations(
            observed=jnp.exp(self.log_value),
            predicted=jnp.exp(fit.log_predicted),
            residual=(self.log_value - fit.log_predicted) / fit.sd,
            log_likelihood=norm.logpdf(self.log_value, fit.log_predicted, fit.sd),
            used=self.at.used,
        )

    def concentrated(self, names: Sequence[str]) -> Bool[Array, " q"]:
        """Which q have data, and are not among the parameters of these names."""
        return jnp.any(self.in_group & self.at.used, axis=1) & np.isin(self.q_names, list(names), invert=True)

    def log_volume(self, values: Params, fit: IndexFit) -> Scalar:
        """What integrating each concentrated log q under a flat prior adds to the log-likelihood."""
        precision = jnp.where(self.concentrated(list(values)), fit.precision, 2 * jnp.pi)
        return 0.5 * jnp.sum(jnp.log(2 * jnp.pi / precision))

    def idle_penalty(self, values: Params) -> Scalar | float:
        """Holds still the sd and q of a survey that is left out, so that the rest can converge."""
        penalty: Scalar | float = 0.0
        for names, rows, at in (
            (self.sd_names, self.at.membership, USUAL_SD),
            (self.q_names, self.in_group, 1.0),
        ):
            for position, name in enumerate(names):
                if name in values:
                    idle = ~jnp.any(rows[position] & self.at.used)
                    penalty += jnp.where(idle, jnp.log(values[name] / at) ** 2, 0.0)
        return penalty

    def simulate(self, key: PRNGKeyArray, fit: IndexFit) -> Self:
        drawn = fit.log_predicted + fit.sd * jax.random.normal(key, fit.sd.shape)
        return eqx.tree_at(lambda indices: indices.log_value, self, drawn)
