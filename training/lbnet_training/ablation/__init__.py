"""Trains and scores a matrix of variants on the same splits and budget."""
