"""The first release's manual told users to import these from here."""

from fishjax.contract.assessment import Assessment, Input, Population, StatusNames

__all__ = ["Assessment", "Input", "Population", "StatusNames"]
