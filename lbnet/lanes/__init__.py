"""Our lane and the horizon, from the footage alone."""
