"""Labels a user's own footage with pretrained detectors, for `lbnet label`."""
