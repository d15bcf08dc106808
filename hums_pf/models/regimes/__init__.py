"""Growth that passes through regimes, each with its own law and sensor."""
