"""What a result's tables and figures need beyond its series: each sample's fit, and each gear's curves."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from fishjax.contract.model import Params
from fishjax.models.age.observations.compositions import Proportions
from fishjax.models.age.processes.ageing import by_sex
from fishjax.models.age.rows import ByRow
from fishjax.models.age.synthesis.forward_run import SynthesisRun
from fishjax.models.age.synthesis.gears import MORTALITY, RETENTION, SELECTIVITY, Curves
from fishjax.models.age.synthesis.model import StockSynthesis
from fishjax.models.age.synthesis.samples import Samples
from fishjax.models.age.synthesis.schedules import Fleets
from fishjax.runtime.compiling import compiled, unoptimised

PARTS = {"Selectivity": SELECTIVITY, "Retention": RETENTION, "Discard mortality": MORTALITY}


class Shares(NamedTuple):
    """NaN in the cells that a sample lacks. `size` is that of a multinomial sample with the same variance."""

    observed: Proportions
    expected: Proportions
    size: ByRow


class FittedValues(NamedTuple):
    """At an optimum, or at the centre of a posterior.

    Attributes:
        shares: By the kind of composition.
        curves: The `PARTS`, by `"length"` and by `"age"`.
        realised: Selectivity by age and length together, at age, in the first season of the last year.
    """

    shares: dict[str, Shares]
    curves: dict[str, Float[Array, "part gear sex x"]]
    realised: Float[Array, "fleet sex age"]


def fitted_values(result: Any) -> FittedValues:
    """On the host."""
    found: FittedValues = jax.device_get(_fitted_values(result.model, dict(result.params)))
    return found


def samples_of(model: StockSynthesis) -> dict[str, Samples]:
    """With the methods of generalised sizes in the order of their numbers."""
    found = [(kind, each) for kind, each in model.kinds.items() if isinstance(each, Samples)]
    return dict(sorted(found, key=lambda pair: int(pair[0].partition(" ")[2] or 0)))


@compiled
@unoptimised
def _fitted_values(model: StockSynthesis, params: Params) -> FittedValues:
    run, gears = model.stock(params), model.gears
    ages = jnp.asarray(model.layout.ages, float)
    curves = {
        "length": _parts(gears.by_length, run.values.yearly, model.tables.midpoints),
        "age": _parts(gears.by_age, run.values.yearly, ages),
    }
    return FittedValues(
        {kind: _shares(x, run) for kind, x in samples_of(model).items()}, curves, _realised(run)
    )


def _shares(samples: Samples, run: SynthesisRun) -> Shares:
    size = samples.size
    if samples.dirichlet is not None:
        beta = samples._concentration(run)
        size = jnp.where(samples.dirichlet > 0, size * (1 + beta) / (size + beta), size)
    shares = samples.observed(), samples.smoothed(samples.predict(run))
    observed, expected = (jnp.where(samples.cells, each, jnp.nan) for each in shares)
    return Shares(observed, expected, size)


def _parts(curves: Curves, values: Array, x: Array) -> Float[Array, "part gear sex x"]:
    """Each is taken as a selectivity, since a ratio of catches is 0/0 where nothing is discarded."""
    numbers = curves.numbers
    alone = [
        jnp.zeros_like(numbers).at[..., SELECTIVITY].set(numbers[..., n]) for n in (RETENTION, MORTALITY)
    ]
    within = jnp.concatenate([curves.within, *[jnp.ones_like(curves.within)] * 2])
    caught, *_ = Curves(curves.arguments, jnp.concatenate([numbers, *alone]), within).at(values, x)
    return caught.reshape(len(PARTS), -1, *caught.shape[1:])


def _realised(run: SynthesisRun) -> Float[Array, "fleet sex age"]:
    model, n_sexes = run.model, len(run.model.layout.sexes)
    everyone, years = tuple(range(model.gears.of_fleet.shape[1])), range(len(model.layout.years))
    caught = Fleets.of(model, run.past.life, run.selected, everyone, years).counted("caught", True)
    by_morph = jnp.max(caught[jnp.minimum(model.n_years, len(caught)) - 1, 0], axis=1)
    return by_sex(by_morph, n_sexes) * n_sexes / by_morph.shape[1]
