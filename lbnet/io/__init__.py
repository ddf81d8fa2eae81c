"""Frames, calibration and signals in; records and video out."""
