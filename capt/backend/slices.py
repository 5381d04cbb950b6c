"""Long work is done in slices. Between two of them, its thread's owner may hold it up."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_own = threading.local()


def pause() -> None:
    """Call it every half second of work or so, and never while holding a lock."""
    if wait := getattr(_own, "wait", None):
        wait()


@contextmanager
def waiting_by(wait: Callable[[], None]) -> Iterator[None]:
    """Within it, `pause` calls `wait` on this thread."""
    _own.wait = wait
    try:
        yield
    finally:
        _own.wait = None
