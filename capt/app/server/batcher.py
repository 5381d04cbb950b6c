"""Run the server's work off its event loop. Short requests that wait together are one batch."""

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
from capt.app.server.turns import Turns

T = TypeVar("T")
BATCH = 4  # about what fills the encoder's own batch; more would only delay the first
MOST_BYTES, MOST_CHARACTERS, MOST_SECONDS = 400_000, 500, 20  # of a short request


class Request(NamedTuple):
    assessor: capt.Assessor
    audio: bytes  # never a name, so that no request can make the server open a file
    text: str
    strictness: str
    result: Future[capt.Result | audio.Audio]  # the audio comes back if it is long after all


class Batcher:
    """Each request submits a job that scores whatever is waiting; later jobs may find nothing."""

    def __init__(self, executor: Executor, cores: int) -> None:
        self.executor, self.turns = executor, Turns(cores)
        self.waiting: deque[Request] = deque()

    async def score(
        self,
        assessor: capt.Assessor,
        recording: bytes,
        text: str | None,
        strictness: str = "normal",
    ) -> capt.Result:
        found: capt.Result | audio.Source = recording
        if text is not None and len(text) <= MOST_CHARACTERS and len(recording) <= MOST_BYTES:
            self.waiting.append(request := Request(assessor, recording, text, strictness, Future()))
            self.executor.submit(self.turns.run, self._score_waiting)
            found = await asyncio.wrap_future(request.result)
        if isinstance(found, capt.Result):
            return found
        return await self.run(partial(assessor.score, found, text, strictness=strictness))

    async def run(self, job: Callable[[], T]) -> T:
        """Any other work, on the same cores."""
        return await asyncio.wrap_future(self.executor.submit(self.turns.run, job))

    def _score_waiting(self) -> None:
        batch: list[tuple[Request, audio.Audio]] = []
        with suppress(IndexError):  # the queue is empty
            while len(batch) < BATCH:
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
    """Empty if it has been answered."""
    try:
        languages.parse(request.text, request.assessor.language)
        if (sound := audio.load(request.audio)).duration <= MOST_SECONDS:
            return [(request, sound)]
        request.result.set_result(sound)
    except Exception as error:  # whatever it is, it is this request's alone
        request.result.set_exception(error)
    return []
