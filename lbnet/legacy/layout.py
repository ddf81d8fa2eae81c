"""The inputs and outputs of the graphs, shared by the networks, their training and their decoders."""

# The light classifier's views of one light.
LIGHT_PX = 16
SURROUND_PX = 32
SCENE_PX = 24
# Lengths are in thousandths of the frame's width, since most users do not know their focal length.
PLACE_FIELDS = ("above_horizon", "right_of_centre", "horizon_sigma", "level", "pixel_size", "has_short", "sigmas_above")

# The vehicle detector.
STRIDE_PX = 8
PAD_TO_PX = 32
COARSE_FACTOR = 2.5  # a second pass at this much less resolution sees vehicles that fill the frame

# The `geometry` input, in pixels of the `image` input.
HORIZON_Y, HORIZON_SIGMA, CAMERA_HEIGHT_M, PICTURE_WIDTH, PICTURE_HEIGHT = range(5)

# The output planes. The box is the log of the distance, in strides, from a cell's centre to each side.
SCORE = 0
BOX = slice(1, 5)
LOG_PX_PER_M = 5  # the scale of the picture at the vehicle's near end: the focal length over it is the distance
LOG_SIGMA = 6  # of that scale's logarithm, so it is a relative error
PLANES = 7
