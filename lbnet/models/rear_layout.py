"""The inputs and outputs of the rear network, shared by the network, its training and its decoder."""

from lbnet.models.road_layout import OBJECT_PLANES, STRIDES_PX

# One picture holds two crops: a fine one beside the vanishing point, above a coarse one of the whole width.
COLUMNS = 256
ROWS = (96, 160)

# The planes of `place`.
CELLS = (sum(ROWS) // STRIDES_PX[0], COLUMNS // STRIDES_PX[0])
RATE = 0  # the usual time between the two pictures over the true one, or zero if there is no earlier picture
SPREADING = slice(1, 3)  # times a flow across and down, they give how fast it spreads from the vanishing point
PLACE_PLANES = 6  # the rest are where the cell is against the vanishing point, and which crop it is in

# The object planes of `road_layout` come first, and then the mirror's extras of `lbnet.core.evidence`.
EXTRAS = slice(OBJECT_PLANES, OBJECT_PLANES + 2)
