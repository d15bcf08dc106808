"""Growth laws that give a rate for each damage, one a file. See `models.rate_model`."""
