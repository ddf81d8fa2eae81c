"""Writes a drive to disk as a user's footage would come, with its truth beside it."""

from contextlib import ExitStack, closing
from pathlib import Path

from lbnet.io.calibration.files import write_camera
from lbnet.io.progress import progress
from lbnet.io.recorder import VideoWriter
from lbnet.io.records import RecordWriter
from lbnet.results import SCHEMA, plain
from lbnet.sim.drive import Drive

_CRF = 14  # the sensor has already compressed the picture as its camera would


def record_drive(drive: Drive, folder: Path, duration_s: float, fps: float, dual: bool = False) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / name for name in ("drive.mp4", "truth.jsonl", "camera.yaml")]
    paths += [folder / "short.mp4"] * dual
    write_camera(paths[2], drive.camera)
    with ExitStack() as stack:
        video = stack.enter_context(closing(VideoWriter(paths[0], fps, _CRF)))
        shorts = stack.enter_context(closing(VideoWriter(paths[3], fps, _CRF))) if dual else None
        records = stack.enter_context(closing(RecordWriter(paths[1])))
        for index, frame in enumerate(
            progress(drive.frames(duration_s, fps, dual), "Simulating", round(duration_s * fps))
        ):
            truth, horizon = frame.truth, frame.truth.camera.horizon
            video.write(frame.image, truth.time_s)
            if shorts and frame.short is not None:
                shorts.write(frame.short, truth.time_s)
            lights = [plain(light) | {"kind": light.kind} for light in truth.lights]
            record = {
                "schema": SCHEMA,
                "frame": index,
                "time_s": plain(truth.time_s),
                "horizon": plain([horizon.x, horizon.y]),
            }
            records.write(record | {"lights": lights, "vehicles": plain(truth.vehicles), "people": plain(truth.people)})
    return paths
