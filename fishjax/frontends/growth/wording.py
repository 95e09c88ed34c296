"""Growth results in words."""

import re
from typing import Any

from fishjax.report.sections.findings import interval_text
from fishjax.report.sections.glossary import Wording

_MEANINGS = {
    "Linf": "asymptotic length ({length})",
    "K": "growth coefficient (per year)",
    "t0": "age at length 0 (years)",
    "ga": "growth at the first reference length ({length} a year)",
    "gb": "growth at the second reference length ({length} a year)",
    "sd_Linf": "sd of Linf among fish ({length})",
    "sd_K": "sd of K among fish (per year)",
    "sd_e": "sd of the error in length ({length})",
}


class GrowthWording(Wording):
    title = "Growth model ({name})"

    def name(self) -> str:
        return super().name().replace("-Error", ", with error")

    def options(self) -> dict[str, Any]:
        model = self.model
        options = {"model": model.name, "birth_length": model.birth_length, "ages": model.aged is not None}
        if model.name == "francis":
            form = model.form
            terms = ["season" if name == "u" else name for name in form.extras if name != "w"]
            options |= {"terms": terms, "reference_lengths": form.reference_lengths, "groups": form.labels}
        return options

    def meanings(self, result: Any, unit: str | None) -> dict[str, str]:
        return {
            name: meaning.format(length=unit or "length units")
            for name in result.summary().index
            if (meaning := _MEANINGS.get(name) or _MEANINGS.get(re.split(r"[_\[]", name)[0]))
        }

    def findings(self, result: Any, unit: str | None) -> list[str]:
        estimates = result.summary().reindex(["Linf", "K"])
        if estimates["value"].isna().any():
            return []
        Linf, K = (interval_text(row) for _, row in estimates.iterrows())
        return [f"Linf is {Linf}{f' {unit}' if unit else ''}, and K is {K} a year."]
