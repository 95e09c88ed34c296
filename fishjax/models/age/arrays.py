"""The data of an age-structured model, as its equations read them."""

from __future__ import annotations

import equinox as eqx
from jaxtyping import Array, Bool, Float, Int, Scalar

from fishjax.contract.assessment import Assessment
from fishjax.models.age.compiled_options import Layout
from fishjax.models.age.observations.compositions import Compositions
from fishjax.models.age.observations.indices import Indices
from fishjax.models.age.processes.schedules import Schedules


class AgeArrays(Assessment):
    """The fields of `AgeStructured`."""

    catch: Float[Array, "year fleet"]
    n_years: Int[Array, ""]
    """How many of the years count; fewer after `until`."""
    inputs: dict[str, Scalar]
    schedules: Schedules
    tabled_selectivity: Float[Array, "curve sex age"]
    indices: Indices
    compositions: dict[str, Compositions]
    recruits_per_catch: Float[Array, " fleet"]
    quantiles: Float[Array, "curve year 5"]
    """Of the fish sampled up to each year. The last year's set the starts and default priors."""
    integrates_q: Bool[Array, ""]
    layout: Layout = eqx.field(static=True)
