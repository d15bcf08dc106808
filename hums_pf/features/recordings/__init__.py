"""Reading raw vibration records."""
