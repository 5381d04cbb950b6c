"""Who may ask, how many at once, and how much they may send. All before a body is read."""

import asyncio
import hmac
import ipaddress
from dataclasses import dataclass
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LARGEST_BODY = 100_000_000
LONGEST_STALL = 30.0  # seconds without a byte, after which an upload gives up its place
TOO_LARGE = "the request is larger than the limit of 100 MB"


@dataclass(frozen=True)
class Policy:
    key: str | None = None
    origins: tuple[str, ...] = ()  # of other sites whose pages may call
    queue: int = 64  # requests that are being received, waiting or scored
    local: bool = True  # whether only this machine's own names may be used for it


def refusal(error: HTTPException) -> JSONResponse:
    # A user's text may hold half a surrogate pair, which JSON in UTF-8 cannot.
    cause = str(error.detail).encode(errors="replace").decode()
    return JSONResponse({"error": cause}, error.status_code, error.headers)


class Guard:
    def __init__(self, app: ASGIApp, policy: Policy) -> None:
        self.app, self.policy, self.admitted = app, policy, 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        headers, posts = Headers(scope=scope), scope["method"] == "POST"
        try:
            self._check_site(headers)
            if posts:
                self._check_key(headers)
                self._check_room(headers)
        except HTTPException as error:
            return await refusal(error)(scope, receive, send)
        self.admitted += posts
        try:
            await self.app(scope, _limited(receive), send)
        finally:
            self.admitted -= posts

    def _check_site(self, headers: Headers) -> None:
        host, origin, policy = headers.get("host", ""), headers.get("origin"), self.policy
        # Another site can point its own name at this machine, and would then count as its origin.
        if policy.local and not _is_local(host):
            raise HTTPException(403, "to be called by that name, capt needs a key or --no-auth")
        same_site = origin is None or origin.lower().partition("://")[2] == host.lower()
        if not same_site and not {origin, "*"} & set(policy.origins):
            raise HTTPException(403, f"pages from {origin} may not call capt; see --allow-origin")

    def _check_key(self, headers: Headers) -> None:
        if self.policy.key is None:
            return
        scheme, _, token = headers.get("authorization", "").partition(" ")
        bearer = token.strip() if scheme.lower() == "bearer" else ""
        given = [headers.get("ocp-apim-subscription-key"), bearer]
        if not any(given):
            raise HTTPException(403, "this server needs a key, as `Authorization: Bearer KEY`")
        right = self.policy.key.encode()
        if not any(hmac.compare_digest(key.encode("latin-1"), right) for key in given if key):
            raise HTTPException(401, "the key is wrong", {"WWW-Authenticate": "Bearer"})

    def _check_room(self, headers: Headers) -> None:
        if int(headers.get("content-length", 0)) > LARGEST_BODY:
            raise HTTPException(413, TOO_LARGE)
        if self.admitted >= self.policy.queue:
            raise HTTPException(429, "the server is busy; try again shortly", {"Retry-After": "1"})


def _is_local(host: str) -> bool:
    try:
        name = urlsplit(f"//{host}").hostname or "localhost"
        return name.split(".")[-1] == "localhost" or ipaddress.ip_address(name).is_loopback
    except ValueError:
        return False


def _limited(receive: Receive) -> Receive:
    """A chunked body does not say its size."""
    size, ended = 0, False

    async def limited() -> Message:
        nonlocal size, ended
        try:
            message = await asyncio.wait_for(receive(), None if ended else LONGEST_STALL)
        except asyncio.TimeoutError:
            raise HTTPException(408, "the upload stalled") from None
        size, ended = size + len(message.get("body", b"")), not message.get("more_body")
        if size > LARGEST_BODY:
            raise HTTPException(413, TOO_LARGE)
        return message

    return limited
