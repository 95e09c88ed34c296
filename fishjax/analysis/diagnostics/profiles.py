"""The shape of the likelihood: profiles split by data source, and searches from scattered starts."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fishjax.analysis.diagnostics.refits import Pulls, Refit, Refits
from fishjax.contract.results import Result
from fishjax.contract.settings.posed_model import Spring, require_determined
from fishjax.errors import require_known
from fishjax.inference.optimise.verdict import Status

_STEPS = np.linspace(-3, 3, 13)  # in standard errors
_WIDEST_LOG_SE = 0.75
_STIFFNESS = 10.0
_PROFILED = 2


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
        stiffness = np.asarray((_STIFFNESS / step) ** 2)
        found += [(name, Spring(np.asarray(target), stiffness, logged)) for target in targets]
    return found


def profiles(pulled: Sequence[tuple[str, Refit]]) -> pd.DataFrame:
    """By quantity and value, what was minimised: in `total`, by source, and the `rest`, such as priors.

    A run in which another parameter runs away is still on the profile. Those that stalled are not.
    """
    usable = [pair for pair in pulled if pair[1].status in (Status.CONVERGED, Status.RAN_UP, Status.RAN_DOWN)]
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
