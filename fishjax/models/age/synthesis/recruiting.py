"""A folder's stock-recruit curve in each year, with its deviates and regimes."""

from __future__ import annotations

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Scalar

from fishjax.models.age.processes.dynamics import Dynamics
from fishjax.models.age.processes.other_curves import CURVES
from fishjax.models.age.processes.recruitment import Recruiting, StockRecruit
from fishjax.models.age.synthesis.arrays import SynthesisArrays, SynthesisLayout
from fishjax.models.age.synthesis.values import Values

_CUSHION = 0.1  # SS3 adds it to the spawners, whatever their units.
TIMES_CURVE, TIMES_R0, TIMES_MEAN = 1, 2, 4
"""SS3's codes for the recruits after the main deviates."""
Deviates = Float[Array, " born"]
"""From the birth of the first year's oldest fish."""


def curve_of(layout: SynthesisLayout, parameters: Float[Array, "... parameter"], phi0: Array) -> StockRecruit:
    """From log R0 and the shape."""
    log_R0, *shape = jnp.moveaxis(parameters, -1, 0)
    return replace(CURVES[layout.curve](jnp.exp(log_R0), *shape, phi0=phi0), cushion=_CUSHION)


def curve_positions(layout: SynthesisLayout) -> tuple[int, ...]:
    return layout.recruitment.log_R0, *layout.recruitment.shape


def unfished_spawners(steady: Dynamics) -> Scalar:
    """Per recruit."""
    return steady.spawners(steady.per_recruit())


def curves_by_year(
    layout: SynthesisLayout, values: Values, virgin: StockRecruit, steady: Dynamics, n_years: int
) -> StockRecruit:
    """Where the curve's parameters change, SS3 scales it anew to that year's unfished stock."""
    if not (rescaled := layout.recruitment.rescaled[:n_years]):
        return virgin
    years, which = np.unique(rescaled, return_inverse=True)
    phi0 = jax.vmap(lambda year: unfished_spawners(steady.in_year(year)))(
        np.minimum(years, len(layout.years) - 1)
    )
    return curve_of(layout, values.by_year(curve_positions(layout), range(n_years)), phi0[which])


def main_years(model: SynthesisArrays) -> Bool[Array, " born"]:
    """The years of the main deviates. Those that `until` has peeled count as late ones, as in SS3."""
    return model.eras.main & (jnp.arange(len(model.eras.main)) < model.layout.ages[-1] + model.n_years)


def deviates_of(model: SynthesisArrays, values: Values, unforeseen: Deviates | float = 0.0) -> Deviates:
    """`unforeseen` is added to the values of the forecast's deviates."""
    layout, main = model.layout, main_years(model)
    deviates, own = values.at(layout.deviates) + unforeseen, layout.recruitment
    if layout.sums_to_zero:
        deviates -= main * jnp.sum(main * deviates) / jnp.maximum(jnp.sum(main), 1)
    if own.follows:
        n_past, rho = layout.ages[-1] + len(layout.years), values.at(own.rho)
        future = jax.lax.scan(
            lambda last, new: (rho * last + new,) * 2, deviates[n_past - 1], deviates[n_past:]
        )
        deviates = jnp.append(deviates[:n_past], future[1])
    return deviates


def corrected(model: SynthesisArrays, values: Values, deviates: Deviates) -> Deviates:
    """Less their share of the bias correction σ²/2. Deviates about R0 have none."""
    layout, own = model.layout, model.layout.recruitment
    bias = model.eras.bias * (
        np.arange(len(deviates)) - layout.ages[-1] > own.last_main if own.about_R0 else 1
    )
    return deviates - bias * values.at(own.sigma_R) ** 2 / 2


def regimes(layout: SynthesisLayout, values: Values, years: range) -> Float[Array, " #year"] | float:
    """The survival curve takes no notice of them, except in the first equilibrium."""
    regime = layout.recruitment.regime
    return (
        0.0
        if regime is None or (layout.curve == "survival" and years.start >= 0)
        else values.by_year(regime, years)
    )


def recruiting(
    model: SynthesisArrays,
    values: Values,
    curve: StockRecruit,
    deviates: Deviates,
    later: range,
    mean: Scalar | None,
) -> Recruiting:
    """That of each year to the end of `later`, in which the forecast file says what the recruits are.

    `deviates` have been corrected. `mean` is the past's mean recruits, once they are known.
    """
    layout, own = model.layout, model.layout.recruitment
    years = np.arange(max(later.stop, len(layout.years) + 1))
    (basis, factor, _), is_later = own.later, np.isin(years, later)
    about_R0 = own.about_R0 & (years >= own.first) & (years <= own.last_main)
    level = {TIMES_R0: curve.R0, TIMES_MEAN: mean}.get(basis) if is_later.any() else None
    off_curve = about_R0 | (is_later & (level is not None))
    # A slice, because the derivative of an index would keep the whole gradient from its fast kernels.
    logs = deviates[layout.ages[-1] :][: len(years)] + ~off_curve * regimes(layout, values, range(len(years)))
    if basis == TIMES_MEAN and level is not None:  # A mean needs no correction.
        logs += is_later * model.eras.bias[layout.ages[-1] + years] * values.at(own.sigma_R) ** 2 / 2
    multiplier = jnp.exp(logs) * np.where(is_later, factor, 1.0) if basis else jnp.exp(logs)
    instead = jnp.where(about_R0, curve.R0, 0.0 if level is None else level) * off_curve
    again = None
    if own.corrects_twice:
        halved = -model.eras.bias[layout.ages[-1] + years] * values.at(own.sigma_R) ** 2 / 2
        again = jnp.exp(jnp.where(years > own.last_main, logs, halved))
    return Recruiting(curve, multiplier, instead if off_curve.any() else None, again)


def during(spawn: Recruiting, years: range | int) -> Recruiting:
    own = years if isinstance(years, int) else slice(years.start, years.stop)
    return jax.tree.map(lambda x: x[own] if jnp.ndim(x) else x, spawn)  # type: ignore[no-any-return]
