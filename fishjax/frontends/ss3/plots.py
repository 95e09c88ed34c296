"""What a Stock Synthesis result has to show beyond the standard figures of an assessment."""

from typing import Any

from fishjax.frontends.age import plots as of_any_age_model
from fishjax.frontends.ss3 import composition_plots, selectivity_plots
from fishjax.frontends.ss3.fitted_samples import Fitted
from fishjax.frontends.ss3.origin import folder_of
from fishjax.report.plots.style import Figures


def figures(result: Any) -> Figures:
    """Every plot that applies to the result, by caption."""
    if "files" not in result.model.recipe.inputs:  # A result of format 1 does not hold its folder.
        return of_any_age_model.figures(result)
    data, fitted = folder_of(result.model, "fj.figures").data, Fitted(result)
    return (
        of_any_age_model.stock_figures(result)
        | selectivity_plots.figures(fitted, [fleet.name for fleet in data.dims.fleets])
        | composition_plots.figures(fitted, [method.of_weight for method in data.size_methods])
    )
