"""The checks behind `lbnet evaluate`. They drive the same pipeline as a user does, and need no torch."""
