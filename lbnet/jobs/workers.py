"""Runs tasks in other processes, so that one which crashes costs no other. `cluster` does the same with Ray."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol

ATTEMPTS = 3  # a task that loses this many workers is taken to be the cause


class WorkerLost(RuntimeError):
    def __str__(self) -> str:
        return f"its worker died {ATTEMPTS} times"


@dataclass(frozen=True)
class Needs:
    cores: int = 1
    gpu: bool = False  # one, if there are any


class Workers(Protocol):
    def submit(self, function: Callable[[Any], Any], task: Any, needs: Needs) -> Future[Any]:
        """The future raises what `function` did, or `WorkerLost`."""

    def close(self) -> None:
        """Ends whatever still runs."""


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _serve(connection: Any, gpu: str | None) -> None:
    if gpu is not None:  # CUDA reads this when it is first used
        os.environ["CUDA_VISIBLE_DEVICES"] = gpu
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group, and the parent decides
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        while True:
            function, task = connection.recv()
            try:
                answer = function(task)
            except Exception as error:  # raised again in the parent
                answer = error
            connection.send(answer)


class _Process:
    def __init__(self, gpu: str | None) -> None:
        self.gpu = gpu
        context = multiprocessing.get_context("spawn")  # a fork would inherit the locks of our threads
        self.connection, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs, gpu))
        self.process.start()
        theirs.close()


class LocalWorkers:
    """Each of `count` threads looks after one process. The standard pool would fail every task when one dies.

    The processes are spread evenly over `gpus`, and each sees only its own.
    """

    def __init__(self, count: int, gpus: Sequence[str] = ()) -> None:
        self._gpus = gpus
        self._threads, self._lock, self._closed = ThreadPoolExecutor(count), threading.Lock(), False
        self._processes: dict[int, _Process] = {}  # by thread

    def submit(self, function: Callable[[Any], Any], task: Any, needs: Needs) -> Future[Any]:
        return self._threads.submit(self._call, function, task)

    def _freest_gpu(self) -> str | None:
        taken = [process.gpu for process in self._processes.values()]
        return min(self._gpus, key=taken.count, default=None)

    def _call(self, function: Callable[[Any], Any], task: Any) -> Any:
        thread = threading.get_ident()
        for _ in range(ATTEMPTS):
            with self._lock:
                if self._closed:
                    break
                worker = self._processes[thread] = self._processes.get(thread) or _Process(self._freest_gpu())
            try:
                worker.connection.send((function, task))
                answer = worker.connection.recv()
            except (EOFError, OSError):
                with self._lock:
                    del self._processes[thread]
                continue
            if isinstance(answer, Exception):
                raise answer
            return answer
        raise WorkerLost

    def close(self) -> None:
        with self._lock:
            self._closed, workers = True, list(self._processes.values())
        for worker in workers:
            worker.process.kill()
            worker.process.join()
        self._threads.shutdown(cancel_futures=True)
