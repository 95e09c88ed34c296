"""The age- and sex-structured model of Campana et al. (2007, Appendix 1).

Imports run down this list:

- `synthesis/`: the same processes, put together as a Stock Synthesis folder asks.
- `model`: the class that the engine sees.
- `outputs/`: what a result reports.
- `parameters`, `forward_run`: what is estimated, and the way from it to predictions.
- `from_tables`, `starting_values`, `catch_factors`: how a model's arrays are built and varied.
- `arrays`, `compiled_options`: what a model holds.
- `observations/`: a file for each kind of data, with its prediction and its likelihood.
- `processes/`: a file for each biological or fishing process.
"""

from fishjax.models.age.model import AgeStructured

__all__ = ["AgeStructured"]
