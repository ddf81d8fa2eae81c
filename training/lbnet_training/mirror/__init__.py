"""Training of the mirror head."""
