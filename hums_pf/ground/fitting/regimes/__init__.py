"""The fitter of models with regimes."""
