"""`lbnet drive`: all of a vehicle's cameras at once, as its vehicle file describes them."""
