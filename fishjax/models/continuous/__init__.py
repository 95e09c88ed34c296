"""Surplus production in continuous time, as SPiCT fits it (Pedersen & Berg 2017).

`equations` holds the dynamics, `grid` the data, `errors` their distributions and `joint` their density.
`guide` gives coordinates for sampling the states, `population` carries the stock forward, and `advice` and
`checks` are SPiCT's. `outputs`, `sources` and `model` bind them all. `options` and `notes` refuse and remark.
`interim` adds expected catches to the data. May import `models.production`, `inference`, `contract` and `io`.
"""

from fishjax.models.continuous.model import ContinuousProduction as ContinuousProduction
from fishjax.models.continuous.model import read_spict as read_spict
