"""Maximum likelihood: the searches, the Laplace approximation, and the verdict on an optimum.

It may import `contract` and `runtime`.
"""
