"""Whole report pages, one kind a file."""
