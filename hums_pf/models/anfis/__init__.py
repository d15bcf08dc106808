"""Growth predicted by a neuro-fuzzy network."""
