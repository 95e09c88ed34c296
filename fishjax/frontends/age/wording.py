"""Age-structured results in words."""

from typing import Any

import numpy as np

from fishjax.report.sections.glossary import Wording


class AgeWording(Wording):
    title = "Age-structured model"

    def catch_unit(self) -> str:
        return "t" if self.model.layout.units_stated else "catch units"

    def stock_unit(self, catch_unit: str) -> str:
        counted = {"numbers": "females", "pups": "pups"}.get(self.model.layout.spawners)
        if counted is None:
            return catch_unit
        return f"{counted}, {'thousands' if catch_unit == 't' else 'catch unit / weight unit'}"

    def options(self) -> dict[str, Any]:
        model = self.model
        layout = model.layout
        years, shares = layout.deviate_years, np.asarray(model.bias_correction)
        deviates = years and {"first": years[0], "last": years[-1], "random": layout.random_deviates}
        if deviates:
            deviates["bias_correction"] = shares if np.ptp(shares) else shares[0]
        options = {
            "spawners": layout.spawners,
            "productivity": layout.productivity,
            "recruitment_lag": layout.lag,
            "deviates": deviates or None,
            "initial": layout.initial,
            "fishing": layout.fishing,
            "survey_mortality": "total" if layout.surveys_follow_fishing else "natural",
            "index_sd": "estimate" if set(model.indices.sd_names) & set(layout.estimated) else "cv",
            "compositions": sorted({each.likelihood for each in model.compositions.values()}),
            "estimate": layout.estimated,
        }
        for name, position in layout.curve_of:
            curve = layout.curves[position]
            own = {"shape": curve.shape, "by": curve.by} | ({"male": curve.male} if curve.male else {})
            options[f"selectivity of {name}"] = own if curve.name == name else f"like {curve.name}"
        constants = model.inputs.keys() - {*layout.estimated, "bias_correction"}
        return options | {name: model.inputs[name] for name in sorted(constants)}
