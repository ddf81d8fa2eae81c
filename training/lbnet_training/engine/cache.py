"""Prepared examples on disk, in shards that are memory-mapped, so memory does not grow with the data."""

import hashlib
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import lru_cache, partial
from pathlib import Path
from typing import Generic, Protocol, TypeVar

import cv2
import numpy as np

from lbnet.io.files import replacing
from lbnet.io.progress import progress
from lbnet_training.config import expand
from lbnet_training.data.sample import Sample

_MOST_JOBS_PER_CHUNK = 16
_MOST_OPEN_SHARDS = 128  # each holds a file open, and macOS allows a process 256


class _HasImage(Protocol):
    @property
    def image(self) -> np.ndarray: ...


Item = TypeVar("Item", bound=_HasImage)


def fingerprint(samples: Iterable[Sample]) -> str:
    """Changes when an image or a label does, so a stale cache is never used."""
    digest = hashlib.sha256()
    for sample in samples:
        status = sample.image.stat()
        digest.update(
            repr((sample.image.name, status.st_size, status.st_mtime_ns, sample.labels, sample.night)).encode()
        )
    return digest.hexdigest()


def single_threaded(_worker: int = 0) -> None:
    """Call it before a fork too: a child that inherits OpenCV's thread pool hangs on its first use of it."""
    if cv2.getNumThreads() > 1:
        cv2.setNumThreads(1)


def _call(job: Callable[[], None]) -> None:
    job()


def in_workers(jobs: Sequence[Callable[[], None]], workers: int, description: str) -> None:
    """Run the jobs in that many processes, or with none, in this one."""
    if not jobs:
        return
    single_threaded()
    chunk = min(max(len(jobs) // (4 * max(workers, 1)), 1), _MOST_JOBS_PER_CHUNK)
    with ProcessPoolExecutor(workers, initializer=single_threaded) if workers else nullcontext() as pool:
        done = pool.map(_call, jobs, chunksize=chunk) if pool else map(_call, jobs)
        for _ in progress(done, description, len(jobs)):
            pass


@lru_cache(maxsize=_MOST_OPEN_SHARDS)
def _mapped(path: Path) -> np.ndarray:
    return np.load(path, mmap_mode="r")


class Shards:
    """Arrays in files. Only a few are open at a time, and a pickled copy holds just their names."""

    def __init__(self, paths: Sequence[Path] = (), lengths: Sequence[int] | None = None) -> None:
        self._paths = list(paths)
        self.lengths = [len(np.load(path, mmap_mode="r")) for path in paths] if lengths is None else list(lengths)

    def __len__(self) -> int:
        return len(self._paths)

    def __getitem__(self, index: int) -> np.ndarray:
        return _mapped(self._paths[index])

    def __iter__(self) -> Iterator[np.ndarray]:
        return map(_mapped, self._paths)

    def __add__(self, other: "Shards") -> "Shards":
        return Shards(self._paths + other._paths, self.lengths + other.lengths)


def _write_shard(path: Path, make: Callable[[int], np.ndarray], span: range) -> None:
    if not path.exists():  # another run may share the work
        with replacing(path) as draft:
            np.save(draft, np.concatenate([make(index) for index in span]))


def cached_shards(
    cache: str, name: str, key: object, count: int, per_shard: int, make: Callable[[int], np.ndarray], workers: int = 0
) -> Shards:
    """The rows of `make(0)` to `make(count - 1)`. Shards that exist are reused, so a killed run loses few."""
    folder = expand(cache).absolute() / f"{name}-{hashlib.sha256(json.dumps(key).encode()).hexdigest()[:12]}"
    spans = [range(start, min(start + per_shard, count)) for start in range(0, count, per_shard)]
    paths = {folder / f"{span.start}-{span.stop}.npy": span for span in spans}
    jobs = [partial(_write_shard, path, make, span) for path, span in paths.items() if not path.exists()]
    in_workers(jobs, workers, f"Preparing {name}")
    return Shards(list(paths))


class Decoded(Generic[Item]):
    """Keeps the first items that a process has decoded, up to a size. A pickled copy starts empty."""

    def __init__(self, memory_gb: float) -> None:
        self._memory_gb, self._free_bytes, self._items = memory_gb, memory_gb * 1e9, dict[int, Item]()

    def __reduce__(self) -> tuple[type, tuple[float]]:
        return Decoded, (self._memory_gb,)

    def get(self, index: int, decode: Callable[[int], Item]) -> Item:
        item = self._items.get(index)
        if item is None:
            item = decode(index)
            if item.image.nbytes <= self._free_bytes:
                self._items[index], self._free_bytes = item, self._free_bytes - item.image.nbytes
        return item


def draw_rows(shards: Shards, count: int, rng: np.random.Generator) -> np.ndarray:
    """`count` rows at random from all the shards."""
    lengths, rows = np.array(shards.lengths), np.empty(count, shards[0].dtype)
    raw, start = rows.view(np.uint8).reshape(count, -1), 0
    for index, share in enumerate(rng.multinomial(count, lengths / lengths.sum()).tolist()):
        if share:  # whole rows as bytes: NumPy copies structured rows field by field, which is slow
            shard = np.asarray(shards[index]).view(np.uint8).reshape(lengths[index], -1)
            raw[start : start + share], start = shard[rng.integers(len(shard), size=share)], start + share
    return rows


def columns_of(rows: np.ndarray) -> dict[str, np.ndarray]:
    return {name: np.array(rows[name]) for name in rows.dtype.names or ()}


def draw_mixed(
    kinds: dict[str, Shards], shares: dict[str, float], count: int, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """A batch by column, from the kinds of shard that there are, in about these shares."""
    odds = np.array([shares[kind] for kind in kinds])
    counts = rng.multinomial(count, odds / odds.sum())
    parts = [draw_rows(shards, n, rng) for shards, n in zip(kinds.values(), counts, strict=True) if n]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0].dtype.names or ()}
