"""What a sweep multiplies each year's and each fleet's catch by."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from fishjax.errors import InputError
from fishjax.io.wording import listed
from fishjax.models.age.arrays import AgeArrays

Factors = Float[Array, "#year #fleet"]


def by_year(factors: ArrayLike, model: AgeArrays) -> Factors:
    """From one factor, a list for the last years, or a table by year and fleet."""
    factors, (n_years, n_fleets) = jnp.asarray(factors), model.catch.shape
    if factors.shape in ((), (n_years, n_fleets), (n_years, 1), (1, n_fleets), (1, 1), (1,), (n_fleets,)):
        return factors
    if factors.ndim != 1 or not 0 < len(factors) <= n_years:
        raise InputError(
            f"Each run's catch_scale is a number, a list for up to {n_years} last years, "
            f"or a table of {n_years} years by {n_fleets} fleets."
        )
    position = jnp.arange(n_years) - model.n_years + len(factors)
    return jnp.where(position >= 0, factors[jnp.clip(position, 0, len(factors) - 1)], 1.0)[:, None]


def ambiguity(factors: ArrayLike, model: AgeArrays) -> list[str]:
    """A list that fits the fleets means them, as released programs expect. In other models it means years."""
    fleets = model.layout.fleets
    if jnp.shape(factors) not in ((1,), (len(fleets),)):
        return []
    padded = [1] * (2 if jnp.size(factors) + 1 == len(fleets) else 1) + ["x"] * jnp.size(factors)
    return [
        f"The list in catch_scale scaled the fleets ({listed(fleets)}), and not the last years. "
        "Name it fleet_catch_scale to say so. For the last years, lengthen it with an unchanged year: "
        f"[{', '.join(map(str, padded))}]."
    ]


def by_fleet(factors: ArrayLike, model: AgeArrays) -> Factors:
    fleets = model.layout.fleets
    if jnp.ndim(factors) > 1 or jnp.size(factors) != len(fleets):
        raise InputError(
            f"Each run's fleet_catch_scale is a list with a factor for each of {listed(fleets)}."
        )
    return jnp.asarray(factors)
