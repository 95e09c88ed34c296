"""The data of an age-structured model, as its equations read them."""

from __future__ import annotations

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from fishjax.contract.abilities import ReaderNotes
from fishjax.contract.assessment import Assessment
from fishjax.contract.model import Params
from fishjax.models.age.compiled_options import Layout
from fishjax.models.age.observations.compositions import Compositions
from fishjax.models.age.observations.indices import Indices
from fishjax.models.age.processes.recruitment import centred_deviates
from fishjax.models.age.processes.schedules import Schedules


class AgeArrays(Assessment):
    """The fields of `AgeStructured`."""

    catch: Float[Array, "year fleet"]
    n_years: Int[Array, ""]
    """How many of the years count; fewer after `until`."""
    inputs: dict[str, Array]
    schedules: Schedules
    tabled_selectivity: Float[Array, "curve sex age"]
    indices: Indices
    compositions: dict[str, Compositions]
    recruits_per_catch: Float[Array, " fleet"]
    quantiles: Float[Array, "curve year 5"]
    """Of the fish sampled up to each year. The last year's set the starts and default priors."""
    integrates_q: Bool[Array, ""]
    """Whether this is the form for posteriors, which integrate over q and over the deviates."""
    layout: Layout = eqx.field(static=True)
    tuning: Params | None = None
    """The bias correction, where a fit is to find it."""
    reader_notes: ReaderNotes = eqx.field(static=True, default=ReaderNotes(), kw_only=True)

    @property
    def bias_correction(self) -> Float[Array, " deviate"]:
        """The share of the full correction that each deviate's penalty takes."""
        share = (self.tuning or self.inputs).get("bias_correction", 1.0)
        return jnp.where(self.integrates_q, np.ones(len(self.layout.deviate_years)), share)

    def centred_deviates(self, params: Params) -> Float[Array, " deviate"]:
        return centred_deviates(params["deviates"], (self.inputs | params)["sigma_R"], self.bias_correction)
