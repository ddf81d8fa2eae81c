"""The outputs of the road network, shared by the network, its training and its decoder.

They are raw: every exponential and sigmoid is left to decoding, since NPUs lack them.
"""

STRIDES_PX = (8, 16, 32)
OBJECT_OUTPUTS = tuple(f"objects_{stride}" for stride in STRIDES_PX)

# Object planes, at each stride.
VEHICLE, PERSON = CLASSES = range(2)  # logits
RIDER = 2  # the logit of a rider against a pedestrian
CENTRE = slice(3, 5)  # from the cell's centre, in strides
LOG_SIZE = slice(5, 7)  # width and height, in strides
LOG_SIZE_M = slice(7, 9)  # what the box's width and height would measure at the object's nearest point
LOG_SIGMA = slice(9, 11)  # of those two logarithms
OBJECT_PLANES = 11

# Lamp planes.
SPOT = 0  # the logit of a light of any kind in or beside this cell
OFFSET = slice(1, 3)  # from the cell's centre, in strides
LOG_RADIUS = 3  # in strides
KIND = slice(4, 7)  # the log-odds of `lbnet.core.evidence.LightDetections`
LAMP_PLANES = 7

# The planes of the viewing conditions, all logits.
CONDITIONS = "conditions"
CONDITION_STRIDE_PX = 16
COVERED = 0  # something hides the scene here, or there is only noise
BLURRED = 1  # defocus, fog, ice or water leaves too little of it
INVERTED = 2  # the picture is upside down or on its side
FAULTS = slice(0, 3)
BELOW_HORIZON = 3
GLOW = 4  # a vehicle that is still hidden lights this place
CONDITION_PLANES = 5

# A bundle takes both views in one call. The strip is a second picture, whose outputs begin with this name too.
STRIP = "strip"

# The band around the vanishing point, where far lamps are, has lamp planes at a finer stride.
BAND_STRIDE_PX = 4
BAND_INPUTS = ("band", "band_place", "band_rows", "band_columns")
# The planes of `band_place`.
PLACE_FIELDS = (
    "sigmas_below_horizon",
    "below_horizon",
    "right_of_vanishing_point",
    "horizon_sigma",
    "zoom",
    "has_short",
)
