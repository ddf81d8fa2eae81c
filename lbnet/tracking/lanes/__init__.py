"""Our lane over time, and the camera's aim that follows from it."""
