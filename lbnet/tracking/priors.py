"""Constants that several trackers and decisions share."""

CAR_HALF_WIDTH_M = 0.9
LAMP_SPACING_M = 1.4
CAR_LENGTH_M = 4.2
HYSTERESIS_M = 0.55  # a vehicle leaves a lane or a zone this much further out than it enters
CONFIDENT_LANES = 0.45

MOVING_MPS = 2.0  # slower than this, our own speed and yaw rate say little
PASSING_MPS = 5.0  # a closing speed that tells a parked car from traffic

BRIGHT_LEVEL = 128
EDGE_SHARE = 0.015  # a box that comes this near the frame's edge is cut by it
PIXEL_SIGMA_PX = 0.5  # of a lamp's row or outline
INDEPENDENT_S = 0.1  # errors of frames closer than this are alike
LATELY_S = 0.7  # the time constant of a track's recent means
MAX_LOG_ODDS = 4.0  # no one frame counts for more
SURE_SIGMAS = 2.0
OUTLIER_SIGMAS = 3.5
