"""Growth as an ARIMA time series."""
