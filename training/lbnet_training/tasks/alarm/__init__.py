"""Fits the collision and lane-change judges on traffic that is seen through virtual cameras."""
