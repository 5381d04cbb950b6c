"""What the WebSocket routes share: their limits, and how they end."""

import asyncio
import json
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

from starlette.exceptions import HTTPException
from starlette.websockets import WebSocket, WebSocketDisconnect

from capt.app.server import guard
from capt.errors import InputError

LARGEST_FRAME = 1 << 24  # bytes
LEAST_COST = 256  # bytes that a frame counts for, so that there is an end to empty ones too
CODES = {400: 1007, 413: 1009, 429: 1013}  # for each HTTP status; any other refusal is 1008


class Socket:
    """Its methods raise `WebSocketDisconnect` once the client is gone."""

    def __init__(self, raw: WebSocket) -> None:
        self.raw, self.size, self.end = raw, 0, time.monotonic() + guard.LONGEST

    async def receive(self, patience: float | None = None) -> str | bytes:
        patience, left = patience or guard.LONGEST_STALL, self.end - time.monotonic()
        try:
            message = await asyncio.wait_for(self.raw.receive(), min(patience, max(left, 0)))
        except asyncio.TimeoutError:
            cause = (
                f"nothing came for {patience:g} s" if patience < left else "it was open too long"
            )
            raise HTTPException(408, cause) from None
        if message["type"] == "websocket.disconnect":
            raise WebSocketDisconnect
        frame = message.get("bytes") or b"" if message.get("text") is None else message["text"]
        self.size += max(len(frame), LEAST_COST)
        if self.size > guard.LARGEST_BODY:
            raise HTTPException(413, guard.TOO_LARGE)
        return frame

    async def receive_unless_displaced(self, patience: float) -> str | bytes:
        """As `receive`, while its `guard.Place` may go to a newcomer."""
        frame = asyncio.create_task(self.receive(patience))
        displaced = asyncio.create_task(self.raw.state.place.displaced.wait())
        try:
            await asyncio.wait([frame, displaced], return_when=asyncio.FIRST_COMPLETED)
            if not frame.done():
                raise guard.busy()
            return frame.result()
        finally:
            frame.cancel()
            displaced.cancel()

    async def send(self, text: str) -> None:
        try:
            await asyncio.wait_for(self.raw.send_text(text), guard.LONGEST_STALL)
        except (asyncio.TimeoutError, RuntimeError):  # it does not read, or has closed
            raise WebSocketDisconnect from None

    async def send_json(self, content: Any) -> None:
        await self.send(json.dumps(content, separators=(",", ":")))


@asynccontextmanager
async def accepted(
    raw: WebSocket, protocol: str | None = None, in_json: bool = False
) -> AsyncIterator[Socket]:
    """A refusal closes it with the cause, which `in_json` is first sent whole."""
    await raw.accept(protocol)
    socket, code, cause = Socket(raw), 1000, ""
    with suppress(WebSocketDisconnect):
        try:
            yield socket
        except (InputError, HTTPException) as error:
            status, cause = (
                (error.status_code, error.detail)
                if isinstance(error, HTTPException)
                else (400, str(error))
            )
            code = CODES.get(status, 1008)
            if in_json:
                await socket.send_json({"error": cause})
        with suppress(asyncio.TimeoutError, RuntimeError):
            reason = cause.encode(errors="replace")[:123].decode(errors="ignore")  # all that fits
            await asyncio.wait_for(raw.close(code, reason), guard.LONGEST_STALL)


def parsed(text: str | bytes, name: str) -> dict[str, Any]:
    with suppress(ValueError, RecursionError):
        if isinstance(text, str) and isinstance(found := json.loads(text), dict):
            return found
    raise InputError(f"{name} must be a JSON object, in a text frame")
