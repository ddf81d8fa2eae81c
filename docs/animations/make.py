"""Makes the README's animations: simulated drives, run through the shipped models and drawn by the overlay."""

from pathlib import Path

from PIL import Image

from lbnet import Pipeline, Signals
from lbnet.core.imaging import shrink
from lbnet.io.overlay import OverlayStyle, PathFilter, annotate
from lbnet.sim.approaches import Approach, approach_drive
from lbnet.sim.drive import Drive
from lbnet.sim.mirror import mirror_drive
from lbnet.sim.scenarios import night_drive

FPS = 10
WIDTH_PX = 560
QUALITY = 45


def animate(name: str, drive: Drive, functions: list[str], shown_s: tuple[float, float]) -> None:
    pipeline, path_filter, pictures = Pipeline(functions, camera=drive.camera), PathFilter(), []
    for frame in drive.frames(shown_s[1], FPS):
        # Run at the size shown, so that the labels are drawn for it.
        image, time_s = shrink(frame.image, WIDTH_PX), frame.truth.time_s
        result = pipeline.process(image, time_s, signals=Signals(speed_mps=abs(drive.scene.speed_mps)))
        path = path_filter.update(result)
        if time_s >= shown_s[0]:
            pictures.append(
                Image.fromarray(annotate(image, result, pipeline.camera, style=OverlayStyle.DRIVER, path=path))
            )
    file = Path(__file__).with_name(f"{name}.webp")
    pictures[0].save(file, save_all=True, append_images=pictures[1:], duration=1000 // FPS, quality=QUALITY, method=4)
    print(f"Wrote {file}, {file.stat().st_size // 1000} kB")


if __name__ == "__main__":
    animate("beam", night_drive("demo", 3, "dashcam", 16), ["beam", "forward"], (3.0, 13.2))
    animate("forward", approach_drive(Approach.BRAKING, 3), ["forward"], (1.0, 5.4))
    animate("mirror", mirror_drive("overtake", 1), ["mirror"], (1.0, 6.1))
