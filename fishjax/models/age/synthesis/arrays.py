"""The options and numbers of a folder, apart from its observations, as the equations read them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import equinox as eqx
from jaxtyping import Array, Bool, Float, Int, Scalar

from fishjax.contract.assessment import Assessment
from fishjax.models.age.processes.time_variation import Variation
from fishjax.models.age.synthesis.gears import Gears
from fishjax.models.age.synthesis.life import LifeLayout, Tables
from fishjax.models.age.synthesis.values import Priors, Slots, Table


@dataclass(frozen=True)
class Layout:
    """The names and options that shape the compiled program. Whole numbers are positions among the values.

    Attributes:
        fleets: Those with a catch, whose positions among `all_fleets` are `fishing`.
        free: The labels of the parameters.
        fixed_by: For a label that can never be estimated, the reason.
        spawners: `"biomass"`, or another `"output"`, such as eggs or pups.
        recruitment: Log R0, the parameters of the curve's shape, and sigma R.
        deviates: The positions of the recruitment deviates, from the birth of the oldest fish onwards.
        steps: Of the hybrid F; None under Pope's equation.
        initial_F: Empty if the stock starts unfished.
        sampled: True in a posterior.
    """

    years: range
    sexes: tuple[str, ...]
    all_fleets: tuple[str, ...]
    fleets: tuple[str, ...]
    fishing: tuple[int, ...]
    slots: Slots
    free: tuple[str, ...]
    fixed_by: tuple[tuple[str, str], ...]
    spawners: str
    life: LifeLayout
    curve: str
    recruitment: tuple[int, ...]
    starts_on_curve: bool
    deviates: range
    sums_to_zero: bool
    steps: int | None
    catch_multipliers: tuple[int, ...]
    initial_F: tuple[int, ...]
    notes: tuple[str, ...] = field(default=(), repr=False, compare=False)
    sampled: bool = False

    units_stated: ClassVar[bool] = True  # SS3 works in tonnes, and in thousands of fish.


class Eras(NamedTuple):
    """For each year that may have a recruitment deviate: its share of the bias correction, and its kind."""

    bias: Float[Array, " year"]
    main: Bool[Array, " year"]
    late: Bool[Array, " year"]
    estimated: Bool[Array, " year"]
    late_weight: Float[Array, " year"]


class SynthesisArrays(Assessment):
    """The fields of `StockSynthesis` that its stock is projected from."""

    table: Table
    priors: dict[str, Priors]
    soft_bounds: Priors
    variation: Variation | None
    tables: Tables
    gears: Gears
    eras: Eras
    catch: Float[Array, "year fleet"]
    initial_catch: Float[Array, " fleet"]
    catch_sd: Float[Array, "year+1 fleet"]
    highest_F: Scalar
    weights: dict[str, Array]
    """SS3's lambdas of the catches and penalties, and its switch for log(sd), under `"log_sd"`."""
    n_years: Int[Array, ""]
    """How many of the years count; fewer after `until`."""
    layout: Layout = eqx.field(static=True)
