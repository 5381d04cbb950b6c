"""`capt serve`: the HTTP interface and the practice page."""

import ipaddress
import socket
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
import uvicorn

import capt
from capt import languages
from capt.app.server.connections import Connection
from capt.app.server.guard import Policy
from capt.app.server.routes import make_app
from capt.app.server.sockets import LARGEST_FRAME
from capt.errors import InputError

SAMPLE = (np.sin(np.arange(16_000) ** 1.2 / 80), 16_000)


@dataclass(frozen=True)
class Listener:
    """Bound before the models load, so that a busy port is reported at once."""

    socket: socket.socket

    @classmethod
    def open(cls, host: str, port: int, guarded: bool) -> "Listener":
        try:
            options: Any = {"type": socket.SOCK_STREAM, "flags": socket.AI_PASSIVE}
            found = socket.getaddrinfo(host or None, port, **options)
            family, *_, address = min(found, key=lambda entry: entry[0])  # IPv4, if it has both
            if not guarded and not ipaddress.ip_address(address[0]).is_loopback:
                raise InputError(
                    f"other machines can reach {host or 'that address'}, so it needs a key: "
                    "set CAPT_API_KEY or --api-key, or pass --no-auth"
                )
            return cls(socket.create_server(address[:2], family=family))  # type: ignore[arg-type]
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", error)
            raise InputError(f"cannot listen on {host} port {port}: {cause}") from error

    def serve(self, assessors: list[capt.Assessor], policy: Policy) -> None:
        for assessor in assessors:  # so that the first request does not wait for the kernels
            examples = languages.get(assessor.language).examples[:1]
            assessor.score_many((SAMPLE, text) for _, text in examples)
        host, port = self.socket.getsockname()[:2]
        name = f"[{host}]" if ":" in host else host
        address = f"http://{name}:{port}/"
        print(f"Practise at {address} (the API is at /docs); Ctrl+C stops.", file=sys.stderr)
        make_server(assessors, policy).run([self.socket])


def make_server(assessors: list[capt.Assessor], policy: Policy) -> uvicorn.Server:
    # No pings: their answers may wait behind audio, and an idle socket is closed anyway.
    limits: Any = {
        "ws_max_size": LARGEST_FRAME,
        "ws_ping_interval": None,
        "ws_per_message_deflate": False,
        "http": Connection,
    }
    app = make_app(assessors, policy)
    return uvicorn.Server(
        uvicorn.Config(
            app, log_level="warning", server_header=False, ws="websockets-sansio", **limits
        )
    )
