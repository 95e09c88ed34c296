"""Pope's equations, in which the catch is taken all at once, half way through the year or the season.

They stand here in the order of Campana et al. (2007, Appendix 1), for year t, sex s, age a and gear g.
The numbering is ours. The oldest age is a plus group, which also keeps its own survivors.

1. Survival      N[t+1,s,a+1] = N[t,s,a] exp(-M[s,a]) (1 - U[t,s,a])    `Pope.fate`, `Dynamics.season`
2. Spawners      SSN[t] = Σ_a N[t,female,a] maturity[a]                  `Dynamics.spawners`
3. Recruits      N[t+1,s,1] = ½ α SSN[t] / (1 + α SSN[t] / Rasy)         `recruitment.BevertonHolt`
                 times exp(ε[t+1] - σ²/2) in a year with a deviate       `recruitment.lognormal_multiplier`
4. Exploitation  U[t,s,a] = Σ_g sel[g,s,a] u[g,t]                        `Schedule.rate_at_age`
5. Selectivity   sel[g,s,a] = exp(-(a - s_full)² / v)                    `selectivity.double_gaussian`
6. Catch         u[g,t] = C[g,t] / Σ_s,a exp(-M[s,a]/2) N[t,s,a] sel[g,s,a] w[s,a]    `Pope.rates`

The paper's model has one season and one area, and its sexes are the morphs. The available copy mentions
no cap on U. Ours acts only above 95%, where a search has strayed to too small a stock.
`AgeStructured.log_likelihood` in `tables/model.py` lists the terms of the likelihood, and
docs/models/age.md gives the source of each equation.
"""

from __future__ import annotations

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Scalar

from fishjax.models.age.processes.ageing import stock_total
from fishjax.models.age.processes.fishing import TINY, Fate, Fishing
from fishjax.models.age.processes.schedule import ByAge, ByGear, Schedule, by_gear

_ROOM = 1e-6  # How far below Stock Synthesis's cap a rate starts to bend.


class Pope(Fishing):
    def fate(self, now: Schedule, u: ByGear) -> Fate:
        """Equations 1 and 4. Of the fish that live to mid-year, the share U is caught and 1 - U is left."""
        U = now.rate_at_age(u)
        mid_year = jnp.exp(-now.M / 2)
        left = self.escapement(U)
        # The share of U that is taken: 1 unless the cap acts. The 0.1 only avoids 0/0.
        taken = jnp.where(U > 0.1, (1 - left) / jnp.maximum(U, 0.1), 1.0)
        return Fate(U, escapement=left, alive=mid_year, exposure=mid_year * taken)

    def rates(self, now: Schedule, N: ByAge, C: ByGear) -> ByGear:
        """Equation 6. `catch_weight` is sel w, and the two small terms keep u finite for a lost stock."""
        vulnerable = by_gear(jnp.exp(-now.M / 2) * N, now.catch_weight)
        return C / (vulnerable + 1e-14 * C + TINY)

    def rate_at(self, F: Array) -> Array:
        """u = 1 - exp(-F)."""
        return -jnp.expm1(-F)

    def escapement(self, U: ByAge) -> ByAge:
        """1 - U up to U = 0.95. Beyond, it falls towards 0.01, smoothly enough for Newton steps to cross."""
        excess = jnp.maximum(U - 0.95, 0) / 0.04
        return jnp.where(excess > 0, 0.01 + 0.04 / (1 + excess + excess**2), 1 - U)

    def overrun(self, now: Schedule, u: ByGear, fate: Fate) -> Array:
        """log(1 + Σ over sexes and ages of (U asked - U taken)). It is not weighted by the catch."""
        return jnp.log1p(stock_total(fate.escapement - (1 - fate.rate_at_age)))


class CappedPope(Pope):
    """As in Stock Synthesis: each gear's rate, and their sum at age, stop at `highest`."""

    highest: ArrayLike = 0.9

    def asked(self, now: Schedule, N: ByAge, C: ByGear) -> ByGear:
        """The rates that would take the catch."""
        reported = 1.0 if now.reported is None else now.reported
        return C / (reported * by_gear(jnp.exp(-now.M / 2) * N, now.catch_weight) + 1e-7)

    def rates(self, now: Schedule, N: ByAge, C: ByGear) -> ByGear:
        rates = self._capped(self.asked(now, N, C))
        return rates if now.given is None else jnp.where(C > 0, rates, now.given)

    def escapement(self, U: ByAge) -> ByAge:
        return 1 - self._capped(U)

    def excess(self, rates: Array) -> Scalar:
        """The penalty on rates, or on their sums at age, beyond the cap."""
        return 0.01 * jnp.sum(jnp.maximum(rates - self.highest + _ROOM, 0) ** 2)

    def steady(self, U: ByAge) -> ByAge:
        """The share of U that the first equilibrium takes. It falls from 1 as the cap comes near."""
        high = jnp.maximum(U, 0.2)
        bend = jnp.log(1 / self.highest - 1) / (self.highest - 0.2)
        within = jax.nn.sigmoid(40 * (self.highest - high))
        return jnp.where(U > 0.2, within + (1 - within) * jax.nn.sigmoid(bend * (0.2 - high)) / high, 1.0)

    def _capped(self, rate: Array) -> Array:
        room = jnp.minimum(self.highest - rate, _ROOM)
        return jnp.where(room < _ROOM, self.highest - _ROOM / (2 - room / _ROOM), rate)
