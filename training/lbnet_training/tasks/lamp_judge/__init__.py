"""Fits the judge of each light's history, on what a model reports of simulated drives."""
