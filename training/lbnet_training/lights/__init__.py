"""Training and scoring of the light classifiers."""
