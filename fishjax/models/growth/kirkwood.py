"""Kirkwood (1983): lengths at age, normal about the curve that the tags share, which estimates t0."""

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from jaxtyping import Scalar

from fishjax.contract.model import Parameter, Params
from fishjax.models.growth.data import AgedFish
from fishjax.models.growth.equations import length_at_age, years_to_reach
from fishjax.runtime.compiling import compiled

NAMES = ("t0", "sd_age")


def _start(aged: AgedFish, Linf: Scalar, K: Scalar) -> Params:
    """The t0 that suits a curve, judged mostly by the short fish, and the scatter about it."""
    length = jnp.minimum(aged.length, 0.9 * Linf)
    weight = (Linf - length) ** 2
    t0 = aged.total(weight * (aged.age - years_to_reach(length, Linf, K))) / aged.total(weight)
    t0 = jnp.minimum(t0, -aged.largest(-aged.age))
    return {"t0": t0, "sd_age": aged.rms(aged.length - length_at_age(aged.age, Linf, K, t0)) + 1e-6 * Linf}


starts = compiled(jax.vmap(_start, (None, 0, 0)))


@compiled
def parameters(aged: AgedFish, Linf: Scalar, K: Scalar) -> dict[str, Parameter]:
    """`t0`, and the sd of length at age."""
    first, oldest = _start(aged, Linf, K), aged.largest(aged.age)
    return {
        "t0": Parameter(first["t0"], prior=dist.Normal(0.0, oldest / 2), scale=oldest / 5),
        "sd_age": Parameter(first["sd_age"], "sd", dist.HalfNormal(aged.largest(aged.length) / 4)),
    }
