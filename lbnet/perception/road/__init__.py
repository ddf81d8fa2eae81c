"""What one call of the road network finds, or of the rear network that shares its backbone."""
