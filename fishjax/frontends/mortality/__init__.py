"""Mortality from tag returns."""
