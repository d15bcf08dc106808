"""What the service shows on a terminal."""
