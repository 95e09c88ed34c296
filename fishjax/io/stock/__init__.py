"""Catches and abundance indices, for production models. It may import `io.sheets`."""
