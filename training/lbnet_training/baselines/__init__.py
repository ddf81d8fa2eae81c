"""Fits the papers' SVM, cascades and flow thresholds."""
