"""Choosing between candidate calibrations on held-out runs."""
