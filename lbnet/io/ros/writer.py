"""Writes results as one MCAP file of ROS 2's standard messages."""

import json
import os
import shutil
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Final

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer
from scipy.spatial.transform import Rotation

from lbnet.core.camera import Camera
from lbnet.core.errors import InputError
from lbnet.io.recorder import encode_jpeg
from lbnet.io.report.summary import states
from lbnet.io.ros.bag import NS_PER_S, typestore
from lbnet.io.ros.markers import image_marker, road_markers
from lbnet.io.ros.messages import header, make, message_class, xyz
from lbnet.io.ros.storage import CDR
from lbnet.results import Result

ROAD_FRAME = "lbnet_road"
CAMERA_FRAME = "lbnet_camera"
_BAG_VERSION: Final = 8
_JPEG_QUALITY = 85
_ROS_FROM_ROAD = np.array([[0, 0, 1], [-1, 0, 0], [0, 1, 0]])  # our right, up, forward to forward, left, up
_PLUMB_BOB_TERMS = 5
_STATUS = "diagnostic_msgs/DiagnosticStatus"


class McapWriter:
    """`start_ns` is the first frame's stamp, so that results line up with the bag that they came from."""

    def __init__(self, path: Path, start_ns: int = 0) -> None:
        if path.suffix.lower() != ".mcap":
            raise InputError(path, "is not an MCAP name", "End it in .mcap")
        self._path, self._start_ns = path.resolve(), start_ns
        # rosbags writes a folder, of which the one file is kept. It stays in sight, to be found after a power cut.
        self._folder = self._path.with_name(f"{self._path.stem}-partial-{os.getpid()}")
        self._writer = Writer(self._folder, version=_BAG_VERSION, storage_plugin=StoragePlugin.MCAP)
        self._writer.open()
        self._connections: dict[str, Any] = {}

    def write(self, result: Result, picture: np.ndarray | None, camera: Camera | None) -> None:
        """`picture` is the annotated frame. It and the camera are None when no frame came."""
        time_ns = self._start_ns + round(result.time_s * NS_PER_S)
        on_road, in_camera = header(time_ns, ROAD_FRAME), header(time_ns, CAMERA_FRAME)
        messages = {}
        if camera:
            messages["/tf"] = _mounting(camera, on_road)
            messages["/lbnet/camera_info"] = _camera_info(camera, in_camera)
        if picture is not None:
            data = np.frombuffer(encode_jpeg(picture, _JPEG_QUALITY), np.uint8)
            messages["/lbnet/image/compressed"] = make(
                "sensor_msgs/CompressedImage", header=in_camera, format="jpeg", data=data
            )
        messages["/lbnet/boxes"] = image_marker(result, in_camera)
        messages["/lbnet/markers"] = road_markers(result, camera, on_road)
        messages["/lbnet/status"] = _status(result, on_road)
        messages["/lbnet/result"] = make("std_msgs/String", data=json.dumps(result.to_record(), allow_nan=False))
        store = typestore(CDR)
        for topic, message in messages.items():
            if topic not in self._connections:
                self._connections[topic] = self._writer.add_connection(topic, message.__msgtype__, typestore=store)
            self._writer.write(self._connections[topic], time_ns, store.serialize_cdr(message, message.__msgtype__))

    def close(self) -> None:
        """If the disk is full, what was written is kept without its index."""
        with ExitStack() as stack:
            stack.callback(self._keep)
            self._writer.close()

    def _keep(self) -> None:
        if self._connections:
            next(self._folder.glob("*.mcap")).replace(self._path)
        shutil.rmtree(self._folder)


def _mounting(camera: Camera, on_road: Any) -> Any:
    x, y, z, w = Rotation.from_matrix(_ROS_FROM_ROAD @ camera.axes.T).as_quat().tolist()
    rotation = make("geometry_msgs/Quaternion", x=x, y=y, z=z, w=w)
    transform = make("geometry_msgs/Transform", translation=xyz("Vector3", 0, 0, camera.height_m), rotation=rotation)
    stamped = make("geometry_msgs/TransformStamped", header=on_road, child_frame_id=CAMERA_FRAME, transform=transform)
    return make("tf2_msgs/TFMessage", transforms=[stamped])


def _camera_info(camera: Camera, in_camera: Any) -> Any:
    matrix = np.array([[camera.fx_px, 0, camera.cx_px], [0, camera.fy_px, camera.cy_px], [0, 0, 1]], float)
    if camera.fisheye:
        model, terms = "equidistant", camera.distortion or (0.0,) * 4
    elif len(camera.distortion) > _PLUMB_BOB_TERMS:
        model, terms = "rational_polynomial", camera.distortion
    else:
        model, terms = "plumb_bob", (*camera.distortion, *(0.0,) * _PLUMB_BOB_TERMS)[:_PLUMB_BOB_TERMS]
    return make(
        "sensor_msgs/CameraInfo",
        header=in_camera,
        width=camera.width_px,
        height=camera.height_px,
        distortion_model=model,
        d=np.array(terms, float),
        k=matrix.ravel(),
        r=np.eye(3).ravel(),
        p=(matrix @ np.eye(3, 4)).ravel(),
    )


def _status(result: Result, on_road: Any) -> Any:
    statuses = [
        make(_STATUS, level=_level(title, state), name=f"lbnet: {title}", message=state, hardware_id=CAMERA_FRAME)
        for title, state in states(result).items()
    ]
    return make("diagnostic_msgs/DiagnosticArray", header=on_road, status=statuses)


def _level(title: str, state: str) -> int:
    levels = message_class(_STATUS)
    if "unavailable" in state:
        return levels.STALE
    if title == "Beam" or state in ("ok", "clear"):
        return levels.OK
    return levels.WARN if state in ("caution", "closing") else levels.ERROR
