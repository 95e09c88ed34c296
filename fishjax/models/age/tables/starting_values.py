"""Where to start the search, worked out from the catch and the compositions."""

from __future__ import annotations

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from fishjax.io.age.biology import MIDDLE
from fishjax.io.age.resolved_settings import ResolvedSettings
from fishjax.models.age.processes.ageing import per_recruit
from fishjax.models.age.tables.arrays import TableArrays
from fishjax.models.age.tables.curves import Curve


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
    life, years, ages = resolved.life, resolved.data.catch.years, resolved.data.ages
    unfished, seen = unfished_per_recruit(resolved), {}
    for kind, samples in resolved.samples.items():
        own = np.array([resolved.owners[fleet] == curve.name for fleet in samples.fleet])
        so_far = (samples.year <= years[:, None]) * samples.size * own
        classes = ages if kind == "ages" else life.length_key.bins
        seen[kind] = np.zeros((len(years), len(classes)))
        seen[kind][:, np.searchsorted(classes, samples.bins - 1e-9)] = so_far @ samples.proportions.sum(
            axis=1
        )
    needs_lengths = curve.by == "length" or "lengths" in resolved.samples
    key = life.length_key.probability if needs_lengths else np.ones((*unfished.shape, 1))
    taken = _taken(np, curve, unfished[..., None] * key, life.fecundity[0] > 0, seen, len(years))
    x = life.length_key.bins if curve.by == "length" else ages.astype(float)
    return np.array([_points(np, x, each) for each in taken])


def quantiles_left(whole: TableArrays, model: TableArrays) -> Float[Array, "curve year 5"]:
    """As `quantiles`, inside a batch, for a model that uses fewer samples than the `whole` one."""
    life, midpoints, n_years = model.schedules, model.schedules.midpoints, len(model.catch)
    stock, found = per_recruit(life.M)[..., None] * (jnp.ones(1) if life.key is None else life.key), []
    for position, (curve, before) in enumerate(zip(model.layout.curves, whole.quantiles, strict=True)):
        seen, lost = {}, jnp.asarray(False)
        for kind, samples in model.compositions.items():
            at = samples.at
            own = np.array([source.gear == position for source in at.sources])[at.source]
            if own.any():
                lost |= jnp.any(own & whole.compositions[kind].at.used & ~at.used)
                so_far = (at.year <= jnp.arange(n_years)[:, None]) * samples.size * (own & at.used)
                classes = life.ages if kind == "ages" else samples.bins if midpoints is None else midpoints
                place = jnp.searchsorted(classes, samples.bins)[:, None] == np.arange(len(classes))
                seen[kind] = so_far @ samples.value.sum(axis=1) @ place
        x = life.ages if midpoints is None or curve.by == "age" else _lower_edges(before[0, 0], midpoints)
        taken = _taken(jnp, curve, stock, life.fecundity[0] > 0, seen, n_years)
        found.append(jnp.where(lost, jax.vmap(partial(_points, jnp, x))(taken), before))
    return jnp.stack(found)


def _taken(xp: Any, curve: Curve, stock: Any, mature: Any, seen: dict[str, Any], n_years: int) -> Any:
    """Fish by age or length in a curve's samples up to each year. Without any, the mature fish stand in."""
    stock = stock + 1e-12  # s, a and l: by sex, age and length.
    x = "l" if curve.by == "length" else "a"
    taken = xp.tile(1e-6 * xp.einsum(f"sal,a->{x}", stock, mature), (n_years, 1))
    for kind, counts in seen.items():
        c = "a" if kind == "ages" else "l"
        taken += xp.einsum(f"y{c},sal->y{x}", counts / xp.einsum(f"sal->{c}", stock), stock)
    return taken


def _points(xp: Any, x: Any, taken: Any) -> Any:
    below = xp.cumsum(taken)
    return xp.concatenate([x[:1], xp.interp(np.array([0.05, 0.5, 0.95]), below / below[-1], x), x[-1:]])


def _lower_edges(first: Array, midpoints: Array) -> Array:
    """Each edge is the one before, reflected in the midpoint between them."""
    sign = jnp.asarray((-1.0) ** np.arange(len(midpoints)))
    return sign * (first - 2 * (jnp.cumsum(sign * midpoints) - sign * midpoints))
