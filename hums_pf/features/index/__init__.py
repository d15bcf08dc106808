"""Learning a health index from healthy rows, storing it and applying it."""
