"""The plots that suit a result of any kind."""

from collections.abc import Callable
from typing import Any

from matplotlib.figure import Figure

from fishjax.analysis.diagnostics import Diagnostics
from fishjax.analysis.influence import Influence
from fishjax.analysis.projection import Projection
from fishjax.contract.model import Model
from fishjax.contract.results import Result
from fishjax.errors import InputError
from fishjax.families import FAMILIES, imported, place_of

_PLOTS = {
    place_of(Diagnostics): "report.plots.diagnostics:figures",
    place_of(Influence): "report.plots.influence:figures",
    place_of(Projection): "report.plots.advice:figures",
} | {drawn: plots for family in FAMILIES.values() for drawn, plots in family.figures.items()}


def figures(result: Any) -> dict[str, Callable[[], Figure]]:
    """The plots of a fit, posterior, growth comparison, diagnosis, influence or projection, by caption.

    Call one to draw it. It returns a Matplotlib figure, which a notebook shows and `savefig` writes.
    """
    if isinstance(result, Model):
        raise InputError("fj.figures draws a result. Fit the model first.")
    subject = type(result.model if isinstance(result, Result) else result)
    for place in map(place_of, subject.__mro__):
        if place in _PLOTS:
            return dict(imported(_PLOTS[place])(result))
    raise InputError(f"fj.figures takes a result of one of fishjax's models, not a {subject.__name__}.")
