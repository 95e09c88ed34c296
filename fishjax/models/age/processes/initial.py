"""Numbers at age in the first year, per unfished recruit."""

import jax.numpy as jnp

from fishjax.contract.model import Params
from fishjax.models.age.processes.ageing import AtAge, per_recruit


def equilibrium(values: Params, M: AtAge) -> AtAge:
    """The unfished stock."""
    return per_recruit(M)


def unfished(values: Params, M: AtAge) -> AtAge:
    """The unfished age structure at an estimated level: the paper's second approach."""
    return values["initial_ratio"] * per_recruit(M)


def decay(values: Params, M: AtAge) -> AtAge:
    """Numbers that fall with age at the rate Zstart: the paper's first approach."""
    return values["initial_ratio"] * per_recruit(jnp.full_like(M, values["Zstart"]))


INITIAL = {"equilibrium": equilibrium, "unfished": unfished, "decay": decay}
