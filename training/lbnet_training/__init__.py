"""Data sets, training, baseline fitting and evaluation for lbnet."""
