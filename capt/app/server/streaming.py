"""`/v1/stream`: `assessor.stream` over a WebSocket."""

import asyncio
from functools import partial
from typing import Any

from starlette.websockets import WebSocket

from capt.app.server import guard, sockets
from capt.app.server.choosing import assessor_for
from capt.app.server.sockets import Socket
from capt.errors import InputError
from capt.live import Stream

KINDS = {
    "text": str,
    "lang": str,
    "strictness": str,
    "key": str,
    "unscripted": bool,
    "result": bool,
}
LINGER = 2.0  # seconds for which audio is still taken after the result, so that no send fails


class Inbox:
    """Takes in audio while earlier audio is scored, so that a step can catch up on all of it."""

    def __init__(self, socket: Socket) -> None:
        self.audio, self.arrived = bytearray(), asyncio.Event()
        self.reading = asyncio.create_task(self._read(socket))
        self.reading.add_done_callback(lambda _: self.arrived.set())

    async def _read(self, socket: Socket) -> None:
        while isinstance(frame := await socket.receive(), bytes):
            self.audio += frame
            self.arrived.set()
        if sockets.parsed(frame, "the end").get("end") is not True:
            raise InputError('after the first message, send only audio and {"end": true}')

    async def take(self) -> tuple[bytes, bool]:
        """All that has come, and whether it is the last."""
        await self.arrived.wait()
        self.arrived.clear()
        if has_ended := self.reading.done():
            self.reading.result()
        audio, self.audio = bytes(self.audio), bytearray()
        return audio, has_ended

    async def close(self) -> None:
        self.reading.cancel()
        await asyncio.gather(self.reading, return_exceptions=True)


async def stream(raw: WebSocket) -> None:
    async with sockets.accepted(raw, in_json=True) as socket:
        first = await socket.receive_unless_displaced(guard.LONGEST_UNKEYED)
        options = _checked(sockets.parsed(first, "the first message"))
        if admit := getattr(raw.state, "admit", None):
            admit(options.get("key"))
        text = None if options.get("unscripted") else options["text"]
        assessor = assessor_for(raw, options.get("lang", ""), text)
        settings = {
            "rate": options.get("rate", 16_000),
            "strictness": options.get("strictness") or "normal",
        }
        live = await raw.app.state.batcher.run(partial(assessor.stream, text, **settings))
        inbox = Inbox(socket)
        try:
            await _follow(socket, inbox, live, options.get("result", True))
            await asyncio.wait([inbox.reading], timeout=LINGER)
        finally:
            await inbox.close()


def _checked(given: dict[str, Any]) -> dict[str, Any]:
    options = {name: value for name, value in given.items() if value is not None}
    for name, kind in KINDS.items():
        if not isinstance(options.get(name, kind()), kind):
            raise InputError(f"{name} must be {'a string' if kind is str else 'true or false'}")
    if "text" in given and given["text"] is None:
        options["unscripted"] = True
    if "text" not in options and not options.get("unscripted"):
        raise InputError('the first message needs a "text", or "unscripted": true')
    return options


async def _follow(socket: Socket, inbox: Inbox, live: Stream, with_result: bool) -> None:
    run, sent, has_ended = socket.raw.app.state.batcher.run, 0, False
    while not has_ended and not live.done:
        audio, has_ended = await inbox.take()
        live.add(audio)
        # Once the audio has ended, the result will have the last words.
        for word in await run(live.feed) if live.is_due and not has_ended else ():
            await socket.send_json({"word": word.to_dict()})
            sent += 1
    if not with_result:
        return await socket.send_json({"result": None})
    result = await run(live.finish)
    for word in [word for word in result.words if word.status != "inserted"][sent:]:
        await socket.send_json({"word": word.to_dict()})
    await socket.send_json({"result": result.to_dict()})
