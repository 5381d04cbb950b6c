"""Score requests that wait together as one batch."""

import asyncio
from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextlib import suppress
from functools import partial
from typing import NamedTuple, TypeVar

import capt
from capt import audio, languages
from capt.app.batch import score_each
from capt.assessor import BATCH_SECONDS

T = TypeVar("T")
BATCH = 4  # about what fills the encoder's own batch; more would only delay the first


class Request(NamedTuple):
    assessor: capt.Assessor
    audio: bytes  # never a name, so that no request can make the server open a file
    text: str
    strictness: str
    result: Future[capt.Result]


class Batcher:
    """Each request submits a job that scores whatever is waiting; later jobs may find nothing."""

    def __init__(self, executor: Executor) -> None:
        self.executor = executor
        self.waiting: deque[Request] = deque()

    async def score(
        self, assessor: capt.Assessor, recording: bytes, words: str, strictness: str = "normal"
    ) -> capt.Result:
        request = Request(assessor, recording, words, strictness, Future())
        self.waiting.append(request)
        self.executor.submit(self._turn)
        return await asyncio.wrap_future(request.result)

    async def run(self, job: Callable[[], T]) -> T:
        """Any other work, on the same threads."""
        return await asyncio.wrap_future(self.executor.submit(job))

    def _turn(self) -> None:
        batch: list[tuple[Request, audio.Audio]] = []
        with suppress(IndexError):  # the queue is empty
            while len(batch) < BATCH and sum(sound.duration for _, sound in batch) < BATCH_SECONDS:
                request = self.waiting.popleft()
                if request.result.set_running_or_notify_cancel():
                    batch += _decoded(request)
        for assessor, strictness in {(r.assessor, r.strictness) for r, _ in batch}:
            group = [x for x in batch if (x[0].assessor, x[0].strictness) == (assessor, strictness)]
            score_many = partial(assessor.score_many, strictness=strictness)
            outcomes = score_each(score_many, [(sound, r.text) for r, sound in group])
            for (request, _), outcome in zip(group, outcomes, strict=True):
                if isinstance(outcome, Exception):
                    request.result.set_exception(outcome)
                else:
                    request.result.set_result(outcome)


def _decoded(request: Request) -> list[tuple[Request, audio.Audio]]:
    try:
        languages.parse(request.text, request.assessor.language)
        return [(request, audio.load(request.audio))]
    except Exception as error:  # whatever it is, it is this request's alone
        request.result.set_exception(error)
        return []
