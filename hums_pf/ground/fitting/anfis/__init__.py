"""The fitter of neuro-fuzzy networks."""
