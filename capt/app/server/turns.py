"""Share the cores among jobs, so that long ones never keep a short one waiting."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from capt.backend import slices

T = TypeVar("T")
SHORT = 0.5  # seconds of work, after which a job is a long one
LOOK = 0.1  # seconds after which a waiting job sees whether the others have become long
BEGUN = 3  # long jobs for each core that take turns. Others wait for those, to bound memory


@dataclass(eq=False)
class Job:
    worked: float = 0.0  # seconds
    since: float | None = None  # when its present slice began, unless it waits

    @property
    def level(self) -> int:
        """0 for a short job. It rises each time that the work doubles."""
        worked = self.worked + (time.monotonic() - self.since if self.since else 0)
        return 0 if worked < SHORT else 1 + int(math.log2(worked / SHORT))


class Turns:
    """Each job has a thread. Between two slices it waits, unless it is among those that have had
    the least work done. A new job starts at once, and a long one makes room at its next pause.
    """

    def __init__(self, cores: int) -> None:
        self.cores, self.changed = cores, threading.Condition()
        self.jobs: list[Job] = []  # in order of arrival

    def run(self, work: Callable[[], T]) -> T:
        with self.changed:
            self.jobs.append(job := Job())
        try:
            self._wait(job)
            with slices.waiting_by(partial(self._wait, job)):
                return work()
        finally:
            with self.changed:
                self.jobs.remove(job)
                self.changed.notify_all()

    def _wait(self, job: Job) -> None:
        with self.changed:
            job.worked += time.monotonic() - job.since if job.since else 0
            job.since = None
            while job not in self._first():
                self.changed.wait(LOOK)
            job.since = time.monotonic()

    def _first(self) -> list[Job]:
        long = [job for job in self.jobs if job.level][: BEGUN * self.cores]
        short = [job for job in self.jobs if not job.level]
        return (short + sorted(long, key=lambda job: job.level))[: self.cores]
