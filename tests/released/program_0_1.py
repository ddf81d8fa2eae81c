"""A program written for version 0.1. It prints what it computes, for later versions to be held against."""

import json
import sys
from pathlib import Path

import numpy as np
import torch
from lbnet.beam.settings import DipPolicy
from lbnet.camera import Horizon
from lbnet.frame import Frame
from lbnet.io.can_in import read_can_signals
from lbnet.mirror.settings import Side
from lbnet.model import Model
from lbnet.nets.lights import LightNet
from lbnet.nets.mirror import MirrorNet
from lbnet.nets.vehicles import VehicleNet
from lbnet.runtime import Backend
from lbnet.timing import Stopwatch

import lbnet
from lbnet.io.calibration import read_camera, write_camera
from lbnet.io.signals import read_signals
from lbnet.nets.blocks import conv
from lbnet.nets.catalogue import NETS, build_net, load_net
from lbnet.nets.runner import TorchNetwork
from lbnet.ops.flow import LucasKanade
from lbnet.ops.haar import HaarBank, haar_features
from lbnet.ops.log import LaplacianOfGaussian
from lbnet.ops.morphology import BlackHat, white_hat
from lbnet.ops.steerable import SteerableRidges
from lbnet.ops.threshold import SoftAdaptiveThreshold
from lbnet.results import Collision, CollisionState, Function, Lanes, Method, Result

weights, files = map(Path, sys.argv[1:])
printed = {}


def run(name, *arguments, **options):
    run_once(f"{name}: drive", *arguments, **options)
    run_once(f"{name}: stills", *arguments, stills=True, **options)


def run_once(name, functions, models, drive, **options):
    camera = lbnet.read_camera(files / drive / "camera.yaml")
    pipeline = lbnet.Pipeline(functions, camera=camera, models=models, **options)
    signals, records = lbnet.read_signals(files / "signals.csv"), []
    for frame in lbnet.open_frames(files / drive / "drive.mp4"):
        assert isinstance(frame, Frame)
        result = pipeline.process(frame.image, frame.time_s, signals=signals.at(frame.time_s), file=frame.file)
        assert isinstance(result.horizon, Horizon) and isinstance(result.lanes, Lanes) and pipeline.camera
        records.append(result.to_record())
    printed[name] = [*records, pipeline.stalled(9.0).to_record()]
    printed[f"{name}: models"] = [[f, m.manifest.function, m.manifest.method] for f, m in pipeline.models.items()]


for method in Method:
    beam = lbnet.BeamSettings(DipPolicy.ALWAYS, 5.0, 12)
    ahead = [weights / f"beam-{method}", weights / f"forward-{method}"]
    run(f"{method} ahead", ["beam", "forward"], ahead, "ahead", beam=beam, stages=Stopwatch())
    run(f"{method} behind", "mirror", [weights / f"mirror-{method}"], "behind", mirror=lbnet.MirrorSettings(Side.LEFT))
run(
    "torch", [Function.BEAM], [weights / "beam-learned"], "ahead", runtime=lbnet.Runtime(Backend.TORCH, "cpu", 1, "cpu")
)
for function in Function:
    run(f"{function} bundle", [function], [files / f"{function}-bundle"], "behind" if function == "mirror" else "ahead")

image = torch.linspace(0, 40, 2 * 32 * 32).sin().abs().reshape(1, 2, 32, 32)
ops = (BlackHat((3,)), HaarBank(), LaplacianOfGaussian(), SoftAdaptiveThreshold(), SteerableRidges(), haar_features)
printed["ops"] = [op(image[:, :1]).abs().mean().item() for op in ops]
printed["ops"] += [white_hat(image, (5,)).mean().item(), LucasKanade(levels=2)(image).abs().mean().item()]
nets = [LightNet(top_hats=False), VehicleNet(haar=False), MirrorNet(flow=False), conv(3, 8, 2, 5, 2)]
nets += [build_net(function, {}) for function in Function] + [NETS[Function.BEAM]()]
nets += [load_net(Model.open(weights / f"{function}-learned")) for function in Function]
printed["nets"] = [sum(p.numel() for p in net.parameters()) for net in nets]
pictures = {name: np.full((1, 32, 32, 3), 99, np.uint8) for name in ("image", "coarse")}
network = TorchNetwork(Model.open(weights / "forward-learned"), "cpu", 1)
printed["planes"] = network(pictures | {"geometry": np.ones((1, 2, 5), np.float32)})[0].mean().item()
printed["result"] = Result(3, 0.1, "a.mp4", collision=Collision(CollisionState.CLEAR)).to_record()
printed["files"] = [f.__name__ for f in (read_camera, write_camera, read_can_signals)]
printed["speed"] = read_signals(files / "signals.csv").at(0.1).speed_mps
print(json.dumps(printed))
