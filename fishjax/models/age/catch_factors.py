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
    if factors.shape in ((), (n_years, n_fleets), (n_years, 1), (1, n_fleets), (1, 1)):
        return factors
    if factors.shape in ((1,), (n_fleets,)):  # Such a list also fits the fleets, and a wrong guess is silent.
        padded = [1] * (2 if len(factors) + 1 == n_fleets else 1) + ["x"] * len(factors)
        raise InputError(
            f"A list of {len(factors)} in catch_scale could mean the last years or the fleets "
            f"({listed(model.layout.fleets)}). For fleets, name it fleet_catch_scale. For the last years, "
            f"lengthen it with an unchanged year: [{', '.join(map(str, padded))}]. "
            "For all the catches, give a number."
        )
    if factors.ndim != 1 or not 0 < len(factors) <= n_years:
        raise InputError(
            f"Each run's catch_scale is a number, a list for up to {n_years} last years, "
            f"or a table of {n_years} years by {n_fleets} fleets."
        )
    position = jnp.arange(n_years) - model.n_years + len(factors)
    return jnp.where(position >= 0, factors[jnp.clip(position, 0, len(factors) - 1)], 1.0)[:, None]


def by_fleet(factors: ArrayLike, model: AgeArrays) -> Factors:
    fleets = model.layout.fleets
    if jnp.ndim(factors) > 1 or jnp.size(factors) != len(fleets):
        raise InputError(
            f"Each run's fleet_catch_scale is a list with a factor for each of {listed(fleets)}."
        )
    return jnp.asarray(factors)
