"""The speed that a dashcam records with its clips. `clips` finds it; the other modules each read one format."""
