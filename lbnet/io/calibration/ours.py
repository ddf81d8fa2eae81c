"""Our own camera file, and its mounting keys, which may be added to any other tool's."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import yaml
from pydantic import Field

from lbnet.core.camera import KNOWN_PITCH_SIGMA_RAD, Camera
from lbnet.core.errors import InputError
from lbnet.io.calibration.keys import Keys
from lbnet.io.files import replacing
from lbnet.io.validation import Strict, validate

FORMAT_VERSION = 2  # adds the fisheye; any other lens is written as version 1, which every release reads


class _OurFile(Strict):
    format_version: int = FORMAT_VERSION
    width_px: int = Field(gt=0)
    height_px: int = Field(gt=0)
    fx_px: float = Field(gt=0)
    fy_px: float | None = Field(None, gt=0)
    cx_px: float | None = None
    cy_px: float | None = None
    height_m: float | None = Field(None, gt=0)
    pitch_deg: float | None = None
    yaw_deg: float = 0.0
    rotate_deg: int = 0
    distortion_model: Literal["pinhole", "plumb_bob", "fisheye", "equidistant"] = "pinhole"
    distortion: list[float] = []


def is_ours(content: dict[Any, Any]) -> bool:
    return any(key == "format_version" or str(key).endswith("_px") for key in content)


def our_lens(content: dict[Any, Any], path: Path) -> Camera:
    version = content.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(path, f"has format version {version}, newer than our {FORMAT_VERSION}", "Upgrade lbnet")
    if isinstance(model := content.get("distortion_model"), str):
        content = content | {"distortion_model": model.lower()}
    file = validate(_OurFile, content, path)
    return Camera(
        file.width_px,
        file.height_px,
        file.fx_px,
        file.fy_px or file.fx_px,
        (file.width_px - 1) / 2 if file.cx_px is None else file.cx_px,
        (file.height_px - 1) / 2 if file.cy_px is None else file.cy_px,
        distortion=tuple(file.distortion),
        fisheye=file.distortion_model in ("fisheye", "equidistant"),
    )


def mounted(camera: Camera, keys: Keys) -> Camera:
    """The camera with whichever of `height_m`, `pitch_deg` and `yaw_deg` the file states."""
    if (height_m := keys.number("heightm")) is not None:
        camera = replace(camera, height_m=height_m)
    if (pitch_deg := keys.number("pitchdeg")) is not None:
        camera = replace(camera, pitch_rad=math.radians(pitch_deg), pitch_sigma_rad=KNOWN_PITCH_SIGMA_RAD)
    yaw_deg = keys.number("yawdeg")
    return camera if yaw_deg is None else replace(camera, yaw_rad=math.radians(yaw_deg), yaw_known=True)


def write_camera(path: Path, camera: Camera) -> None:
    content: dict[str, Any] = {"format_version": FORMAT_VERSION if camera.fisheye else 1}
    content |= {name: getattr(camera, name) for name in ("width_px", "height_px")}
    content |= {
        name: round(float(getattr(camera, name)), 4) for name in ("fx_px", "fy_px", "cx_px", "cy_px", "height_m")
    }
    content |= {
        "pitch_deg": round(math.degrees(camera.pitch_rad), 4),
        "yaw_deg": round(math.degrees(camera.yaw_rad), 4),
    }
    if camera.fisheye:
        content["distortion_model"] = "fisheye"
    content["distortion"] = [float(term) for term in camera.distortion]
    with replacing(path) as draft:
        draft.write_text(yaml.safe_dump(content, sort_keys=False), encoding="utf-8")
