"""The continuous-time model's data, source by source: as they are fitted, simulated, cut short or changed."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, PRNGKeyArray

from fishjax.contract.assessment import Input, Interim
from fishjax.contract.model import Model, Observations, Params
from fishjax.contract.monitoring import DataSoFar
from fishjax.errors import InputError
from fishjax.models.continuous.grid import CATCH, EFFORT, Grid
from fishjax.models.continuous.interim import with_later_catches
from fishjax.models.continuous.outputs import ContinuousOutputs, paths


class ContinuousSources(ContinuousOutputs):
    """The sources are the surveys, the catch and any effort, in that order."""

    catch_sources = (CATCH,)

    @property
    def sources(self) -> tuple[str, ...]:
        return *self.data.surveys, CATCH, *[EFFORT] * self.data.has_effort

    @property
    def index_sources(self) -> tuple[str, ...]:
        return self.data.surveys

    def _used(self) -> dict[str, Array]:
        data = self.data
        effort = [data.effort.closes] if data.has_effort else []
        return dict(zip(self.sources, [*data.observed, data.closes, *effort], strict=True))

    def n_observations(self) -> Array:
        return jnp.stack([*self._used().values()]).sum()

    def observations(self, params: Params) -> dict[str, Observations]:
        """Given the states. A catch or an effort is dated by its last step."""
        data, joint, (x, f) = self.data, self._joint(params), paths(params)
        kinds = [
            (data.log_index, joint.log_index(x), joint.index_errors(x)),
            (data.log_catch, joint.log_catch(x, f), joint.catch_errors(x, f)),
        ]
        if data.has_effort:
            kinds.append((data.effort.log_catch, joint.log_effort(f), joint.effort_errors(f)))
        rows = []
        for seen, fitted, errors in kinds:
            columns = jnp.exp(seen), jnp.exp(fitted), errors.residual, errors.log_density, errors.used
            years = jnp.broadcast_to(data.years, seen.shape)
            rows += [Observations(*row) for row in zip(*map(jnp.atleast_2d, (*columns, years)), strict=True)]
        return dict(zip(self.sources, rows, strict=True))

    def simulate(self, key: PRNGKeyArray, params: Params) -> Self:
        """New biomass and data, under the given path of F: a new one would be another fishery."""
        data, joint, (x, f) = self.data, self._joint(params), paths(params)
        noise = jax.random.normal(key, (1 + len(self.sources), len(x)))
        keys = jax.random.split(jax.random.fold_in(key, 1), 3)
        x = joint.biomass_path(data.at(x, data.start), f, noise[0])
        log_catch = joint.log_catch(x, f) + joint.catch_errors(x, f).drawn(keys[0], noise[1])
        log_index = joint.log_index(x) + joint.index_errors(x).drawn(keys[1], noise[2:][: len(data.surveys)])
        data = replace(data, log_catch=log_catch * data.closes, log_index=log_index * data.observed)
        if data.has_effort:
            log_effort = joint.log_effort(f) + joint.effort_errors(f).drawn(keys[2], noise[-1])
            data = replace(data, log_effort=log_effort * data.effort.closes)
        return self.with_data(data)

    def with_data(self, data: Grid) -> Self:
        return eqx.tree_at(lambda model: model.data, self, data)

    def variations(self) -> dict[str, Callable[[Array], Model]]:
        data, surveys = self.data, jnp.arange(len(self.data.surveys))[:, None]
        return {
            "catch_scale": lambda factor: self.with_data(data.with_catch_scaled(factor)),
            "drop": lambda source: self.with_data(
                data.keeping(catches=source != len(surveys))
                .with_indices(surveys != source)
                .with_effort(source != len(surveys) + 1)
            ),
        }

    def until(self, year: ArrayLike) -> Self:
        return self.with_data(self.data.until(year))

    def observed_until(self, year: ArrayLike) -> Self:
        kept = self.data.years <= year
        return self.with_data(self.data.with_indices(kept).with_effort(kept))

    def observing(self, params: Mapping[str, Any], catches: Interim) -> tuple[Self, dict[str, Any], int]:
        data, start, later = with_later_catches(self.data, params, catches)
        return self.with_data(data), start, later

    def up_to(self, source: ArrayLike, point: ArrayLike, shift: ArrayLike) -> Self:
        """With one observation as the last, and its log shifted. At one point, `sources` come in order."""
        data, sources, catch = self.data, jnp.arange(len(self.sources))[:, None], len(self.data.surveys)
        here = data.points == point
        kept = (data.points < point) | (here & (sources <= source))
        moved = shift * (here & (sources == source))
        data = replace(
            data, log_catch=data.log_catch + moved[catch], log_index=data.log_index + moved[:catch]
        )
        if data.has_effort:
            data = replace(data, log_effort=data.effort.log_catch + moved[-1]).with_effort(kept[-1], fewest=0)
        end = jnp.minimum(jnp.add(point, 1), data.end)
        return self.with_data(replace(data.keeping(kept[catch], kept[:catch]), end=end))

    def holding(self, data: DataSoFar) -> Self:
        own = self.data
        if own.has_effort:
            raise InputError("A model with effort cannot be refitted to catches and indices alone.")
        grid = Grid.so_far(data, own.steps, own.last_index % own.steps)
        return self.with_data(grid.spun_up(own.spin_up, -(-own.spin_up // own.steps)))

    def named_inputs(self) -> list[Input]:
        data = jax.device_get(self.data)
        surveys, years = np.array(data.surveys, object)[:, None], data.years
        parts = np.array([f"to {end:.6g}" for end in data.times + 1 / data.steps], object)

        def summed(name: str, where: Callable[[Self], Array | None], closes: Array) -> Input:
            within = parts if np.any(closes & (data.points % data.steps < data.steps - 1)) else ""
            return Input(name, where, within, years, closes, logged=True)

        inputs = [
            summed(CATCH, lambda model: model.data.log_catch, data.closes),
            Input("index", lambda model: model.data.log_index, surveys, years, data.observed, logged=True),
        ]
        if data.has_effort:
            inputs.append(summed(EFFORT, lambda model: model.data.log_effort, data.effort.closes))
        return inputs
