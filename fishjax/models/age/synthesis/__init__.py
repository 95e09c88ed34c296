"""Builds the age model as a Stock Synthesis (SS3) folder asks (Methot & Wetzel 2013).

Imports run down this list:

- `model`: `StockSynthesis`, and `read_ss3`.
- `building/`: from a folder that has been read to arrays.
- `comparison`, `inputs`, `likelihood`: our figures beside SS3's, what influence ranks, and SS3's parts.
- `fitted_data`: the kinds of data, and the likelihoods, that only SS3 has.
- `forward_run`: from parameters to a projected stock.
- `arrays`: what a model holds.
- `gears`, `life`, `values`: selectivity, biology, and the parameters with their priors.
"""
