"""Posterior draws by the No-U-Turn sampler, and whether they have mixed.

It may import `inference.draws`, `inference.posterior_coordinates`, `contract` and `runtime`.
"""
