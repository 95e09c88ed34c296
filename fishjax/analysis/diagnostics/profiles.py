"""The shape of the likelihood: profiles split by data source, and searches from scattered starts."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fishjax.analysis.diagnostics.following import LOWER, RISE_95, STIFFNESS, root_deviance
from fishjax.analysis.diagnostics.refits import Pulls, Refit, Refits
from fishjax.contract.results import Result
from fishjax.contract.settings.posed_model import Spring, require_determined
from fishjax.errors import require_known
from fishjax.inference.optimise.verdict import Status, is_answer

_STEPS = np.linspace(-3, 3, 13)  # in standard errors
_WIDEST_LOG_SE = 0.75
_PROFILED = 2
_SIDES = {"below": ("lower", "followed_from", -1), "above": ("upper", "followed_to", 1)}


def pulls(result: Result, names: str | Sequence[str] | None) -> Pulls:
    """Targets either side of each estimate. By default the model's own, or of its first two scalars."""
    summary, usual = result.summary(), result.model.usual_profiles(result)
    uncertain = summary.index[summary["se"] > 0]
    if names is None:
        names = list(usual) or [name for name in uncertain if name in result.params][:_PROFILED]
    found: Pulls = []
    for name in [names] if isinstance(names, str) else dict.fromkeys(names):
        if name in usual:
            found += [(name, float(value)) for value in usual[name]]
            continue
        require_known(name, uncertain, "quantity with a standard error")
        require_determined(name, result.model)
        value, se, lower, upper = summary.loc[name]
        logged = bool(lower >= 0 and not np.isclose(upper - value, value - lower, rtol=1e-9, atol=0))
        step = min(se / value, _WIDEST_LOG_SE) if logged else se
        targets = value * np.exp(step * _STEPS) if logged else value + step * _STEPS
        stiffness = np.asarray((STIFFNESS / step) ** 2)
        found += [(name, Spring(np.asarray(target), stiffness, logged)) for target in targets]
    return found


def profiles(pulled: Sequence[tuple[str, Refit]]) -> pd.DataFrame:
    """By quantity and value, what was minimised: in `total`, by source, and the `rest`, such as priors.

    A run in which another parameter runs away is still on the profile. Those that stalled are not.
    """
    usable = [pair for pair in pulled if is_answer(pair[1].status)]
    labels = [name for name, _ in usable], [refit.values[name] for name, refit in usable]
    rows = [
        {
            "total": refit.objective,
            **{f"{name} (source)" if name in ("total", "rest") else name: x for name, x in refit.nll.items()},
            "rest": refit.objective - sum(refit.nll.values()),
        }
        for _, refit in usable
    ]
    return pd.DataFrame(rows, pd.MultiIndex.from_arrays(labels, names=["quantity", "value"]))


def intervals(result: Result, table: pd.DataFrame) -> pd.DataFrame:
    """By quantity: the 95% interval that its profile gives, beside Wald's. An end not reached is NaN.

    `open` names the sides on which the profile went past Wald's end, and still did not rise by 1.92.
    """
    summary, rows = result.summary(), {}
    for name, own in table.groupby("quantity", sort=False) if len(table) else ():
        total = own["total"].droplevel("quantity").sort_index()
        x, z = total.index.to_numpy(float), root_deviance(total.to_numpy())
        wald = summary.reindex([name])[["lower", "upper"]].to_numpy()[0]
        ends = _end(x[::-1], -z[::-1]), _end(x, z)
        is_open = np.isnan(ends) & [x[0] < wald[0], x[-1] > wald[1]]
        sides = " and ".join(np.array([*_SIDES])[is_open])
        rows[name] = [*ends, *wald, x[0], x[-1], sides]
    columns = ["lower", "upper", "wald_lower", "wald_upper", "followed_from", "followed_to", "open"]
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="quantity"), columns)


def _end(x: np.ndarray, z: np.ndarray) -> float:
    """Where the root of the deviance passes its limit for the last time. Positive values go by their logs."""
    limit = np.sqrt(2 * RISE_95)
    inside = np.flatnonzero(z < limit)[-1]
    if inside == len(x) - 1:
        return np.nan
    x, z = x[inside : inside + 2], z[inside : inside + 2]
    return float(np.exp(np.interp(limit, z, np.log(x))) if x.min() > 0 else np.interp(limit, z, x))


def notes(
    pulls: Pulls, pulled: Sequence[tuple[str, Refit]], ends: pd.DataFrame, objective: float
) -> list[str]:
    """On profiles that reach far beyond Wald's interval, have gaps, or fall below the fit's `objective`."""
    said = [sentence for name, row in ends.iterrows() for sentence in _against_wald(str(name), row)]
    for name, pull in dict(pulls).items():
        own = [refit for each, refit in pulled if each == name]
        usable = [refit for refit in own if is_answer(refit.status)]
        if lost := len(own) - len(usable):
            said.append(
                f"The profile of {name} leaves out {lost} of {len(own)} points, which did not converge."
            )
        best = min(usable, key=lambda refit: refit.objective, default=None)
        if best and isinstance(pull, Spring) and best.objective < objective - LOWER:
            said.append(
                f"The fit is not the best optimum: at {name} = {_rounded(best.values[name])}, its profile is "
                f"lower by {objective - best.objective:.2g}. Fit again with that as the start."
            )
    return said


def _against_wald(name: str, row: pd.Series) -> Iterator[str]:
    """Where a profile stays open, or closes over half the Wald interval's width beyond it."""
    scale: Any = np.log if min(row["followed_from"], row["wald_lower"]) > 0 else float
    reach = (scale(row["wald_upper"]) - scale(row["wald_lower"])) / 2
    for side, (end, last, sign) in _SIDES.items():
        wald = row[f"wald_{end}"]
        if side in row["open"]:
            found = f"does not close {side}: it accepts {_rounded(row[last])}, the furthest value tried"
        elif sign * (scale(row[end]) - scale(wald)) > reach:
            found = f"closes {side} only at {_rounded(row[end])}"
        else:
            continue
        yield (
            f"The profile of {name} {found}. So the {end} end of its Wald interval, {_rounded(wald)}, is too "
            f"confident, as may be the intervals of what rests on {name}."
        )


def _rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.12g}"


def jitter(refits: Refits) -> pd.DataFrame:
    """Where each scattered start ended. An end that fails the model's checks is no answer, however low."""
    rows = [
        {
            **each.values,
            "excess": np.nan if each.status == Status.FAILED_CHECK else each.objective - refits.objective,
            "converged": each.converged,
        }
        for each in refits.jittered
    ]
    return pd.DataFrame(rows).rename_axis("start")
