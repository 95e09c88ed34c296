"""The options and numbers of a folder, apart from its observations, as the equations read them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import equinox as eqx
from jaxtyping import Array, Bool, Float, Int, Scalar

from fishjax.io.ss3.starter_file import Reporting
from fishjax.models.age.arrays import AgeArrays, Layout
from fishjax.models.age.processes.time_variation import Variation
from fishjax.models.age.synthesis.gears import Gears
from fishjax.models.age.synthesis.life import Tabled
from fishjax.models.age.synthesis.morphs import LifeLayout
from fishjax.models.age.synthesis.values import ControlValues, Priors, Slots

PARTS = (
    "catch", "equil_catch", "survey", "discard", "mean_body_wt", "length_comp", "age_comp", "size_at_age",
    "gen_size_comp", "recruitment", "initeq_regime", "forecast_recruitment", "parm_priors", "parm_softbounds",
    "parm_devs", "f_ballpark", "crash_pen",
)  # fmt: skip
"""Those of the likelihood, in the order of ss_summary.sso."""


@dataclass(frozen=True)
class Recruitment:
    """The positions of the stock-recruit parameters, and the options. Years count from the model's first.

    Attributes:
        shape: The curve's parameters after R0. `regime` and `rho` are None where they are fixed at 0.
        first: The first year with a deviate. `last_main` is the last with a main one.
        about_R0: The early and main deviates act on R0, and not on the curve.
        summed: Their sum is penalised.
        corrects_twice: The bias correction and the late deviates act again, after the survival curve.
        follows: The forecast's deviates are estimated, so each is ρ times the one before, plus its own value.
        later: SS3's code and multiplier for the recruits after the main deviates, and the years of a mean.
        rescaled: Where the curve varies, the year whose unfished biology scales each year's.
    """

    log_R0: int
    shape: tuple[int, ...]
    sigma_R: int
    regime: int | None = None
    rho: int | None = None
    first: int = 0
    last_main: int = 0
    about_R0: bool = False
    summed: bool = False
    corrects_twice: bool = False
    follows: bool = False
    later: tuple[int, float, tuple[int, int]] = (0, 1.0, (0, 0))
    rescaled: tuple[int, ...] = ()


class MeanF(NamedTuple):
    """The ages that SS3's F is of. It is that of all their fish together, or the mean of each age's."""

    first: int
    last: int
    by_age: bool

    @staticmethod
    def of(reporting: Reporting, oldest: int) -> MeanF:
        """The starter file's, or else the middle age."""
        ages = reporting.F_ages or (oldest // 2,) * 2
        first, last = (age if 0 <= age <= oldest - 2 else oldest - 2 for age in ages)
        return MeanF(first, max(first, last), reporting.F_units == 5)


@dataclass(frozen=True, kw_only=True)
class SynthesisLayout(Layout):
    """Whole numbers are positions among the control file's values.

    Attributes:
        fishing_fleets: The positions of `fleets` among all the fleets and surveys.
        areas: Those of all the fleets and surveys, if there are several.
        free: The labels of the parameters.
        fixed_by: For a label that can never be estimated, the reason.
        varying: The parameters that change over the years.
        deviates: The positions of the recruitment deviates, from the birth of the oldest fish onwards.
        steps: Of the hybrid F; None under Pope's equation, and 0 if every F is a parameter.
        multiplier_years: Where the catch multipliers vary, the year whose values each year takes.
        initial_F: By season and fleet. Empty if the stock starts unfished.
        initial_part: Which part of the equilibrium's catch is fitted.
        ballpark: A year, the F that it is drawn towards, and the ages of that F.
        ageing: The parameters of an ageing error, if there is such a one.
    """

    fishing_fleets: tuple[int, ...]
    areas: tuple[int, ...] = ()
    slots: Slots
    free: tuple[str, ...]
    fixed_by: tuple[tuple[str, str], ...]
    varying: tuple[int, ...] = ()
    life: LifeLayout
    curve: str
    recruitment: Recruitment
    starts_on_curve: bool
    deviates: range
    sums_to_zero: bool
    steps: int | None
    catch_multipliers: tuple[int, ...]
    multiplier_years: tuple[int, ...] = ()
    initial_F: tuple[tuple[int, ...], ...]
    initial_part: str = "retained"
    ballpark: tuple[int, float, MeanF] | None = None
    ageing: tuple[int, ...] = ()


class Eras(NamedTuple):
    """For each year that may have a recruitment deviate: its share of the bias correction, and its kind."""

    bias: Float[Array, " year"]
    main: Bool[Array, " year"]
    late: Bool[Array, " year"]
    estimated: Bool[Array, " year"]
    late_weight: Float[Array, " year"]


class SynthesisArrays(AgeArrays):
    """The fields of `StockSynthesis` that its stock is projected from.

    Attributes:
        by_season: The share of each year's catch in each season, from that of the equilibrium.
        given_F: The position of each F that is a parameter, and otherwise `ZERO`. None if none is.
        has_catch: False for a bycatch fleet, whose catches only say when it fished.
    """

    table: ControlValues
    priors: dict[str, Priors]
    soft_bounds: Priors
    variation: Variation | None
    tables: Tabled
    gears: Gears
    eras: Eras
    initial_catch: Float[Array, " fleet"]
    by_season: Float[Array, "year+1 season fleet"]
    catch_sd: Float[Array, "year+1 season fleet"]
    given_F: Int[Array, "year season fleet"] | None
    has_catch: Bool[Array, " fleet"]
    highest_F: Scalar
    weights: dict[str, Array]
    """SS3's lambdas of the catches and penalties, and its switch for log(sd), under `"log_sd"`."""
    layout: SynthesisLayout = eqx.field(static=True)

    parts: ClassVar[tuple[str, ...]] = PARTS
