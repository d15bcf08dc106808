"""The fitter of ARIMA models."""
