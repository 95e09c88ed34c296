"""A folder for each family of models, with its equations and all else that is peculiar to it.

A family may import `inference`, `contract`, `runtime` and `io`. `fishjax/families.py` registers it.
"""
