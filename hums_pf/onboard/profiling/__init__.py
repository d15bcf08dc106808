"""Measuring the latency of the service on this computer."""
