"""What `/metrics` tells Prometheus."""

import time
from collections.abc import Collection

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from starlette.types import ASGIApp, Message, Receive, Scope, Send

SECONDS = (0.1, 0.25, 0.5, 1, 2, 5, 15, 60, 300)


class Metrics:
    def __init__(self) -> None:
        self.registry = own = CollectorRegistry()
        ProcessCollector(registry=own)
        labels = "route", "status"
        self.requests = Counter(
            "capt_requests", "Requests and sockets that ended", labels, registry=own
        )
        about = "From a request's start to its reply's end"
        self.seconds = Histogram(
            "capt_request_seconds", about, ["route"], registry=own, buckets=SECONDS
        )
        self.admitted = Gauge("capt_admitted", "Places that are taken in the queue", registry=own)
        self.sockets = Gauge("capt_sockets", "Open WebSockets", registry=own)
        self.jobs = Gauge("capt_jobs", "Jobs that have a core or wait for one", registry=own)


class Measured:
    """Counts refusals too. A path that is not one of the `routes` is "other", as anyone may ask."""

    def __init__(self, app: ASGIApp, metrics: Metrics, routes: Collection[str]) -> None:
        self.app, self.metrics, self.routes = app, metrics, routes

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self.app(scope, receive, send)
        route, is_socket = (
            scope["path"] if scope["path"] in self.routes else "other",
            scope["type"] != "http",
        )
        start, status = time.monotonic(), 500

        async def noted(message: Message) -> None:
            nonlocal status
            usual = {"websocket.accept": 101, "websocket.close": 101 if status == 101 else 403}
            status = message.get("status") or usual.get(message["type"], status)
            await send(message)

        self.metrics.sockets.inc(is_socket)
        try:
            await self.app(scope, receive, noted)
        finally:
            self.metrics.sockets.dec(is_socket)
            self.metrics.requests.labels(route, status).inc()
            if not is_socket:
                self.metrics.seconds.labels(route).observe(time.monotonic() - start)
