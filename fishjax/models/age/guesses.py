"""Where to start the search, worked out on the host from the catch and the compositions."""

from __future__ import annotations

import numpy as np
from jaxtyping import Float

from fishjax.io.age.biology import MIDDLE
from fishjax.io.age.plan import Plan
from fishjax.models.age.selectivity import Curve


def unfished_per_recruit(plan: Plan) -> Float[np.ndarray, "sex age"]:
    M = plan.life.natural_mortality
    numbers = np.exp(M - np.cumsum(M, axis=1)) / len(M)
    numbers[:, -1] /= -np.expm1(-M[:, -1])
    return numbers


def recruits_per_catch(plan: Plan) -> Float[np.ndarray, " fleet"]:
    """For each fleet, the recruits whose mature, unfished stock equals one unit of its catch."""
    mature = plan.life.fecundity[0] > 0
    numbers = unfished_per_recruit(plan) * mature
    return 1 / np.where(plan.data.catch.in_numbers, numbers.sum(), np.sum(numbers * plan.life.weight(MIDDLE)))


def quantiles(plan: Plan, curve: Curve) -> Float[np.ndarray, "year 5"]:
    """The least age or length, the 5%, 50% and 95% points of the fish that a curve took, and the most.

    Each year has those of the samples so far, so that a retrospective peel cannot see later ones.
    """
    x = plan.life.length_key.bins if curve.by == "length" else plan.data.ages.astype(float)
    by_year = np.cumsum(_taken(plan, curve), axis=1)
    return np.array([[x[0], *np.interp([0.05, 0.5, 0.95], taken / taken[-1], x), x[-1]] for taken in by_year])


def _taken(plan: Plan, curve: Curve) -> Float[np.ndarray, "year x"]:
    """Fish by age or length in a curve's samples up to each year. Without any, the mature fish stand in."""
    unfished, years = unfished_per_recruit(plan), plan.data.catch.years
    needs_lengths = curve.by == "length" or "lengths" in plan.samples
    key = plan.life.length_key.probability if needs_lengths else np.ones((*unfished.shape, 1))
    stock = unfished[..., None] * key + 1e-12  # s, a and l: by sex, age and length.
    x, mature = "l" if curve.by == "length" else "a", plan.life.fecundity[0] > 0
    taken = np.tile(1e-6 * np.einsum(f"sal,a->{x}", stock, mature), (len(years), 1))
    for kind, samples in plan.samples.items():
        own = np.array([plan.owners[fleet] == curve.name for fleet in samples.fleet])
        so_far = (samples.year <= years[:, None]) * samples.size * own
        classes, c = (plan.data.ages, "a") if kind == "ages" else (plan.life.length_key.bins, "l")
        seen = np.zeros((len(years), len(classes)))
        seen[:, np.searchsorted(classes, samples.bins - 1e-9)] = so_far @ samples.proportions.sum(axis=1)
        taken += np.einsum(f"y{c},sal->y{x}", seen / np.einsum(f"sal->{c}", stock), stock)
    return taken
