"""The lens of a picture that is turned by quarter turns."""

from dataclasses import replace

from lbnet.core.camera import Camera
from lbnet.core.errors import InputError

# OpenCV's terms that come in an x and a y: p2 and p1, and the thin prism's s1 and s3, s2 and s4.
_XY_TERMS = ((3, 2), (8, 10), (9, 11))
_TILT_TERMS = slice(12, 14)


def rotated_size(size_px: tuple[int, int], rotate_deg: int) -> tuple[int, int]:
    return (size_px[1], size_px[0]) if rotate_deg % 180 else size_px


def rotated_lens(camera: Camera, rotate_deg: float) -> Camera:
    """For the picture turned clockwise. The mounting is that of the upright picture already, and stays."""
    if rotate_deg not in (0, 90, 180, 270):
        raise InputError("camera", f"rotate_deg is {rotate_deg:g}", "Give 0, 90, 180 or 270")
    if rotate_deg and any(camera.distortion[_TILT_TERMS]):
        raise InputError("camera", "has a tilted sensor, which we cannot rotate", "Calibrate on upright pictures")
    for _ in range(int(rotate_deg) // 90):
        terms = list(camera.distortion)
        for x, y in () if camera.fisheye else _XY_TERMS:
            if max(x, y) < len(terms):
                terms[x], terms[y] = -terms[y], terms[x]
        camera = replace(
            camera,
            width_px=camera.height_px,
            height_px=camera.width_px,
            fx_px=camera.fy_px,
            fy_px=camera.fx_px,
            cx_px=camera.height_px - 1 - camera.cy_px,
            cy_px=camera.cx_px,
            distortion=tuple(terms),
        )
    return camera
