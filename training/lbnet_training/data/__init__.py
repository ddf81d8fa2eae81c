"""Labelled data sets, read in their native layouts."""
