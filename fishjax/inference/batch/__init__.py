"""Many runs of one model: sweeps, the bootstrap and profile intervals.

It may import the methods beside it, `contract` and `runtime`.
"""
