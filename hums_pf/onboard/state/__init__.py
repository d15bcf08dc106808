"""The state folder: what the service stores, and how it is read back."""
