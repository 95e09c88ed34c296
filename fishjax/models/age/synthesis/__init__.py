"""The age model's processes, put together as a Stock Synthesis (SS3) folder asks (Methot & Wetzel 2013).

Imports run down this list:

- `model`: the class that the engine sees, and `read_ss3`.
- `building/`: how a model's arrays are made from a folder.
- `comparison`, `inputs`, `quantities`, `likelihood`: what is reported, and the likelihood by SS3's parts.
- `fitted_data`: each kind of data, with its prediction.
- `forward_run`: from parameters to a projected stock.
- `arrays`, `rows`: what a model holds.
- `gears`, `life`, `values`: selectivity, biology, and the parameters with their priors.
"""
