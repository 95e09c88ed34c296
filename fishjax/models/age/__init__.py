"""One age-structured model, which is built from tables or from a Stock Synthesis folder.

For the equations of Campana et al. (2007, Appendix 1), start at `processes/pope.py`.
Imports run down this list:

- `released_files`: opens the models that earlier releases saved.
- `tables/`, `synthesis/`: the two builders. Each turns its options and parameters into a forward run.
- `model`: all that the engine asks of either.
- `outputs/`: quantities, reference points, and the stock that projections and closed loops carry on.
- `arrays`, `catch_factors`: what a model holds, and how a sweep scales its catches.
- `observations/`: the prediction and likelihood of each kind of data.
- `forward_run`, `rows`: a projected stock, and the fish that each row of data was drawn from.
- `processes/`: the population through a season and a year, and a file for each process.
"""

from fishjax.models.age.tables.model import AgeStructured

__all__ = ["AgeStructured"]
