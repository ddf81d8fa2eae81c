"""One folder for each model that is trained: its batches, losses and validation."""
