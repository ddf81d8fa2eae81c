"""Tells how long the device waits for batches, and how long it works on them."""

import time
from collections.abc import Iterator
from itertools import pairwise

import torch

_MOST_PENDING = 2000  # marks; reading them waits for the device, so that is done seldom


class Stopwatch:
    """A GPU runs behind the host, so the host's clock would say when work was queued, and not when it was done.

    On CUDA each mark is an event in the device's own queue, which costs no synchronisation until it is read.
    """

    def __init__(self) -> None:
        self.loading_s, self.stepping_s = 0.0, 0.0
        self._marks: list[tuple[str, float | torch.cuda.Event]] = []

    def mark(self, ended: str, device: torch.device) -> None:
        """`ended` is what the time since the last mark went on: loading, stepping, or anything else."""
        if device.type == "cuda":
            event = torch.cuda.Event(enable_timing=True)
            event.record(torch.cuda.current_stream(device))
            self._marks.append((ended, event))
        else:
            if device.type == "mps":
                torch.mps.synchronize()
            self._marks.append((ended, time.perf_counter()))
        if len(self._marks) > _MOST_PENDING:
            self.settle()

    def _spans_s(self) -> Iterator[tuple[str, float]]:
        for (_, start), (ended, end) in pairwise(self._marks):
            if isinstance(start, float) and isinstance(end, float):
                yield ended, end - start
            elif not isinstance(start, float) and not isinstance(end, float):
                end.synchronize()
                yield ended, start.elapsed_time(end) / 1000

    def settle(self) -> None:
        """Adds the marks so far to the two sums."""
        for ended, span_s in self._spans_s():
            self.loading_s += span_s * (ended == "loading")
            self.stepping_s += span_s * (ended == "stepping")
        self._marks = self._marks[-1:]
