"""What a Stock Synthesis result has to show beyond the standard figures of an assessment."""

from typing import Any

from fishjax.frontends.age import plots as of_any_age_model
from fishjax.frontends.ss3 import composition_plots, selectivity_plots
from fishjax.frontends.ss3.fitted_samples import Fitted
from fishjax.io.ss3.folder import folder_from_texts
from fishjax.report.plots.style import Figures


def figures(result: Any) -> Figures:
    """Every plot that applies to the result, by caption."""
    inputs = result.model.recipe.inputs
    if "files" not in inputs:  # A result of format 1 does not hold its folder.
        return of_any_age_model.figures(result)
    data, fitted = folder_from_texts(inputs["files"], **inputs["arguments"]).data, Fitted(result)
    return (
        of_any_age_model.stock_figures(result)
        | selectivity_plots.figures(fitted, [fleet.name for fleet in data.dims.fleets])
        | composition_plots.figures(fitted, [method.of_weight for method in data.size_methods])
    )
