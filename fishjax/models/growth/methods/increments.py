"""Fabens, Kirkwood-Somers and Sainsbury: the parameters of each. Their likelihood is in `equations.py`."""

from collections.abc import Sequence

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array, Float, Scalar

from fishjax.contract.model import Parameter, Params
from fishjax.models.growth.data import Recaptures
from fishjax.models.growth.equations import Moments, increment_log_likelihood, increment_moments
from fishjax.models.growth.methods import one_pass_sum
from fishjax.models.growth.methods.base import Form
from fishjax.models.growth.methods.starting_values import SDS, first_start, spread_starts

TERMS = {
    "fabens": ("sd_e",),
    "kirkwood-somers": ("sd_Linf",),
    "kirkwood-somers-error": ("sd_Linf", "sd_e"),
    "sainsbury": ("sd_Linf", "sd_K"),
    "sainsbury-error": SDS,
}


class Increments(Form):
    """Normal growth, whose variance has the terms that `TERMS` lists for the model."""

    model: str = eqx.field(static=True)

    @property
    def name(self) -> str:
        return self.model

    @property
    def names(self) -> tuple[str, ...]:
        return ("Linf", "K", *TERMS[self.model])

    @property
    def needs_time(self) -> bool:
        return "sd_e" not in self.names

    @property
    def switches(self) -> Float[np.ndarray, "3"]:
        """1 for each of `SDS` that this model has, else 0."""
        return np.isin(SDS, self.names).astype(float)

    def parameters(self, tags: Recaptures) -> dict[str, Parameter]:
        start, longest, ends = first_start(tags, self.switches), tags.longest, search_limits(tags)
        priors = {
            "Linf": dist.LogNormal(jnp.log(longest), 0.5),
            "K": dist.LogNormal(np.log(0.3), 1.5),
            "sd_Linf": dist.HalfNormal(longest / 4),
            "sd_K": dist.HalfNormal(2.0),
            "sd_e": dist.HalfNormal(longest / 10),
        }
        curve = {name: Parameter(start[name], "positive", priors[name], limits=ends[name]) for name in ends}
        return curve | {name: Parameter(start[name], "sd", priors[name]) for name in TERMS[self.model]}

    def starts(self, tags: Recaptures) -> dict[str, Float[Array, " start"]]:
        rows = spread_starts(tags, self.switches, vary_shares=len(TERMS[self.model]) > 1)
        return {name: rows[name] for name in self.names}

    def ways_to_free(self) -> dict[str, str]:
        return {
            sd: f"{self.model} holds {sd} at 0. To estimate it, use the model {name!r}."
            for name, terms in reversed(TERMS.items())  # the smallest that has it comes last
            for sd in terms
            if sd not in self.names and set(TERMS[self.model]) < set(terms)
        }

    def moments(self, params: Params, tags: Recaptures) -> Moments:
        return increment_moments(tags.length, tags.years, **{name: params[name] for name in self.names})

    def log_likelihood(self, params: Params, tags: Recaptures) -> Scalar:
        def term(values: Sequence[Array], data: Sequence[Array]) -> Array:
            length, years, increment, used = data
            named = dict(zip(self.names, values, strict=True))
            return jnp.where(used, increment_log_likelihood(increment, length, years, **named), 0.0)

        values = jnp.array([params[name] for name in self.names], float)
        return one_pass_sum.total(term, values, [tags.length, tags.years, tags.increment, tags.used])


def search_limits(tags: Recaptures) -> dict[str, tuple[Scalar, Scalar]]:
    """Beyond these the curve is all but straight, or flat. A runaway meets the limit of Linf before K's."""
    longest, years = tags.longest, tags.rms(tags.years)
    return {"Linf": (longest / 100, longest * 1e5), "K": (1e-9 / years, 1e4 / years)}
