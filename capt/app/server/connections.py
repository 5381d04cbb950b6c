"""Deadlines for a connection that uvicorn lacks, and that no middleware can set."""

import asyncio
from typing import Any

from uvicorn.protocols.http.h11_impl import H11Protocol

LONGEST_HEADERS = 10.0  # seconds in which a request's headers must all come
GRACE = 5.0  # seconds that a client has to send or read the rest, once the server is stopping


class Connection(H11Protocol):
    """uvicorn's `cycle` is the latest request whose headers are whole, with its response."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._expect_headers()

    def on_response_complete(self) -> None:
        self._expiry.cancel()
        self._expect_headers()  # first, as a request that was pipelined begins in the next call
        super().on_response_complete()

    def connection_lost(self, exc: Exception | None) -> None:
        self._expiry.cancel()
        super().connection_lost(exc)

    def shutdown(self) -> None:
        super().shutdown()
        self.loop.call_later(GRACE, self._drop_unless_working)

    def _expect_headers(self) -> None:
        self._expiry = self.loop.call_later(LONGEST_HEADERS, self._expire, self.cycle)

    def _expire(self, earlier: Any) -> None:
        is_socket = self.transport.get_protocol() is not self
        if self.cycle is earlier and not is_socket:
            self.transport.close()

    def _drop_unless_working(self) -> None:
        if not self.cycle or self.cycle.more_body:
            self.transport.abort()
        elif self.cycle.response_started:
            self.loop.call_later(GRACE, self.transport.abort)
        else:
            self.loop.call_later(GRACE, self._drop_unless_working)
