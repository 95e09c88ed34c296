"""The indices, discards and mean sizes of Stock Synthesis, on its scale."""

from __future__ import annotations

from typing import ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from fishjax.io.ss3 import data_file as codes
from fishjax.models.age.observations.data import Fitted
from fishjax.models.age.observations.measurements import Indices, Measurements
from fishjax.models.age.processes.ageing import total
from fishjax.models.age.processes.growth import normal_below
from fishjax.models.age.processes.picking import pick
from fishjax.models.age.rows import ByRow, Rows
from fishjax.models.age.synthesis.forward_run import SynthesisRun

SMALL = 1e-6  # SS3 adds it before some logs and quotients.


class FleetIndices(Indices):
    """I = q (x + offset)^(1 + power). Each fleet's index is a group. A field that no row needs is None.

    x is the selected fish, or else spawners, recruits, depletion, effort or a deviate.

    Attributes:
        log_q: The position of each row's among the yearly values, as are `extra_sd` and the `links`.
            It is that of q itself where the error is normal.
        needs: For each value that only indices inform, the rows that do.
        special_units: Those in use that neither count nor weigh the selected fish.
        links: By `"offset"`, `"power"`, `"mirror_scale"`, and `"deviate"` for an index of deviates.
        in_area: Which areas' spawners an index of them counts.
        corrected: Where the prediction is the mean of the lognormal, and not its median.
        floors: What is added to x before its log is taken, in place of `floor`.
        main_only: Whether the recruitment deviates that it sees are only the main ones.
        normal: The names of the indices whose error is normal.
    """

    units: Int[Array, " row"]
    log_q: Int[Array, " row"]
    extra_sd: Int[Array, " row"]
    needs: Bool[Array, "value row"]
    special_units: tuple[int, ...] = eqx.field(static=True)
    links: dict[str, Int[Array, " row"]] = eqx.field(default_factory=dict)
    in_area: Bool[Array, "row area"] | None = None
    corrected: Bool[Array, " row"] | None = None
    floors: ByRow | None = None
    main_only: bool = eqx.field(static=True, default=False)
    normal: tuple[str, ...] = eqx.field(static=True, default=())

    def errors(self, run: SynthesisRun) -> ByRow:
        return self.sd + pick(run.values.yearly, self.extra_sd)

    def _link(self, run: SynthesisRun, name: str) -> ByRow | float:
        return pick(run.values.all, self.links[name]) if name in self.links else 0.0

    def given_log_q(self, run: SynthesisRun) -> ByRow:
        return pick(run.values.yearly, self.log_q) + self._link(run, "mirror_scale")

    def seen(self, run: SynthesisRun) -> ByRow:
        fish = super().seen(run)
        for unit in self.special_units:
            fish = jnp.where(self.units == unit, self._special(run, unit), fish)
        if "offset" in self.links:
            fish += self._link(run, "offset")
        if "power" in self.links:
            fish = jnp.where(
                self.links["power"] > 0, (jnp.abs(fish) + 1e-300) ** (1 + self._link(run, "power")), fish
            )
        return fish

    def _special(self, run: SynthesisRun, unit: int) -> ByRow | float:
        """Before the season of spawning, the spawners and recruits of the whole stock are the last year's."""
        at, life = self.at, run.model.layout.life
        latest = (
            at.year if at.season is None else jnp.maximum(at.year - (at.season < life.spawning_time[0]), 0)
        )
        if unit == codes.EFFORT:
            durations = np.array(life.durations)[:, None] if run.model.layout.steps is not None else 1.0
            return _of_fleets(at, run, run.history.rates / durations)
        if unit in (codes.RECRUITS, codes.OF_PARAMETER):
            return pick(run.recruits(), latest) if unit == codes.RECRUITS else self._link(run, "deviate")
        deviates = run.deviates * run.model.eras.main if self.main_only else run.deviates
        spawners, deviate = pick(run.spawners, latest), pick(deviates, at.year + life.oldest)
        own = spawners
        if self.in_area is not None:
            in_area = jnp.sum(pick(run.past.spawners, at.year) * self.in_area, axis=1)
            own = jnp.where(jnp.all(self.in_area, axis=1), spawners, in_area)
        return {
            codes.SPAWNERS: own,
            codes.DEPLETION: (own + SMALL) / (run.curve.SSB0 + SMALL),
            codes.DEVIATE: deviate,
            codes.MULTIPLIER: jnp.exp(deviate),
            codes.SPAWNERS_TIMES_MULTIPLIER: spawners * jnp.exp(deviate),
        }[unit]

    def log_stock(self, run: SynthesisRun) -> ByRow:
        """x itself where the error is normal."""
        seen = self.seen(run) + self.logged * (self.floor if self.floors is None else self.floors)
        return self.at.pooled(self.scaled(seen) if self.normal else jnp.log(seen))

    def q(self, run: SynthesisRun) -> ByRow:
        log_q = self.catchability(run).log_q
        return jnp.where(self.logged, jnp.exp(log_q), log_q)

    def predict(self, run: SynthesisRun) -> ByRow:
        log_q, log_stock, _ = self.catchability(run)
        logs = (
            log_q + log_stock
            if self.corrected is None
            else log_q + log_stock - self.corrected * self.errors(run) ** 2 / 2
        )
        return (
            jnp.where(self.logged, jnp.exp(self.logged * logs), log_q * log_stock)
            if self.normal
            else jnp.exp(logs)
        )

    def why_unforeseeable(self) -> str | None:
        reasons = {
            "an index is of spawners, recruits, depletion, effort or deviates, and not of selected fish": (
                self.special_units
            ),
            "an index has Student's t errors": self.df is not None,
            "an index has normal or bias-corrected errors": self.normal or self.corrected is not None,
            "an index has a power or an offset": {"power", "offset"} & {*self.links},
            "an index has super-periods": self.at.periods is not None,
        }
        return next((reason for reason, holds in reasons.items() if holds), None)


