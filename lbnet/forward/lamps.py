"""At night a vehicle is often nothing but its lamps."""

from lbnet.forward.detections import Detections
from lbnet.results import Light, LightKind

_WIDTH_PER_SPACING, _ABOVE_PER_SPACING, _BELOW_PER_SPACING = 1.3, 0.45, 0.6
_PAIR_SCORE = 0.6
_MIN_SPACING_PX = 6.0


def vehicles_from_tail_lights(lights: list[Light], horizon_y: float, horizon_sigma_px: float) -> Detections:
    """A car-shaped box around each confirmed pair of tail lights, less the marker lamps on top of lorries."""
    lamps: dict[int, list[Light]] = {}
    for light in lights:
        if light.vehicle is not None and light.kind is LightKind.TAIL:
            lamps.setdefault(light.vehicle, []).append(light)
    rows = []
    for left, right in (sorted(pair, key=lambda light: light.x) for pair in lamps.values() if len(pair) == 2):
        spacing, x, y = right.x - left.x, (left.x + right.x) / 2, (left.y + right.y) / 2
        if (
            spacing >= _MIN_SPACING_PX
            and y > horizon_y - horizon_sigma_px
            and left.distance_m
            and left.distance_sigma_m
        ):
            half = _WIDTH_PER_SPACING * spacing / 2
            corners = (x - half, y - _ABOVE_PER_SPACING * spacing, x + half, y + _BELOW_PER_SPACING * spacing)
            rows.append((*corners, _PAIR_SCORE, left.distance_m, left.distance_sigma_m / left.distance_m))
    return Detections.from_rows(rows)
