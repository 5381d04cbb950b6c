"""Score on several threads. The encoder frees Python's lock, so one recording's encoding overlaps
another's alignment, which no number of threads inside torch would do.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

import torch

MOST = 4  # more only wait for the lock
T = TypeVar("T")
U = TypeVar("U")


def count() -> int:
    return min(torch.get_num_threads(), MOST)


@contextmanager
def pool(workers: int, waiting: int = 0) -> Iterator[ThreadPoolExecutor]:
    """Threads that share torch's own threads among them. So many more may be `waiting`."""
    threads = torch.get_num_threads()

    def begin() -> None:
        torch.get_num_threads()  # a thread's first call would undo the next
        torch.set_num_threads(max(threads // workers, 1))

    executor = ThreadPoolExecutor(workers + waiting, "scoring", begin)
    try:
        yield executor
    finally:
        executor.shutdown(cancel_futures=True)
        torch.set_num_threads(threads)


def in_order(function: Callable[[T], U], items: list[T]) -> Iterable[U]:
    """Like `map`, and never far ahead of its reader."""
    workers = max(min(count(), len(items)), 1)
    waiting: deque[Future[U]] = deque()
    with pool(workers) as executor:
        for item in items:
            waiting.append(executor.submit(function, item))
            if len(waiting) > 2 * workers:
                yield waiting.popleft().result()
        yield from (future.result() for future in waiting)
