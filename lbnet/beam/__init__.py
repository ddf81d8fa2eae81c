"""Automatic high beam: find lights, track them as vehicles, choose the beam."""
