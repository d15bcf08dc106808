"""From runs in the user's units to what the fitters need."""
