"""Whatever lbnet assumes, guesses or passes over is said in one line, on the `lbnet` logger."""

import logging
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

_LOGGER = logging.getLogger("lbnet")


def note(line: str) -> None:
    """Unless it is being `collected`, or the program has set up logging, the line goes to standard error."""
    _LOGGER.warning(line)


def some_of(names: Sequence[str], most: int = 10) -> str:
    """For a note: the first few, and how many more there are."""
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)


@contextmanager
def muted() -> Iterator[None]:
    """Drops the notes that this thread makes inside the block, as of a file that is only looked into."""
    thread = threading.get_ident()

    def is_kept(record: logging.LogRecord) -> bool:
        return record.thread != thread

    _LOGGER.addFilter(is_kept)
    try:
        yield
    finally:
        _LOGGER.removeFilter(is_kept)


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.lines: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.getMessage() not in self.lines:
            self.lines.append(record.getMessage())


@contextmanager
def collected() -> Iterator[list[str]]:
    """The notes made inside the block, each once."""
    collector = _Collector()
    _LOGGER.addHandler(collector)
    try:
        yield collector.lines
    finally:
        _LOGGER.removeHandler(collector)
