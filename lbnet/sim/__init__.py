"""Seeded drives with exact truth."""
