"""Age-structured results in words."""

from typing import Any

import numpy as np
import pandas as pd

from fishjax.report.sections.glossary import Wording
from fishjax.report.sections.settings import by_time, span


class AgeWording(Wording):
    title = "Age-structured model"

    def catch_unit(self) -> str:
        return "t" if self.model.layout.units_stated else "catch units"

    def stock_unit(self, catch_unit: str) -> str:
        counted = {"numbers": "females", "pups": "pups"}.get(self.model.layout.spawners)
        if counted is None:
            return catch_unit
        return f"{counted}, {'thousands' if catch_unit == 't' else 'catch unit / weight unit'}"

    def inputs(self, result: Any) -> dict[str, Any]:
        """The biology, whether from its table or the settings, and each source's years and weights."""
        layout, given = self.model.layout, self.model.recipe.inputs
        rows: dict[str, Any] = {"ages": f"{layout.ages[0]} to {layout.ages[-1]}+", "sexes": layout.sexes}
        rows["data: catch"] = span(layout.years[: int(self.model.n_years)])
        for source, own in result.observations().groupby("source", sort=False):
            rows[f"data: {source}"] = span(own["year"].to_list())
        if "tables" not in given:
            return rows
        tables, listed = given["tables"], self.options()
        index = pd.DataFrame({name: tables["index"][name] for name in ("survey", "year", "cv", "timing")})
        for survey, own in index.sort_values("year", kind="stable").groupby("survey", sort=False):
            rows[f"CV of {survey}"] = by_time(own["year"], own["cv"]) if own["cv"].any() else None
            rows[f"timing of {survey}"] = by_time(own["year"], own["timing"])
        for name, value in (tables["biology"] | given["settings"].get("biology", {})).items():
            by_sex = dict(zip(layout.sexes, np.broadcast_to(value, len(layout.sexes)), strict=True))
            if name not in listed or np.ptp(value):
                rows[f"{name} in the biology"] = by_sex if np.ptp(value) else np.ravel(value)[0]
        return rows | {"tabled by age": list(tables["at_age"])}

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
