"""Version 0.1's entries in the registry of model interfaces."""

from lbnet.legacy.layout import LIGHT_PX, PLACE_FIELDS, SCENE_PX, SURROUND_PX
from lbnet.models.folder import Interface
from lbnet.models.interfaces import InterfaceSpec, Shapes

_CROPS: Shapes = {
    "image": [1, "rows", "columns", 3],
    "coarse": [1, "coarse_rows", "coarse_columns", 3],
    "geometry": [1, 2, 5],
}
_PLANES = ("fine_planes", "coarse_planes")

SPECS = {
    Interface.BEAM: InterfaceSpec(
        net="lbnet.legacy.nets.lights.LightNet",
        perception="lbnet.legacy.perception.lights.LearnedLights",
        task="lbnet_training.legacy.light_task.LightTask",
        inputs={
            "light": ["lights", LIGHT_PX, LIGHT_PX, 4],
            "surround": ["lights", SURROUND_PX, SURROUND_PX, 3],
            "scene": ["lights", SCENE_PX, SCENE_PX, 3],
            "place": ["lights", len(PLACE_FIELDS)],
        },
        outputs=("logits",),
    ),
    Interface.FORWARD: InterfaceSpec(
        net="lbnet.legacy.nets.vehicles.VehicleNet",
        perception="lbnet.legacy.perception.vehicles.LearnedVehicles",
        task="lbnet_training.legacy.vehicle_task.VehicleTask",
        inputs=_CROPS,
        outputs=_PLANES,
    ),
    Interface.MIRROR: InterfaceSpec(
        net="lbnet.legacy.nets.mirror.MirrorNet",
        perception="lbnet.legacy.perception.mirror.LearnedMirror",
        task="lbnet_training.legacy.mirror_task.MirrorTask",
        inputs=_CROPS | {"image_before": _CROPS["image"], "coarse_before": _CROPS["coarse"], "timing": [1, 2, 2]},
        outputs=_PLANES,
    ),
}
