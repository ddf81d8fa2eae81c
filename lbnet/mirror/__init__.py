"""Lane-change aid from a mirror camera.

Everything here sees the view of a left mirror: our own flank at the left edge, and the next lane to its right.
"""
