"""Progress on standard error: a bar on a terminal, and otherwise an occasional line, for a job's log."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager, suppress
from typing import TypeVar

Item = TypeVar("Item")
LINE_EVERY_S = 300.0


def _occasional_lines() -> Callable[[str], None]:
    last_s = time.monotonic()

    def say(line: str) -> None:
        nonlocal last_s
        if time.monotonic() - last_s >= LINE_EVERY_S:
            last_s = time.monotonic()
            with suppress(OSError):  # a log that has gone must not end the job
                print(line, file=sys.stderr, flush=True)

    return say


def _logged(items: Iterable[Item], description: str, total: int | None) -> Iterator[Item]:
    say, total = _occasional_lines(), len(items) if total is None and isinstance(items, Sized) else total
    for done, item in enumerate(items, 1):
        yield item
        say(f"{description}: {done}" + (f" of {total}" if total else ""))


def progress(items: Iterable[Item], description: str, total: int | None = None) -> Iterable[Item]:
    if not sys.stderr.isatty():
        return _logged(items, description, total)
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import track

    return track(items, escape(description), total, console=Console(stderr=True), transient=True)


@contextmanager
def progress_bar() -> Iterator[Callable[[float, str], None]]:
    """For work that is done elsewhere. Call what it yields with the share that is done, and a description."""
    if not sys.stderr.isatty():
        say = _occasional_lines()
        yield lambda share, description: say(f"{description}: {share:.0%}")
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=1.0)
        yield lambda share, description: bar.update(task, completed=share, description=escape(description))
