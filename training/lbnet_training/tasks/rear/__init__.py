"""Training of the rear network."""
