"""Who may ask, how many at once, and how much they may send. All before a body is read."""

import asyncio
import ipaddress
import time
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from capt.app.server import keys
from capt.app.server.metrics import Metrics

STREAM, METRICS = "/v1/stream", "/metrics"
LARGEST_BODY = 100_000_000
LONGEST_STALL = 30.0  # seconds without a byte, after which an upload gives up its place
SLOWEST = 400  # bytes a second that an upload must average after that; live speech needs more
LONGEST = 3600.0  # seconds that an upload or a socket may last
LONGEST_UNKEYED = 5.0  # seconds in which a stream must send its first message
TOO_LARGE = "the request is larger than the limit of 100 MB"


@dataclass(frozen=True)
class Policy:
    key: str | None = None
    origins: tuple[str, ...] = ()  # of other sites whose pages may call
    queue: int = 64  # requests that are being received, waiting or scored, and open sockets
    local: bool = True  # whether only this machine's own names may be used for it


@dataclass
class Place:
    """A request's or a socket's, in a queue. Routes find it as `state.place`."""

    is_idle: bool = False  # so that a newcomer may take it, when the queue is full
    displaced: asyncio.Event = field(default_factory=asyncio.Event)  # once one has


def refusal(error: HTTPException) -> JSONResponse:
    # A user's text may hold half a surrogate pair, which JSON in UTF-8 cannot.
    cause = str(error.detail).encode(errors="replace").decode()
    return JSONResponse({"error": cause}, error.status_code, error.headers)


def busy() -> HTTPException:
    return HTTPException(429, "the server is busy; try again shortly", {"Retry-After": "1"})


class Guard:
    def __init__(self, app: ASGIApp, policy: Policy, known: keys.Keys, metrics: Metrics) -> None:
        self.app, self.policy, self.keys = app, policy, known
        # By the ids of their scopes, the oldest first. The second has streams that owe their key.
        self.admitted: dict[int, Place] = {}
        self.unkeyed: dict[int, Place] = {}
        metrics.admitted.set_function(self.admitted.__len__)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self.app(scope, receive, send)
        try:
            try:
                self._check(scope)
            except HTTPException as error:
                return await refusal(error)(scope, receive, send)
            await self.app(scope, _limited(receive) if scope["type"] == "http" else receive, send)
        finally:
            self.admitted.pop(id(scope), None)
            self.unkeyed.pop(id(scope), None)

    def _check(self, scope: Scope) -> None:
        headers, given, path = Headers(scope=scope), keys.take_given(scope), scope["path"]
        self._check_site(headers)
        if path in (METRICS, keys.TOKEN_PATH):  # a learner's token opens neither
            self.keys.check(given, tokens=False)
        if scope["type"] == "websocket" and path == STREAM and not given:
            self._admit_later(scope)
        elif scope.get("method", "POST") == "POST":  # or a socket
            self.keys.check(given)
            if int(headers.get("content-length", 0)) > LARGEST_BODY:
                raise HTTPException(413, TOO_LARGE)
            self._enter(self.admitted, scope, Place())

    def _admit_later(self, scope: Scope) -> None:
        """A browser cannot set a socket's headers, so its key may be in the first message, with
        which the route calls `state.admit`. Until then it is idle, in a queue of its own. A real
        client speaks at once, so sockets that never do cannot keep it out.
        """

        def admit(key: str | None) -> None:
            self.keys.check([key] if key else [])
            self._enter(self.admitted, scope, Place())
            self.unkeyed.pop(id(scope), None)

        self._enter(self.unkeyed, scope, Place(is_idle=True))
        scope["state"]["admit"] = admit

    def _enter(self, queue: dict[int, Place], scope: Scope, place: Place) -> None:
        if len(queue) >= self.policy.queue:
            if not (idle := next((at for at, other in queue.items() if other.is_idle), None)):
                raise busy()
            queue.pop(idle).displaced.set()
        queue[id(scope)] = scope.setdefault("state", {})["place"] = place

    def _check_site(self, headers: Headers) -> None:
        host, origin, policy = headers.get("host", ""), headers.get("origin"), self.policy
        # Another site can point its own name at this machine, and would then count as its origin.
        if policy.local and not _is_local(host):
            raise HTTPException(403, "to be called by that name, capt needs a key or --no-auth")
        same_site = origin is None or origin.lower().partition("://")[2] == host.lower()
        if not same_site and not {origin, "*"} & set(policy.origins):
            raise HTTPException(403, f"pages from {origin} may not call capt; see --allow-origin")


def _is_local(host: str) -> bool:
    try:
        name = urlsplit(f"//{host}").hostname or "localhost"
        return name.split(".")[-1] == "localhost" or ipaddress.ip_address(name).is_loopback
    except ValueError:
        return False


def _limited(receive: Receive) -> Receive:
    """A chunked body does not say its size, and one that trickles would keep its place for ever."""
    size, ended, start = 0, False, time.monotonic()

    async def limited() -> Message:
        nonlocal size, ended
        left = start + min(LONGEST_STALL + size / SLOWEST, LONGEST) - time.monotonic()
        try:
            message = await asyncio.wait_for(receive(), None if ended else min(left, LONGEST_STALL))
        except asyncio.TimeoutError:
            raise HTTPException(408, "the upload stalled, or was too slow") from None
        size, ended = size + len(message.get("body", b"")), not message.get("more_body")
        if size > LARGEST_BODY:
            raise HTTPException(413, TOO_LARGE)
        return message

    return limited
