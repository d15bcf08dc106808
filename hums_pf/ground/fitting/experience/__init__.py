"""Fits the [experience] table, which corrects a fitted law by the fleet's past lives."""
