"""The plots that suit a result of any kind."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from matplotlib.figure import Figure

from fishjax.analysis.diagnostics import Diagnostics
from fishjax.analysis.influence import Influence
from fishjax.analysis.projection import Projection
from fishjax.contract.model import Model
from fishjax.contract.results import Result
from fishjax.errors import InputError
from fishjax.models.age import AgeStructured
from fishjax.models.growth import Growth
from fishjax.models.growth.comparison import GrowthComparison
from fishjax.models.mortality import Mortality
from fishjax.models.production.surplus_production import SurplusProduction
from fishjax.report.plots.growth import comparison_figures

_MODULES = {
    SurplusProduction: "production",
    AgeStructured: "age",
    Growth: "growth",
    Mortality: "mortality",
    Diagnostics: "diagnostics",
    Influence: "influence",
    Projection: "advice",
}


def figures(result: Any) -> dict[str, Callable[[], Figure]]:
    """The plots of a fit, posterior, growth comparison, diagnosis, influence or projection, by caption.

    Call one to draw it. It returns a Matplotlib figure, which a notebook shows and `savefig` writes.
    """
    if isinstance(result, GrowthComparison):
        return dict(comparison_figures(result))
    if isinstance(result, Model):
        raise InputError("fj.figures draws a result. Fit the model first.")
    subject = result.model if isinstance(result, Result) else result
    for kind, module in _MODULES.items():
        if isinstance(subject, kind):
            return dict(import_module(f"fishjax.report.plots.{module}").figures(result))
    raise InputError(f"fj.figures takes a result of one of fishjax's models, not a {type(subject).__name__}.")
