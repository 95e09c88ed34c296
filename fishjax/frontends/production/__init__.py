"""Surplus production, by the year or in continuous time."""
