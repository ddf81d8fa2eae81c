"""From unlabelled footage to a fine-tuned model and its report, for `lbnet adapt`."""
