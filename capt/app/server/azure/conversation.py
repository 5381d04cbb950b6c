"""A Speech SDK's WebSocket: its settings, and then a turn for each recognition."""

import asyncio
from functools import partial

from starlette.exceptions import HTTPException
from starlette.websockets import WebSocket

from capt.app.server import guard, sockets
from capt.app.server.azure import frames
from capt.app.server.azure.settings import Settings, part
from capt.app.server.azure.turn import Message, Turn
from capt.app.server.choosing import assessor_for
from capt.errors import InputError

PROTOCOL = "USP"


async def converse(raw: WebSocket) -> None:
    protocol = PROTOCOL if PROTOCOL in raw.scope.get("subprotocols", ()) else None
    async with sockets.accepted(raw, protocol) as socket:
        conversation = Conversation(socket)
        while (data := await _next_frame(socket)) is not None:
            frame = frames.Frame.of(data)
            if frame.path in ("speech.config", "speech.context"):
                conversation.context |= sockets.parsed(frame.body, frame.path)
            elif frame.path == "audio":
                await conversation.hear(frame)


async def _next_frame(socket: sockets.Socket) -> str | bytes | None:
    """An app opens its connection in advance, and a reader may pause. So a silent socket stays
    until its place is needed or its time is up. None then closes it normally, which is the only
    ending that Python's SDK recovers from.
    """
    place = socket.raw.state.place
    idling = asyncio.get_running_loop().call_later(
        guard.LONGEST_STALL, setattr, place, "is_idle", True
    )
    try:
        return await socket.receive_unless_displaced(guard.LONGEST)
    except HTTPException as error:
        if error.status_code not in (408, 429):
            raise
        return None
    finally:
        idling.cancel()
        place.is_idle = False


class Conversation:
    def __init__(self, socket: sockets.Socket) -> None:
        self.socket, self.run = socket, socket.raw.app.state.batcher.run
        self.context: dict[str, object] = {}
        self.request: str | None = None  # of the latest turn
        self.wave = frames.Wave()
        self.turn: Turn | None = None

    async def hear(self, frame: frames.Frame) -> None:
        """An empty frame ends a file. Audio that comes after its turn's end is dropped."""
        if not isinstance(frame.body, bytes):
            raise InputError("audio must come in binary frames")
        if frame.request != self.request:
            self.request, self.wave, self.turn = frame.request, frames.Wave(), None
        if self.turn and self.turn.ended:
            return
        samples = self.wave.samples(frame.body)
        if not self.turn and (len(samples) or not frame.body):
            self.turn = await self.run(self._new_turn)
            await self._send([("turn.start", {"context": {"serviceTag": frame.request}})])
        if self.turn and not frame.body:
            await self._send(await self.run(self.turn.end))
        elif self.turn:
            feed = partial(self.turn.feed, samples)
            await self._send(await self.run(feed) if self.turn.is_due(len(samples)) else feed())

    def _new_turn(self) -> Turn:
        raw, detection = self.socket.raw, part(self.context, "phraseDetection")
        query = {name.lower(): value for name, value in raw.query_params.items()}
        assessor = assessor_for(raw, str(detection.get("language") or query.get("language") or ""))
        mode = str(detection.get("mode") or self.context.get("recognition") or raw.url.path).lower()
        settings = Settings.from_context(detection, query, assessor.language)
        return Turn(assessor, settings, self.wave.rate, "interactive" not in mode)

    async def _send(self, messages: list[Message]) -> None:
        for path, body in messages:
            await self.socket.send(frames.written(path, self.request or "", body))
