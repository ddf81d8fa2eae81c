"""Reads a bag's images as frames, with the calibration and odometry recorded beside them."""

import itertools
import math
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from pathlib import Path

import numpy as np

from lbnet.core.camera import Camera
from lbnet.core.errors import InputError
from lbnet.core.frame import Frame
from lbnet.core.imaging import check_size
from lbnet.core.signals import SignalLog
from lbnet.io.faults import raise_first, reading
from lbnet.io.footage.clock import Clock, with_cuts
from lbnet.io.footage.reader import Reader
from lbnet.io.notes import note
from lbnet.io.ros.bag import Bag, frame_id_of, stamp_ns
from lbnet.io.ros.camera_info import camera_of
from lbnet.io.ros.odometry import read_odometry
from lbnet.io.ros.pictures import PictureDecoder
from lbnet.io.ros.stamps import Timing
from lbnet.io.ros.topics import camera_info_topic, first_message, image_topic, odometry_topic

_SAMPLE_MESSAGES = 12  # show the rate, whether the stamps are set, and the depth of 16-bit data


class BagReader(Reader):
    """`sources` are one bag, or the files that it was split into. `fps`, if given, overrides the stamps."""

    def __init__(
        self,
        sources: Sequence[Path],
        topic: str | None = None,
        odometry: str | None = None,
        fps: float | None = None,
        bit_depth: int | None = None,
    ) -> None:
        self._sources, self._odometry, self._steady = sources, odometry, fps is not None
        self.paths = [file for path in sources for file in (sorted(path.iterdir()) if path.is_dir() else [path])]
        self._name = sources[0].resolve().name if sources[0].is_dir() else sources[0].name
        self._bag = Bag(sources)
        try:
            self._topic = image_topic(self._bag, topic)
            self._subject = f"{sources[0]} {self._topic.name}"
            self._decoder = PictureDecoder(self._subject, bit_depth)
            self._sample(bit_depth)
        except Exception:
            self._bag.close()
            raise
        self.fps, self.count, self.start_ns = fps or 1 / self._timing.step_s, self._topic.count, self._timing.start_ns

    def _sample(self, bit_depth: int | None) -> None:
        readable = ((logged_ns, message) for logged_ns, message in self._bag.messages(self._topic) if message)
        first = list(itertools.islice(readable, 1))
        if not first:
            raise InputError(self._subject, "holds no message that can be parsed", "Check that the bag plays")
        trial = PictureDecoder(self._subject, bit_depth)
        with suppress(InputError):  # it is reported when its turn comes
            first.extend(itertools.islice(readable, _SAMPLE_MESSAGES - 1))
        for index, (_, message) in enumerate(first):
            if index == 0 or trial.is_16_bit:
                with suppress(InputError):
                    trial.decode(message)
        self._decoder.bits, self._frame_id = trial.bits, frame_id_of(first[0][1])
        self._timing = Timing.of([(stamp_ns(message), logged_ns) for logged_ns, message in first])
        if not self._timing.stamped and not self._steady:
            note(f"The stamps of {self._topic.name} do not advance, so the times at which it was recorded are used.")
        if trial.is_16_bit and bit_depth is None:
            note(f"The 16-bit images are taken to hold {trial.bits} bits of data; --bit-depth overrules that.")

    def describe(self) -> str:
        others = f" and {len(self._sources) - 1} more" * (len(self._sources) > 1)
        return f"{self._name}{others}, topic {self._topic.name} ({self._topic.type})"

    def camera(self, size_px: tuple[int, int], height_m: float | None = None) -> Camera | None:
        with closing(Bag(self._sources)) as bag:  # our own is in the middle of its images
            topic = camera_info_topic(bag, self._topic, self._frame_id)
            message = topic and first_message(bag, topic)
        return camera_of(message, topic.name, self._topic.name, size_px, height_m) if topic and message else None

    def signals(self) -> SignalLog:
        with reading(self._sources[0], "a ROS bag"), closing(Bag(self._sources)) as bag:
            topic = odometry_topic(bag, self._odometry)
            return read_odometry(bag, topic, self._timing) if topic else SignalLog({})

    def __iter__(self) -> Iterator[Frame]:
        """An unreadable image is passed over, and reported once the others have been run."""
        faults: list[InputError] = []
        count, last_s, broken = 0, 0.0, self._bag.fault
        with reading(self._subject, "pictures"), closing(self._bag):
            frames = (Frame(image, time_s, self._name) for image, time_s in self._pictures(faults))
            for frame in with_cuts(frames, self.fps):
                check_size(frame.image.shape[1], len(frame.image), self._subject)
                count, last_s = count + 1, frame.time_s
                yield frame
        raise_first(faults, self._topic.count if count else 0, "images were left out")
        if not count:
            raise InputError(self._subject, "holds no frame that can be decoded", "Check that the bag plays")
        if broken:
            cause = f"ended early, after {count} frames and {last_s:.1f} s ({broken})"
            raise InputError(self._sources[-1], cause, "The results so far are kept")

    def _pictures(self, faults: list[InputError]) -> Iterator[tuple[np.ndarray, float]]:
        clock = Clock(1 / self.fps, math.inf)
        waiting_s: deque[float] = deque()  # a video codec gives its pictures some messages late
        for index, (logged_ns, message) in enumerate(self._bag.messages(self._topic)):
            if message is None:
                faults.append(InputError(self._subject, "has a damaged message", "Check that the bag plays"))
                continue
            time_s = (
                index / self.fps if self._steady else clock.tick(self._timing.elapsed_s(stamp_ns(message), logged_ns))
            )
            try:
                images = self._decoder.decode(message)
            except InputError as error:
                faults.append(error)
                continue
            if images is None:
                note(f"{self._topic.name} starts between key frames; the frames before the first are skipped.")
                continue
            waiting_s.append(time_s)
            yield from ((image, waiting_s.popleft()) for image in images if waiting_s)
        yield from zip(self._decoder.flush(), waiting_s, strict=False)
        clock.note_mended(self._topic.name)
