"""Diagnostics, influence and advice, written once for any model that can support them.

They share `reruns` and `curvature`. May import `inference`, `contract` and `runtime`, and knows no family.
"""
