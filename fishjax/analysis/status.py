"""What the standard figures of any assessment need beyond its series: catches, status draws, and yield."""

from __future__ import annotations

import re
from dataclasses import fields, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from fishjax.contract.assessment import Assessment, Population
from fishjax.contract.model import Params
from fishjax.contract.results import COLUMNS, Posterior
from fishjax.errors import InputError
from fishjax.inference.draws import statistics
from fishjax.runtime.compiling import compiled, unoptimised

_DRAWS = 20_000
_MOST_CENTURIES = 50  # to settle in. A dogfish stock takes over ten.
_AT_FMSY = 1 + 1e-9  # Fmsy itself is not overfishing
_EMPTIED = 0.1  # of the level to rebuild to
_F_FMSY = np.concatenate([np.linspace(0, 2, 41), np.geomspace(2.1, 12, 23)])
_PROCESS_SD = re.compile(r"^(sigma|sd)(_|$)|_sd$")


def catches(result: Any) -> pd.Series:
    """The catch of each year, in weight and over all fleets. NaN where none is known."""
    rates = result.series("harvest_rate")["value"]
    if (reported := result.model.yearly_catches()) is not None:
        return reported.reindex(rates.index)
    return rates * result.series("biomass")["value"].reindex(rates.index)  # fleets may count in numbers


def status_path(result: Any) -> pd.DataFrame:
    """By catch year: `F_Fmsy` through it, and `B_Bmsy` at its end, or its start in SS3's models.

    The last row is the reported status, which may be that of an instant.
    """
    F = result.series("F_Fmsy")["value"]
    B = result.series(result.model.status_names.B_Bmsy)["value"].reindex(F.index + result.model.status_lag)
    path = pd.DataFrame({"B_Bmsy": B.to_numpy(), "F_Fmsy": F})
    path.iloc[-1] = result.summary().loc[[result.model.status_names.B_Bmsy, "F_Fmsy"], "value"].to_numpy()
    return path


def status_draws(result: Any) -> pd.DataFrame:
    """Draws of the reported `B_Bmsy` and `F_Fmsy`. A fit's come from the log-scale t of its intervals.

    There are none where a fit has no standard errors.
    """
    names, columns = [result.model.status_names.B_Bmsy, "F_Fmsy"], ["B_Bmsy", "F_Fmsy"]
    if isinstance(result, Posterior):
        return pd.DataFrame(np.column_stack([result.draws[name].ravel() for name in names]), columns=columns)
    value, se = result.summary().loc[names, ["value", "se"]].to_numpy().T
    if not (result.converged and np.isfinite([value, se]).all() and se.any()):
        return pd.DataFrame(columns=columns, dtype=float)
    rng, scale = np.random.default_rng(0), np.where(value > 0, value, 1.0)
    covariance = result.covariance.loc[names, names].to_numpy() / np.outer(scale, scale)
    noise = rng.multivariate_normal(np.zeros(2), covariance, _DRAWS, check_valid="ignore")
    if np.isfinite(result.degrees_of_freedom):
        noise *= np.sqrt(result.n / rng.chisquare(result.degrees_of_freedom, (_DRAWS, 1)))
    return pd.DataFrame(value * np.exp(np.clip(noise, -300, 300)), columns=columns)


def over_draws(draws: pd.DataFrame) -> pd.DataFrame:
    """A row for each year of a series' draws: the median, the sd and the central 95%."""
    return pd.DataFrame(np.column_stack(statistics(draws.to_numpy())), draws.columns, COLUMNS)


def kobe_quadrants(B_Bmsy: Any, F_Fmsy: Any) -> dict[str, Any]:
    """Whether each pair of values lies in each quadrant of the Kobe plot."""
    low, hard = B_Bmsy < 1, F_Fmsy > _AT_FMSY
    return {"green": ~low & ~hard, "yellow": low & ~hard, "orange": ~low & hard, "red": low & hard}


def kobe_shares(draws: pd.DataFrame) -> pd.Series:
    """The share of draws in each quadrant."""
    return pd.DataFrame(kobe_quadrants(draws["B_Bmsy"], draws["F_Fmsy"])).mean()


def beside_fishing(B_Bmsy: Float[np.ndarray, "... year+1"], status_lag: int) -> Float[np.ndarray, "... year"]:
    """The stock that each year's F is paired with, as in the model's reported status."""
    return B_Bmsy[..., 1:] if status_lag else B_Bmsy[..., :-1]


def years_to_rebuild(stock: Float[np.ndarray, "... year"], level: float = 1.0) -> Float[np.ndarray, "..."]:
    """Until each path first rises through a level, or 0 if it is never below.

    Infinite if it does neither, or if it ends all but emptied.
    """
    above = stock > level
    back = above & np.logical_or.accumulate(~above, axis=-1)
    years = np.where(back.any(axis=-1) & (stock[..., -1] > _EMPTIED * level), back.argmax(axis=-1), np.inf)
    return np.where(above.all(axis=-1), 0.0, years)


def production_curve(result: Any) -> pd.DataFrame:
    """The `biomass` and `catch` at which the stock settles under each constant `F_Fmsy`, at `params`."""
    (biomass, again), (catch, _) = jax.device_get(_settled(result.model, dict(result.params)))
    if not np.allclose(biomass, again, equal_nan=True):
        raise InputError("This model's process error cannot be turned off, so it has no production curve.")
    return pd.DataFrame({"biomass": biomass, "catch": catch}, pd.Index(_F_FMSY, name="F_Fmsy"))


@compiled
@unoptimised
def _settled(model: Assessment, params: Params) -> tuple[Float[Array, "2 F"], Float[Array, "2 F"]]:
    """Biomass and catch at equilibrium, twice. The seeds differ, to show that no process error is left."""
    stock = model.population(params)
    quiet: dict[str, Any] = {
        each.name: jnp.zeros(()) for each in fields(stock) if _PROCESS_SD.search(each.name)
    }
    stock = replace(stock, **quiet)

    def settle(seed: Array, F: Array) -> tuple[Array, Array]:
        def century(state: tuple[Population, Array, int]) -> tuple[Population, Array, int]:
            before, key = state[0], jax.random.key(seed)
            after = jax.lax.fori_loop(0, 100, lambda _, stock: stock.next_year(F, key), before)
            return after, jnp.abs(after.biomass - before.biomass) > 1e-4 * stock.Bmsy, state[2] + 1

        def unsettled(state: tuple[Population, Array, int]) -> Array:
            return state[1] & (state[2] < _MOST_CENTURIES)

        settled = jax.lax.while_loop(unsettled, century, (stock, jnp.asarray(True), 0))[0]
        return settled.biomass, settled.catch_at(F)

    rates = jnp.minimum(stock.Fmsy * _F_FMSY, stock.highest_F)
    return jax.vmap(jax.vmap(settle, (None, 0)), (0, None))(jnp.arange(2), rates)
