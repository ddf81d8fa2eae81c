"""What feeds and decodes version 0.1's networks."""
