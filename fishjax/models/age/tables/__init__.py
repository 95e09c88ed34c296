"""Builds the age model from tables and settings. By default it is the model of Campana et al. (2007).

Imports run down this list:

- `model`: `AgeStructured`, and its likelihood.
- `notes`, `parameters`, `forward_run`: its remarks, what is estimated, and the way from that to a stock.
- `building`, `starting_values`: from checked tables to arrays.
- `arrays`, `surveys`, `curves`, `life`: what a model holds.
"""
