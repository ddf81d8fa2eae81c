"""Matches detections to labels, and computes the metrics."""
