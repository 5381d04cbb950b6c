"""The server's key, and tokens that stand for it for a while. Nothing is stored for them."""

import hashlib
import hmac
import time
from urllib.parse import parse_qsl, urlencode

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import Scope

TOKEN_PATH = "/sts/v1.0/issueToken"
LIFETIME = 600  # seconds, as Azure's
HEADER = "ocp-apim-subscription-key"
IN_QUERY = (HEADER, "subscription-key", "authorization", "key")


class Keys:
    def __init__(self, key: str | None) -> None:
        self.key = key
        # Slow to derive, so that a token is little help in guessing the key.
        self._secret = hashlib.pbkdf2_hmac("sha256", _bytes(key), b"capt", 100_000) if key else b""

    def token(self) -> str:
        return self._signed(str(int(time.time()) + LIFETIME))

    def check(self, given: list[str], tokens: bool = True) -> None:
        """One of those that are `given` must be the key or, with `tokens`, one that is in date."""
        if self.key is None or any(_same(one, self.key) for one in given):
            return
        if not given:
            raise HTTPException(403, "this server needs a key, as `Authorization: Bearer KEY`")
        ends = [int(end) for x in given if _same(x, self._signed(end := x.partition(".")[0]))]
        if tokens and any(end > time.time() for end in ends):
            return
        cause = "the token has expired" if tokens else "this needs the key itself, and not a token"
        cause = cause if ends else "the key is wrong"
        raise HTTPException(401, cause, {"WWW-Authenticate": "Bearer"})

    def _signed(self, end: str) -> str:
        return f"{end}.{hmac.new(self._secret, _bytes(end), 'sha256').hexdigest()}"


def take_given(scope: Scope) -> list[str]:
    """A request's keys and tokens. Those in its query are taken out, so that no log has them."""
    headers, query = Headers(scope=scope), parse_qsl(scope["query_string"].decode("latin-1"), True)
    found = [value for name, value in query if name.lower() in IN_QUERY]
    if found:
        rest = [pair for pair in query if pair[0].lower() not in IN_QUERY]
        scope["query_string"] = urlencode(rest).encode()
    scheme, _, bearer = headers.get("authorization", "").partition(" ")
    raw = [headers.get(HEADER, ""), bearer.strip() * (scheme.lower() == "bearer")]
    given = [x.encode("latin-1").decode(errors="replace") for x in raw]
    return [x for x in given + [x.removeprefix("Bearer ") for x in found] if x]


def _same(one: str, other: str) -> bool:
    return hmac.compare_digest(_bytes(one), _bytes(other))


def _bytes(text: str) -> bytes:
    return text.encode(errors="replace")
