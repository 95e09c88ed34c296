"""The options and numbers of the tables, as the equations read them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from fishjax.contract.abilities import ReaderNotes
from fishjax.contract.model import Params
from fishjax.models.age.arrays import AgeArrays, Layout
from fishjax.models.age.observations.data import AGES, LENGTHS, SURVEY
from fishjax.models.age.processes.recruitment import centred_deviates
from fishjax.models.age.tables.curves import Curve
from fishjax.models.age.tables.life import Life
from fishjax.models.age.tables.surveys import SurveyIndices


@dataclass(frozen=True, kw_only=True)
class TableLayout(Layout):
    """The fleets that share a curve and a kind of catch unit act as one gear.

    Attributes:
        curve_of: The position in `curves` of each fleet and survey.
        gears: Each gear's curve, and whether its catch is in numbers.
    """

    productivity: str
    deviate_years: range
    random_deviates: bool
    initial: str
    estimated: tuple[str, ...]
    curves: tuple[Curve, ...]
    curve_of: tuple[tuple[str, int], ...]
    gears: tuple[tuple[int, bool], ...]
    gear_of_fleet: tuple[int, ...]

    @property
    def curve_owners(self) -> tuple[str, ...]:
        return tuple(curve.name for curve in self.curves)


class TableArrays(AgeArrays):
    """The fields of `AgeStructured`.

    Attributes:
        inputs: The constants that might have been parameters, such as M and steepness.
        quantiles: Of the fish sampled up to each year. The last year's set the starts and default priors.
        tuning: The bias correction, where a fit is to find it.
    """

    inputs: dict[str, Array]
    schedules: Life
    tabled_selectivity: Float[Array, "curve sex age"]
    recruits_per_catch: Float[Array, " fleet"]
    quantiles: Float[Array, "curve year 5"]
    tuning: Params | None
    layout: TableLayout = eqx.field(static=True)
    reader_notes: ReaderNotes = eqx.field(static=True)

    parts: ClassVar[tuple[str, ...]] = SURVEY, AGES, LENGTHS

    @property
    def indices(self) -> SurveyIndices:
        return self.data[SURVEY]  # type: ignore[no-any-return]

    @property
    def bias_correction(self) -> Float[Array, " deviate"]:
        """The share of the full correction that each deviate's penalty takes. A posterior takes it all."""
        share = 1.0 if self.layout.in_posterior else (self.tuning or self.inputs).get("bias_correction", 1.0)
        return jnp.broadcast_to(share, len(self.layout.deviate_years))

    def centred_deviates(self, params: Params) -> Float[Array, " deviate"]:
        return centred_deviates(params["deviates"], (self.inputs | params)["sigma_R"], self.bias_correction)


def untuned(layout: TableLayout) -> dict[str, np.ndarray]:
    """No bias correction at first. With too much, a huge stock could sink by itself and fit the index."""
    return {"bias_correction": np.zeros(len(layout.deviate_years)), "settled": np.asarray(False)}