class Discards(Measurements):
    """What is caught and not retained: in the fleet's unit, in numbers, or as a share of its catch.

    Attributes:
        truncated: Where the normal error is cut off at 0 and 1. None if it is nowhere.
        uncaught: Where the fleet had no catch, and SS3 predicts -1. None if it always had.
    """

    units: Int[Array, " row"]
    truncated: Bool[Array, " row"] | None = None
    uncaught: Bool[Array, " row"] | None = None

    ranked: ClassVar[dict[str, str]] = {"value": "discards"}

    def predict(self, run: SynthesisRun) -> ByRow:
        caught, retained, *numbers = (
            _of_fleets(self.at, run, run.caught(part, unit))
            for unit in (None, True)
            for part in ("caught", "retained")
        )
        amount = jnp.where(self.units == codes.IN_NUMBERS, numbers[0] - numbers[1], caught - retained)
        found = jnp.where(self.units == codes.AS_FRACTION, amount / (caught + 1e-7), amount)
        return self.at.pooled(found if self.uncaught is None else jnp.where(self.uncaught, -1.0, found))

    def fit(self, run: SynthesisRun) -> Fitted:
        found = super().fit(run)
        if self.truncated is None:
            return found
        mean = jnp.where(self.truncated, found.predicted, 0.5)
        inside = normal_below((1 - mean) / self.sd) - normal_below(-mean / self.sd)
        return found._replace(
            misfit=jnp.where(self.truncated, found.residual**2 / 2 - jnp.log(inside), found.misfit)
        )


class MeanSizes(Measurements):
    weighed: Bool[Array, " row"]

    ranked: ClassVar[dict[str, str]] = {"value": "mean size"}

    def predict(self, run: SynthesisRun) -> ByRow:
        fish = run.draw(self.at).at_length()
        return total(fish, sizes(run, self.at, self.weighed)) / (total(fish) + 1e-30)


def sizes(run: SynthesisRun, at: Rows, weighed: Bool[Array, " row"]) -> Float[Array, "row sex length"]:
    return jnp.where(weighed[:, None, None], run.weight_at_length(at), run.model.tables.midpoints)


def _of_fleets(at: Rows, run: SynthesisRun, table: Float[Array, "year season fleet"]) -> ByRow:
    """Each row's entry of a table over the fishing fleets."""
    own = at.fleet[:, None] == np.array(run.model.layout.fishing_fleets)
    step = at.year if at.season is None else at.year * table.shape[1] + at.season
    return jnp.sum(pick(table.reshape(-1, table.shape[-1]), step) * own, axis=1)
