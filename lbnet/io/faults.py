"""Keeps a decoder's or a parser's own errors from the user, and one file's fault from costing the others."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from lbnet.core.errors import InputError

UNFORESEEN = "cannot be read as"


@contextmanager
def reading(subject: object, kind: str) -> Iterator[None]:
    """Turns any error inside the block into an InputError. `kind` is what the file should be, such as "a video".

    Libraries document only some of what they raise on bad bytes, so no list of types would be complete.
    """
    try:
        yield
    except InputError:
        raise
    except OSError as error:
        cause = f"cannot be read ({error.strerror or error})"
        raise InputError(subject, cause, "Check the file, its disk and its permissions") from error
    except Exception as error:
        cause = f"{UNFORESEEN} {kind} ({str(error).rstrip('.')[:100] or type(error).__name__})"
        raise InputError(subject, cause, "Check that it is whole, or get a fresh copy") from error


def raise_first(faults: Sequence[InputError], total: int, items: str) -> None:
    """Reports the faults of some of `total` items, once the others have been run."""
    if faults:
        subject, cause, remedy = faults[0].args
        rest = f"; {len(faults)} of {total} {items}, and the rest were run"
        raise InputError(subject, cause + rest * (len(faults) < total), remedy) from faults[0]
