"""What more than one of the trackers and decisions takes for granted."""

CAR_HALF_WIDTH_M, LAMP_SPACING_M = 0.9, 1.4
HEIGHTS_M, LENGTHS_M = (2.0, 3.0), (4.2, 11.0)  # of the tallest car and the lowest lorry, and their lengths
LANE_HYSTERESIS_M = 0.55  # a vehicle leaves a lane this much further out than it enters
CONFIDENT_LANES = 0.45

MOVING_MPS = 2.0  # slower than this, our own speed and yaw rate say little
PASSING_MPS = 5.0  # a closing speed that tells a parked car from traffic
STANDING_SHARE = 0.3  # what we gain on at our own speed, give or take this share, stands still

BRIGHT_LEVEL = 128
EDGE_SHARE = 0.015  # a box that comes this near the frame's edge is cut by it
INDEPENDENT_S = 0.1  # errors of frames closer than this are alike
SURE_SIGMAS, OUTLIER_SIGMAS = 2.0, 3.5
