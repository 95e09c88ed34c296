"""How near a procedure's estimates come to the truth."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from jaxtyping import Float

ESTIMATED = {"biomass": "biomass", "B_Bmsy": "B/Bmsy", "F_Fmsy": "F/Fmsy"}
"""The series that an assessment estimates, each with its name in a sentence."""

_FAR = 1.5  # times the truth, or the truth over this
_ENOUGH = 0.1  # of the replicates, for a year's median to count


def over_truth(
    estimated: Float[np.ndarray, "replicate year"], true: Float[np.ndarray, "replicate year"]
) -> Float[np.ndarray, " year"]:
    """The median of estimated / true. It is NaN in a year with few estimates, or few true values above 0."""
    ratios = estimated / np.where(true > 0, true, np.nan)
    enough = np.isfinite(ratios).mean(axis=0) >= _ENOUGH
    medians = np.full(len(enough), np.nan)
    medians[enough] = np.nanmedian(ratios[:, enough], axis=0)
    return medians


def misjudgements(
    paths: Mapping[str, Float[np.ndarray, "procedure replicate year"]],
    rows: Mapping[str, int],
    first_year: int,
    true_biomass: str,
) -> list[str]:
    """A warning for a batch of procedures, which `rows` finds by name. It describes the first that errs.

    `true_biomass` is what the truth's model calls its biomass.
    """
    errors = {name: far for name, row in rows.items() if (far := _far_off(paths, row, first_year))}
    if not errors:
        return []
    name, far = next(iter(errors.items()))
    sentences = [
        f"Procedure {name!r} misjudges the stock. Its median estimate of {'; of '.join(far.values())}."
    ]
    if "biomass" in far and true_biomass != "biomass":
        sentences.append(f"The true biomass is {true_biomass}, which a production model does not measure.")
    if len(errors) > 1:
        sentences.append(f"{len(errors) - 1:,} more like it went wrong too.")
    return [" ".join(sentences)]


def _far_off(paths: Mapping[str, np.ndarray], row: int, first_year: int) -> dict[str, str]:
    """For each series that is far off, the first such year and how many more there are."""
    found = {}
    for name, words in ESTIMATED.items():
        ratios = over_truth(paths[f"estimated {name}"][row], paths[name][row])
        if len(far := np.flatnonzero((ratios > _FAR) | (ratios < 1 / _FAR))):
            later = f", and far off in {len(far) - 1} later year{'s' * (len(far) > 2)}" * (len(far) > 1)
            found[name] = f"{words} is {ratios[far[0]]:.3g} times the truth in {first_year + far[0]}{later}"
    return found
