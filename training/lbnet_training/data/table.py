"""A list of samples that lives on disk."""

import os
import pickle
import tempfile
from array import array
from collections.abc import Iterable, Iterator

from lbnet_training.data.sample import Sample


class SampleTable:
    """Costs eight bytes of memory a sample. The file has no name, so nothing but our own bytes is ever unpickled."""

    def __init__(self, samples: Iterable[Sample]) -> None:
        self._file, self._ends = tempfile.TemporaryFile(), array("q", [0])  # noqa: SIM115  # closed in __del__
        for sample in samples:
            self._ends.append(self._ends[-1] + self._file.write(pickle.dumps(sample)))
        self._file.flush()

    def __len__(self) -> int:
        return len(self._ends) - 1

    def __getitem__(self, index: int) -> Sample:
        start, end = self._ends[index], self._ends[index + 1]
        return pickle.loads(os.pread(self._file.fileno(), end - start, start))  # forked loaders share no position

    def __iter__(self) -> Iterator[Sample]:
        return (self[index] for index in range(len(self)))

    def __del__(self) -> None:
        self._file.close()
