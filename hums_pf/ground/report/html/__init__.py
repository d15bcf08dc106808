"""Escaped markup, the page frame and inline figures."""
