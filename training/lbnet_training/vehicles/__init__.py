"""Training and scoring of the vehicle detectors."""
