"""The fitter of rate laws."""
