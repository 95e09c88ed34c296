"""After Aasen (1964): total mortality from tag returns, natural mortality, and the equilibrium catch."""

from fishjax.models.mortality.model import Mortality

__all__ = ["Mortality"]
