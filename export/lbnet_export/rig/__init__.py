"""A bench rig for `lbnet drive`, on Linux: network cameras on loopback, CAN buses on pseudo-terminals, and faults."""
