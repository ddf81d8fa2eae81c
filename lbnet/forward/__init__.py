"""Vehicles ahead: find them, range them, track the lead, and warn."""
