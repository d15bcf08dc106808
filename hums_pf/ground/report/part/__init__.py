"""One part's section of a report."""
