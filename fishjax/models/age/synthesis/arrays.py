"""The options and numbers of a folder, apart from its observations, as the equations read them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import equinox as eqx
from jaxtyping import Array, Bool, Float, Scalar

from fishjax.models.age.arrays import AgeArrays, Layout
from fishjax.models.age.processes.time_variation import Variation
from fishjax.models.age.synthesis.gears import Gears
from fishjax.models.age.synthesis.life import LifeLayout, Tabled
from fishjax.models.age.synthesis.values import ControlValues, Priors, Slots

PARTS = (
    "catch", "equil_catch", "survey", "discard", "mean_body_wt", "length_comp", "age_comp", "size_at_age",
    "recruitment", "forecast_recruitment", "parm_priors", "parm_softbounds", "parm_devs", "crash_pen",
)  # fmt: skip
"""Those of the likelihood, in the order of ss_summary.sso."""


class Recruitment(NamedTuple):
    """The positions of the stock-recruit parameters. `shape` is steepness, or zfrac and beta."""

    log_R0: int
    shape: tuple[int, ...]
    sigma_R: int


@dataclass(frozen=True, kw_only=True)
class SynthesisLayout(Layout):
    """Whole numbers are positions among the control file's values.

    Attributes:
        fishing_fleets: The positions of `fleets` among all the fleets and surveys.
        free: The labels of the parameters.
        fixed_by: For a label that can never be estimated, the reason.
        deviates: The positions of the recruitment deviates, from the birth of the oldest fish onwards.
        steps: Of the hybrid F; None under Pope's equation.
        initial_F: Empty if the stock starts unfished.
    """

    fishing_fleets: tuple[int, ...]
    slots: Slots
    free: tuple[str, ...]
    fixed_by: tuple[tuple[str, str], ...]
    life: LifeLayout
    curve: str
    recruitment: Recruitment
    starts_on_curve: bool
    deviates: range
    sums_to_zero: bool
    steps: int | None
    catch_multipliers: tuple[int, ...]
    initial_F: tuple[int, ...]


class Eras(NamedTuple):
    """For each year that may have a recruitment deviate: its share of the bias correction, and its kind."""

    bias: Float[Array, " year"]
    main: Bool[Array, " year"]
    late: Bool[Array, " year"]
    estimated: Bool[Array, " year"]
    late_weight: Float[Array, " year"]


class SynthesisArrays(AgeArrays):
    """The fields of `StockSynthesis` that its stock is projected from."""

    table: ControlValues
    priors: dict[str, Priors]
    soft_bounds: Priors
    variation: Variation | None
    tables: Tabled
    gears: Gears
    eras: Eras
    initial_catch: Float[Array, " fleet"]
    catch_sd: Float[Array, "year+1 fleet"]
    highest_F: Scalar
    weights: dict[str, Array]
    """SS3's lambdas of the catches and penalties, and its switch for log(sd), under `"log_sd"`."""
    layout: SynthesisLayout = eqx.field(static=True)

    parts: ClassVar[tuple[str, ...]] = PARTS
