"""Simulated readings, for the demo and the profiler."""
