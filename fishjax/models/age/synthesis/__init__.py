"""Builds the age model as a Stock Synthesis (SS3) folder asks (Methot & Wetzel 2013).

Imports run down this list:

- `model`: `StockSynthesis`, and `read_ss3`.
- `building/`: from a folder that has been read to arrays.
- `management/`: SS3's benchmarks, forecast and ratios.
- `comparison`, `inputs`, `likelihood`: our figures beside SS3's, what influence ranks, and SS3's parts.
- `measured`, `samples`: the kinds of data, and the likelihoods, that only SS3 has.
- `forward_run`: from parameters to a projected stock.
- `schedules`, `recruiting`: what holds in each season, and each year's recruits.
- `arrays`: what a model holds.
- `gears`, `life`: selectivity, and biology. The latter rests on `lengths`, `spreading` and `morphs`.
- `values`: the parameters, with their priors.
"""
