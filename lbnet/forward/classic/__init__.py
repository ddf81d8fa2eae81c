"""Rezaei's vehicle detector, kept as the baseline."""
