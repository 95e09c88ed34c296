"""The indices of the tables. Each survey may have a parameter for its sd, and each vessel one for its q."""

from __future__ import annotations

from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Scalar

from fishjax.contract.model import Params
from fishjax.models.age.observations.measurements import Indices
from fishjax.models.age.processes.ageing import total
from fishjax.models.age.rows import ByRow

USUAL_SD = 0.3


class SurveyIndices(Indices):
    """The groups are the `q_names`. A q floats, and an sd is as given, unless it is `estimated`."""

    q_names: tuple[str, ...] = eqx.field(static=True)
    estimated: tuple[str, ...] = eqx.field(static=True)

    @property
    def sd_names(self) -> tuple[str, ...]:
        return tuple(f"sigma_{name}" for name in self.at.names)

    def has_cv(self) -> Bool[np.ndarray, " row"]:
        return np.isin(self.sd_names, self.estimated, invert=True)[self.at.source]

    def errors(self, run: Any) -> ByRow:
        sd = self.sd
        for name, rows in self._estimated(self.sd_names, self.at.membership).items():
            sd = jnp.where(rows, run.values[name], sd)
        return sd

    def seen(self, run: Any) -> ByRow:
        """Selectivity and weight are the same in every year, so each survey is summed at once."""
        found = []
        for source in self.at.sources:
            counted = jnp.where(self.weighed[source.rows.start], run.weighed, run.at_age)[source.gear]
            found.append(total(run.available.to(source, self.at), counted))
        return jnp.concatenate(found)

    def given_log_q(self, run: Any) -> ByRow:
        own = self._estimated(self.q_names, self.in_group)
        return sum((rows * jnp.log(run.values[name]) for name, rows in own.items()), jnp.zeros(len(self.sd)))

    def q(self, run: Any) -> dict[str, tuple[Scalar, Scalar]]:
        """Each q, and the precision of its log. A q with no data is NaN."""
        log_q, _, precision = self.catchability(run)
        q = jnp.exp(jnp.sum(self.in_group * log_q, axis=1) / jnp.sum(self.in_group, axis=1))
        return dict(
            zip(self.q_names, zip(jnp.where(precision > 0, q, jnp.nan), precision, strict=True), strict=True)
        )

    def concentrated(self) -> Bool[Array, " group"]:
        """The q that have data, and are no parameters."""
        return jnp.any(self.in_group & self.at.used, axis=1) & np.isin(
            self.q_names, self.estimated, invert=True
        )

    def log_q_integral(self, run: Any) -> Scalar:
        """Σ log(2π / precision)/2: what integrating each concentrated log q under a flat prior adds."""
        precision = jnp.where(self.concentrated(), self.catchability(run).precision, 2 * jnp.pi)
        return 0.5 * jnp.sum(jnp.log(2 * jnp.pi / precision))

    def unused_survey_penalty(self, values: Params) -> Scalar | float:
        """Holds still the sd and q of a survey that is left out, so that the rest can converge."""
        penalty: Scalar | float = 0.0
        for names, groups, usual in (
            (self.sd_names, self.at.membership, USUAL_SD),
            (self.q_names, self.in_group, 1.0),
        ):
            for name, rows in self._estimated(names, groups).items():
                penalty += jnp.where(jnp.any(rows & self.at.used), 0.0, jnp.log(values[name] / usual) ** 2)
        return penalty

    def _estimated(self, names: tuple[str, ...], groups: Any) -> dict[str, Bool[Any, " row"]]:
        return {name: groups[position] for position, name in enumerate(names) if name in self.estimated}
