"""The papers' light detectors, kept as baselines."""
