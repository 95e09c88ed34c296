"""Maximum likelihood: the search, the Laplace approximation, and the verdict on an optimum.

Start at `search.py`. It may import `contract` and `runtime`.
"""
