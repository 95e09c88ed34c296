"""The decline in tag returns and the equilibrium catch, after Figures 3 and 4 of Aasen (1964)."""

from collections.abc import Mapping
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fishjax.contract.results import Result
from fishjax.models.mortality.equilibrium import Equilibrium
from fishjax.report.plots.style import BLACK, COLOURS, Figures, literal, panels

_NAMED_IN_LEGEND = 14


def figures(result: Result) -> Figures:
    """The plot of one result. One that did not converge has none."""
    return {"Return rates against time at liberty": partial(decline, result)} if result.converged else {}


def decline(result: Any) -> Figure:
    """Each experiment's log return rates, with the fitted lines. A count of zero is a cross on its line."""
    figure, (ax,) = panels()
    rows = result.model.decline(result).sort_values("years_at_liberty")
    adjusted = result.model.name == "aasen"
    for name, colour, marker in zip(result.model.experiments, cycle(COLOURS), cycle("os^Dv")):
        own = rows[rows["experiment"] == name]
        empty = own[own["recaptures"] == 0]
        ax.plot(own["years_at_liberty"], own["log_rate"], marker, color=colour, label=literal(name))
        ax.plot(empty["years_at_liberty"], empty["fitted"], "x", color=colour)
        if not adjusted:
            ax.plot(own["years_at_liberty"], own["fitted"], color=colour, linewidth=1)
    if adjusted:
        ax.plot(rows["years_at_liberty"], rows["fitted"], color=BLACK, linewidth=1)
    ax.set_title(f"{result.model.name}: Z = {result.params['Z']:.3f} a year")
    ax.set(
        xlabel="Years at liberty", ylabel=f"ln(returns per release and unit effort){', adjusted' * adjusted}"
    )
    if len(result.model.experiments) <= _NAMED_IN_LEGEND:
        figure.legend(title="Experiment", frameon=False, loc="outside right upper")
    return figure


def equilibrium_curves(variants: Mapping[str, Equilibrium], *, catch_unit: str, effort_unit: str) -> Figure:
    """Each variant's equilibrium catch, with the catches that were taken."""
    figure, (ax,) = panels()
    for (name, variant), colour in zip(variants.items(), cycle(COLOURS)):
        effort = np.linspace(0, 2 * variant.effort_msy, 100)
        ax.plot(effort, variant.catch(effort), color=colour, label=literal(name))
        ax.plot(variant.table["effort"], variant.table["catch"], "o", color=colour, markersize=4)
    ax.set(xlabel=f"Effort ({effort_unit})", ylabel=f"Catch ({catch_unit} a year)", ylim=(0, None))
    figure.legend(frameon=False, loc="outside upper center", ncols=len(variants))
    return figure
