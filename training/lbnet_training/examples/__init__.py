"""Training pictures and their labels, real and simulated, for any network or baseline."""
