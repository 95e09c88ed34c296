"""From the parameters of the tables to a projected stock."""

from __future__ import annotations

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Scalar

from fishjax.contract.model import Params
from fishjax.models.age.forward_run import ForwardRun
from fishjax.models.age.processes.ageing import AtAge, per_recruit, stock_total, total
from fishjax.models.age.processes.dynamics import Calendar, Dynamics, Fish
from fishjax.models.age.processes.fishing import Baranov
from fishjax.models.age.processes.pope import Pope
from fishjax.models.age.processes.recruitment import PRODUCTIVITY, lognormal_multiplier
from fishjax.models.age.processes.schedule import Schedule
from fishjax.models.age.processes.selectivity import Selected
from fishjax.models.age.rows import Available, Rows, draw
from fishjax.models.age.tables.arrays import TableArrays, TableLayout
from fishjax.models.age.tables.curves import select
from fishjax.models.age.tables.life import Life

ByCurve = Float[Array, "curve sex age"]


class TableRun(ForwardRun):
    """`at_age` is selectivity, averaged over length at age. `weighed` is that times the weight of a fish."""

    model: TableArrays
    available: Available
    at_age: ByCurve
    weighed: ByCurve

    @staticmethod
    def of(model: TableArrays, params: Params) -> TableRun:
        layout, life, values = model.layout, model.schedules, model.inputs | params
        # Where M is estimated, the parameter is its mean over sexes and ages, whose pattern is kept.
        M = life.M * values["M"] / life.M.mean() if "M" in layout.estimated else life.M
        selected = select(layout.curves, model.tabled_selectivity, values, life)
        at_age, weighed = _by_age(selected, life)
        schedule = Schedule.yearly(
            M=M[None],
            selectivity=jnp.stack([at_age[curve] for curve, _ in layout.gears])[None],
            catch_weight=jnp.stack([(at_age if counts else weighed)[x] for x, counts in layout.gears])[None],
            fecundity=life.fecundity[None],
            settlement=np.full((1, len(M), 1), 1 / len(M)),
        )
        fishing = Pope() if layout.fishing == "pope" else Baranov()
        dynamics = Dynamics(schedule, fishing, Calendar(at_once=not layout.lag))
        curve = PRODUCTIVITY[layout.productivity](values, total(per_recruit(M), life.fecundity))

        multipliers = _multipliers(layout, values)
        first = curve.R0 * _initial(layout.initial, values, M)
        first *= jnp.where(np.arange(len(layout.ages)) == 0, multipliers[0], 1.0)
        catch = (model.catch @ np.eye(len(layout.gears))[list(layout.gear_of_fleet)])[:, None]
        history = dynamics.project(Fish(first[None], jnp.zeros(())), curve.times(multipliers[1:]), catch)

        fished, keys = layout.surveys_follow_fishing, None if life.key is None else life.key[None]
        available = Available.of(schedule, history.numbers, history.fate, fished=fished)
        return TableRun(
            values=values,
            dynamics=dynamics,
            curve=curve,
            catch=catch,
            history=history,
            spawners=stock_total(history.yearly, life.fecundity),
            start_weight=life.weight[None],
            selected=selected,
            drawn=draw([each.at for each in model.kinds.values()], available, selected, keys, in_turn=False),
            model=model,
            available=available,
            at_age=at_age,
            weighed=weighed,
        )

    def weights(self, rows: Rows) -> tuple[Any, AtAge]:
        return _weights(self.model.schedules)

    def yield_weight(self) -> Float[Array, "1 1 gear 1 sex age"]:
        return jnp.stack([self.weighed[curve] for curve, _ in self.model.layout.gears])[None, None, :, None]

    def reported_catch(self) -> Float[Array, "year 1 gear"]:
        return self.dynamics.fishing.catch(self.dynamics.schedule, self.history.numbers, self.history.rates)

    def future_deviates(self) -> tuple[Scalar, Bool[Array, " age"]]:
        layout = self.model.layout
        recruited = layout.years.start + self.model.n_years - np.arange(len(layout.ages))
        unseen = (recruited >= layout.deviate_years.stop).at[-1].set(False)  # The plus group is many cohorts.
        return jnp.asarray(self.values.get("sigma_R", 0.0)), unseen

    @property
    def taken(self) -> Float[Array, "year gear"]:
        """The share of each catch that the model removed."""
        asked = self.catch > 0
        return jnp.where(asked, self.reported_catch() / jnp.where(asked, self.catch, 1.0), 1.0)[:, 0]


def _initial(form: str, values: Params, M: AtAge) -> AtAge:
    """The first year's numbers over R0: `initial_ratio` times exp(-Z (a - 1)), for each sex's half.

    Z is Zstart in the paper's first approach, `"decay"`, and M in its second, `"unfished"`.
    """
    Z = jnp.full_like(M, values["Zstart"]) if form == "decay" else M
    return per_recruit(Z) * (1.0 if form == "equilibrium" else values["initial_ratio"])


def _multipliers(layout: TableLayout, values: Params) -> Float[Array, " year+1"]:
    """exp(ε - σ²/2) for the recruits of each year that has a deviate, and otherwise 1."""
    years, own = layout.years, layout.deviate_years
    if not own:
        return jnp.ones(len(years) + 1)
    multipliers = lognormal_multiplier(values["deviates"], values["sigma_R"])
    return jnp.pad(multipliers, (own.start - years.start, years.stop + 1 - own.stop), constant_values=1.0)


def _weights(life: Life) -> tuple[Any, AtAge]:
    if life.weight_at_length is None:
        return 1.0, life.mid_weight
    return life.weight_at_length, life.mid_weight / jnp.einsum("sal,sl->sa", life.key, life.weight_at_length)


def _by_age(selected: Selected, life: Life) -> tuple[ByCurve, ByCurve]:
    """Σ over lengths of sel P(length | age), and the same times weight."""
    by_length, by_age = _weights(life)
    if selected.caught is None:
        return selected.by_age, selected.by_age * by_age
    at_age, weighed = (
        selected.by_age * jnp.einsum("csl,sal->csa", selected.caught * each, life.key)
        for each in (1, by_length)
    )
    return at_age, weighed * by_age
