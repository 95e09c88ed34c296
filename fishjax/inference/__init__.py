"""The engine: maximum likelihood, posteriors and batches for any model.

`batch` stands on `sampling`, `grid` and `optimise`. They may import `contract` and `runtime`, and no model.
"""
