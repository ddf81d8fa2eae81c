"""Version 0.1's networks."""
