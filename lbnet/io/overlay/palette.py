"""The overlay's colours, as RGB."""

from lbnet.results import LightKind

Colour = tuple[int, int, int]
WHITE = (255, 255, 255)
PALE = (200, 207, 218)
GREY = (120, 120, 130)
INK = (14, 17, 23)
GREEN = (70, 220, 110)
YELLOW = (230, 230, 90)
AMBER = (255, 190, 40)
RED = (255, 70, 70)
DEEP_RED = (208, 24, 36)  # dark enough for white text
BLUE = (90, 170, 255)
VIOLET = (225, 130, 255)
LAMPLIGHT = (255, 238, 180)

LIGHT_COLOURS = {LightKind.HEAD: GREEN, LightKind.TAIL: RED, LightKind.STREET: AMBER, LightKind.NUISANCE: GREY}
ALERT_COLOURS = {"none": GREEN, "notice": YELLOW, "warning": AMBER, "alarm": RED}
STATE_COLOURS = {"clear": GREEN, "caution": AMBER, "warning": RED, "unavailable": GREY}
