"""The plots that suit a result of any kind."""

from collections.abc import Callable
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from fishjax.contract.model import Model
from fishjax.contract.results import Result
from fishjax.errors import InputError
from fishjax.families import imported, place_of, registered
from fishjax.report.plots import assessment, distributions
from fishjax.report.plots.style import RED, Figures
from fishjax.report.sections.glossary import is_assessment

_PLOTS: dict[str | None, str] = {
    "contract.results:Batch": "report.plots.runs:figures",
    "analysis.diagnostics.checklist:Diagnostics": "report.plots.diagnostics:figures",
    "analysis.evaluation.outcomes:Evaluation": "report.plots.evaluation:figures",
    "analysis.influence.ranking:Influence": "report.plots.influence:figures",
    "analysis.projection.advice:Projection": "report.plots.advice:figures",
}


def figures(result: Any) -> Figures:
    """The plots of any result, such as a fit, a batch, a diagnosis or a projection, by caption.

    Call one to draw it. It returns a Matplotlib figure, which a notebook shows and `savefig` writes.
    """
    if isinstance(result, Model):
        raise InputError("fj.figures draws a result. Fit the model first.")
    if not isinstance(result, Result):
        place = _PLOTS.get(place_of(type(result)))
        if not (plots := imported(place) if place else registered(result, "figures")):
            kind = type(result).__name__
            raise InputError(f"fj.figures takes a result such as that of fj.fit, not a {kind}.")
        return dict(plots(result))
    plots = registered(result.model, "figures")
    own = dict(plots(result)) if plots else {}
    if is_assessment(result.model):
        own = assessment.figures(result) | own
    elif not plots:
        own = {"Estimates, with their 95% intervals": partial(distributions.estimates, result)}
    return {
        caption: partial(_marked, draw, result)
        for caption, draw in (own | distributions.figures(result)).items()
    }


def plot(result: Any, which: str | None = None) -> Figure:
    """The main figure, or the first whose caption holds the words `which`."""
    if which is None and isinstance(result, Result) and is_assessment(result.model):
        return _marked(partial(assessment.overview, result), result)
    if not (plots := figures(result)):
        raise InputError("There is nothing to plot, because nothing here converged.")
    for caption, draw in plots.items():
        if str(which or "").lower() in caption.lower():
            return draw()
    raise InputError(f"No figure's caption holds {which!r}. Choose from: {'; '.join(plots)}.")


def _marked(draw: Callable[[], Figure], result: Result) -> Figure:
    """A figure gets copied out of its report, so it carries its own warning."""
    figure = draw()
    if not result.converged:
        figure.suptitle("NOT CONVERGED: do not use", color=RED, fontweight="bold")
    return figure
