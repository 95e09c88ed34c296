"""Mortality results in words."""

from typing import Any

from fishjax.report.sections.findings import interval_text
from fishjax.report.sections.glossary import Wording


class MortalityWording(Wording):
    title = "Mortality model ({name})"

    def name(self) -> str:
        return super().name().replace("Ancova", "ANCOVA")

    def options(self) -> dict[str, Any]:
        model = self.model
        standard = {} if model.standard is None else {"standard": model.experiments[model.standard]}
        return {"method": model.method} | standard

    def meanings(self, result: Any, unit: str | None) -> dict[str, str]:
        return {"Z": "total mortality (per year)"}

    def findings(self, result: Any, unit: str | None) -> list[str]:
        return [f"Total mortality Z is {interval_text(result.summary().loc['Z'])} a year."]
