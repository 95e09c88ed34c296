"""Stock Synthesis results in words. Its options are its control file, so none are listed."""

from fishjax.report.sections.glossary import Wording


class SynthesisWording(Wording):
    title = "Stock Synthesis model (SS3)"

    def catch_unit(self) -> str:
        return "t"

    def stock_unit(self, catch_unit: str) -> str:
        return "spawning output" if self.model.layout.spawners == "output" else catch_unit
