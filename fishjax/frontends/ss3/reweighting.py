"""`reweight`: the compositions' variance adjustments, tuned by fitting again."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import fishjax as fj
from fishjax.contract.results import Fit, Posterior, settings_of
from fishjax.errors import InputError, require_known
from fishjax.frontends.ss3.multipliers import METHODS, Weighted, multipliers
from fishjax.frontends.ss3.origin import folder_of, spelled
from fishjax.io.ss3.contents import Folder
from fishjax.io.ss3.editing import with_adjustments, without_results
from fishjax.io.wording import listed
from fishjax.models.age.synthesis.model import StockSynthesis
from fishjax.options import checked_count
from fishjax.storage.recipes import rebuilt, stored_fields

_MOST = 1.0  # A sample never counts for more than the data file says.
_UNCHANGED, _SETTLED = 0.001, 0.05
_CALLER = "fj.reweight"


class Reweighted(NamedTuple):
    """The last fit, and the way to it.

    Attributes:
        fit: Its `problems` say what was left alone, and whether the weights have yet to settle.
        weights: By source and iteration, from 0 for the first fit: the `weight` that the fit had, the
            `multiplier` that it called for, and whether it `converged`.
    """

    fit: Fit
    weights: pd.DataFrame


def reweight(fit: Fit | StockSynthesis, method: str = "francis", iterations: int = 3) -> Reweighted:
    """Tune the weights of a Stock Synthesis model's compositions, as r4ss's `tune_comps` does.

    Each iteration multiplies each fleet's variance adjustments of lengths, ages and generalised sizes, caps
    them at 1, and fits again from the last estimates, with the same priors, fixed values and bounds.
    The last fit's model holds the edited control file, so whatever is made from it has the new weights.

    Args:
        fit: A fit of a model from `read_ss3`, or the model, which is then fitted first.
        method: `"francis"` or `"mcallister-ianelli"`.
        iterations: The most refits. There are fewer if no weight would move by 0.1%.

    Returns:
        The last `fit`, and the table of `weights`.
    """
    require_known(method, METHODS, "method")
    iterations = checked_count(iterations, "iterations", least=0, most=100)
    if isinstance(fit, Posterior):
        raise InputError(f"{_CALLER} takes a fit by fj.fit, not a posterior. Reweight first, then sample.")
    folder = folder_of(fit.model if isinstance(fit, Fit) else fit, _CALLER)
    if not any(len(each.at.year) for each in folder.data.compositions):
        raise InputError("This model has no compositions to reweight.")
    last, rows = fit if isinstance(fit, Fit) else fj.fit(fit), []
    for iteration in range(iterations + 1):
        if not np.isfinite(last.nll):
            raise InputError(
                f"The fit of iteration {iteration} failed, so it gives no weights. {' '.join(last.problems)}"
            )
        factors, reasons = multipliers(last, method)
        old = {key: float(folder.control.adjustments[key.part][key.fleet]) for key in factors}
        reasons |= {key: "their variance adjustment is 0" for key in factors if not old[key]}
        rows += [(key.name, iteration, old[key], factors[key], last.converged) for key in factors if old[key]]
        new = {key: min(old[key] * factors[key], _MOST) for key in factors if old[key]}
        moves = {key.name: abs(weight / old[key] - 1) for key, weight in new.items()}
        if iteration == iterations or max(moves.values(), default=0) < _UNCHANGED:
            break
        last = _refitted(last, _with_weights(last.model, folder, new))
        folder = folder_of(last.model, _CALLER)
    table = pd.DataFrame(rows, columns=["source", "iteration", "weight", "multiplier", "converged"])
    remarks = [f"{key.name} were not reweighted: {reason}." for key, reason in reasons.items()]
    problems = dict.fromkeys([*last.problems, *remarks, *_doubts(table, moves)])
    weights = table.set_index(["source", "iteration"]).sort_index()
    return Reweighted(replace(last, problems=tuple(problems)), weights)


def _with_weights(model: Any, folder: Folder, weights: Mapping[Weighted, float]) -> StockSynthesis:
    """Built again from an edited control file, with any changes that were made to its data."""
    if (fields := stored_fields(model)) is None:
        raise InputError(
            f"This model was changed in a way that its files do not hold, so {_CALLER} cannot build it "
            "again. Reweight the model that fj.read_ss3 gave."
        )
    name, factors = spelled(folder, folder.starter.control_file), {x[:2]: w for x, w in weights.items()}
    edited = {name: with_adjustments(folder.files[name], folder.control, factors)}
    found: StockSynthesis = rebuilt(
        model.recipe.kind, {**fields, "files": without_results(folder.files) | edited}
    )
    return found


def _refitted(last: Fit, model: StockSynthesis) -> Fit:
    slots, held = dict(model.layout.slots), np.asarray(model.table.held)
    start = {x: value for x, value in last.params.items() if x not in last.fixed and not held[slots[x]].all()}
    return fj.fit(model, **settings_of(last), start=start, starts=1)


def _doubts(table: pd.DataFrame, moves: Mapping[str, float]) -> list[str]:
    found = []
    if len(failed := table.loc[~table["converged"].astype(bool), "iteration"].unique()):
        found.append(f"The weights rest on fits that did not converge, at iteration {listed(failed)}.")
    if moving := [f"{name} by {move:.0%}" for name, move in moves.items() if move > _SETTLED]:
        found.append(
            f"The weights have not settled: another iteration would change those of {listed(moving)}. "
            f"Give this fit to {_CALLER} to go on."
        )
    return found
