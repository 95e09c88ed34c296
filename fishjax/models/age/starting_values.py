"""Where to start the search, worked out on the host from the catch and the compositions."""

from __future__ import annotations

import numpy as np
from jaxtyping import Float

from fishjax.io.age.biology import MIDDLE
from fishjax.io.age.resolved_settings import ResolvedSettings
from fishjax.models.age.processes.selectivity import Curve


def unfished_per_recruit(resolved: ResolvedSettings) -> Float[np.ndarray, "sex age"]:
    M = resolved.life.natural_mortality
    numbers = np.exp(M - np.cumsum(M, axis=1)) / len(M)
    numbers[:, -1] /= -np.expm1(-M[:, -1])
    return numbers


def recruits_per_catch(resolved: ResolvedSettings) -> Float[np.ndarray, " fleet"]:
    """For each fleet, the recruits whose mature, unfished stock equals one unit of its catch."""
    mature = resolved.life.fecundity[0] > 0
    numbers = unfished_per_recruit(resolved) * mature
    return 1 / np.where(
        resolved.data.catch.in_numbers, numbers.sum(), np.sum(numbers * resolved.life.weight(MIDDLE))
    )


def quantiles(resolved: ResolvedSettings, curve: Curve) -> Float[np.ndarray, "year 5"]:
    """The least age or length, the 5%, 50% and 95% points of the fish that a curve took, and the most.

    Each year has those of the samples so far, so that a retrospective peel cannot see later ones.
    """
    x = resolved.life.length_key.bins if curve.by == "length" else resolved.data.ages.astype(float)
    by_year = np.cumsum(_taken(resolved, curve), axis=1)
    return np.array([[x[0], *np.interp([0.05, 0.5, 0.95], taken / taken[-1], x), x[-1]] for taken in by_year])


def _taken(resolved: ResolvedSettings, curve: Curve) -> Float[np.ndarray, "year x"]:
    """Fish by age or length in a curve's samples up to each year. Without any, the mature fish stand in."""
    unfished, years = unfished_per_recruit(resolved), resolved.data.catch.years
    needs_lengths = curve.by == "length" or "lengths" in resolved.samples
    key = resolved.life.length_key.probability if needs_lengths else np.ones((*unfished.shape, 1))
    stock = unfished[..., None] * key + 1e-12  # s, a and l: by sex, age and length.
    x, mature = "l" if curve.by == "length" else "a", resolved.life.fecundity[0] > 0
    taken = np.tile(1e-6 * np.einsum(f"sal,a->{x}", stock, mature), (len(years), 1))
    for kind, samples in resolved.samples.items():
        own = np.array([resolved.owners[fleet] == curve.name for fleet in samples.fleet])
        so_far = (samples.year <= years[:, None]) * samples.size * own
        classes, c = (resolved.data.ages, "a") if kind == "ages" else (resolved.life.length_key.bins, "l")
        seen = np.zeros((len(years), len(classes)))
        seen[:, np.searchsorted(classes, samples.bins - 1e-9)] = so_far @ samples.proportions.sum(axis=1)
        taken += np.einsum(f"y{c},sal->y{x}", seen / np.einsum(f"sal->{c}", stock), stock)
    return taken
