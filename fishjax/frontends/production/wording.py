"""Surplus-production results in words."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from fishjax.report.sections.glossary import Wording

_YEARLY_OPTIONS = """shape initial_depletion timing likelihood sigma fixed_sd catch_log_sd index_df
    process_df process_from depletion_limits"""


class Yearly(Wording):
    title = "Production model ({name})"
    minor_meanings: ClassVar[Mapping[str, str]] = {
        "q": "catchability: the index over the stock that it sees",
        "sigma": "sd of the errors in the log index",
        "sigma_process": "sd of the yearly errors in log biomass",
        "harvest_rate": "the last year's catch over its biomass",
    }

    def options(self) -> dict[str, Any]:
        model = self.model
        options = {name: getattr(model, name) for name in _YEARLY_OPTIONS.split() if hasattr(model, name)}
        if model.initial_depletion is None:
            options["initial_depletion"] = "free"
        if len(sds := np.asarray(options.get("fixed_sd", ()))) and np.ptp(sds):
            options["fixed_sd"] = dict(zip(model.sources, sds, strict=True))
        elif "fixed_sd" in options:
            options["fixed_sd"] = sds.max(initial=0)
        return options


class StateSpace(Yearly):
    title = "State-space production model ({name})"


class Continuous(Wording):
    title = "Continuous-time production model"
    minor_meanings: ClassVar[Mapping[str, str]] = {
        "q": Yearly.minor_meanings["q"],
        "m": "the largest surplus production, without process error",
        "n": "shape of the production curve; 2 is Schaefer's",
        "sdb": "sd of the changes in log biomass over a year",
        "sdf": "sd of the changes in log F over a year",
        "sdi": Yearly.minor_meanings["sigma"],
        "sdc": "sd of the errors in the log catch",
        "alpha": "sdi over sdb",
        "beta": "sdc over sdf",
        "bkfrac": "the first biomass over K",
    }

    def options(self) -> dict[str, Any]:
        model = self.model
        return {
            "shape": {1: "fox", 2: "schaefer"}.get(float(model.held_n), "pella"),  # type: ignore[call-overload]
            "seasons": model.seasons,
            "steps_per_year": model.data.steps,
            "reference_points": "stochastic" if model.stochastic else "deterministic",
        } | ({"years at the last F before advice": model.interim_years} if model.interim_years else {})

    def held(self, result: Any) -> dict[str, Any]:
        """By a SPiCT list, or by the shape."""
        held = {*self.model.held, *["n"] * bool(np.isfinite(self.model.held_n))}
        return {name: value for name, value in result.params.items() if name.partition("[")[0] in held}
