"""Training of the road network."""
