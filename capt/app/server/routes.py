"""The routes."""

import json
import mimetypes
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request
from fastapi.middleware.cors import CORSMiddleware
from fastapi.responses import FileResponse, JSONResponse, PlainTextResponse, Response
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

import capt
from capt import languages
from capt.app import comparing, workers
from capt.app.server import azure, guard, keys, openapi, practice, streaming
from capt.app.server.batcher import Batcher
from capt.app.server.choosing import assessor_for
from capt.app.server.forms import read_form
from capt.app.server.guard import Guard, Policy, refusal
from capt.app.server.metrics import Measured, Metrics
from capt.assessor import check_strictness
from capt.errors import InputError

PAGE = Path(__file__).parent / "page"
# Python asks the Windows registry, where .js may be text/plain; browsers then refuse the script.
MEDIA_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css"}
PAGE_POLICY = "default-src 'self'; img-src 'self' data:; base-uri 'none'; frame-ancestors 'self'"


class Json(JSONResponse):
    def render(self, content: Any) -> bytes:
        return json.dumps(content, separators=(",", ":")).encode()  # ASCII holds any text


def make_app(assessors: list[capt.Assessor], policy: Policy) -> FastAPI:
    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        cores = workers.count()
        with workers.pool(cores, policy.queue) as executor:  # uvicorn first finishes every request
            app.state.batcher = batcher = Batcher(executor, cores)
            app.state.metrics.jobs.set_function(batcher.turns.jobs.__len__)
            yield

    for suffix, media_type in MEDIA_TYPES.items():
        mimetypes.add_type(media_type, suffix)
    app = FastAPIOffline(title="capt", version=capt.__version__, lifespan=lifespan, redoc_url=None)
    app.state.assessors = {assessor.language: assessor for assessor in assessors}
    app.state.keys, app.state.metrics = keys.Keys(policy.key), Metrics()
    app.post("/v1/assess", response_model=capt.Result, openapi_extra=openapi.ASSESS)(assess)
    app.post("/v1/compare", response_model=capt.Comparison, openapi_extra=openapi.COMPARE)(compare)
    app.router.add_websocket_route(guard.STREAM, streaming.stream)
    for path in azure.PATHS:
        app.post(path, openapi_extra=openapi.AZURE, include_in_schema=path == azure.PATH)(
            assess_as_azure
        )
    for path in azure.SOCKET_PATHS:
        app.router.add_websocket_route(path, azure.converse)
    app.post(keys.TOKEN_PATH, response_class=PlainTextResponse)(issue_token)
    app.get("/healthz")(health)
    app.get(guard.METRICS, response_class=PlainTextResponse)(metrics)
    app.post("/page/assess", include_in_schema=False)(assess_for_page)
    app.post("/page/compare", include_in_schema=False)(compare_for_page)
    app.post("/page/read", include_in_schema=False)(read_for_page)
    app.get("/page/examples", include_in_schema=False)(examples)
    app.get("/page/languages", include_in_schema=False)(offered)
    app.get("/", include_in_schema=False)(page)
    app.mount("/page", StaticFiles(directory=PAGE))
    for kind in (HTTPException, InputError, ClientDisconnect):
        app.add_exception_handler(kind, _refuse)
    app.add_middleware(Guard, policy=policy, known=app.state.keys, metrics=app.state.metrics)
    allowed: dict[str, Any] = {"allow_methods": ["GET", "POST"], "allow_headers": ["*"]}
    app.add_middleware(CORSMiddleware, allow_origins=policy.origins, **allowed)
    paths = {getattr(route, "path", "") for route in app.routes}
    app.add_middleware(Measured, metrics=app.state.metrics, routes=paths)
    return app


async def assess(request: Request) -> Response:
    """Assess one recording against the text that was read."""
    return Json((await _assessed_form(request)).to_dict())


async def compare(request: Request) -> Response:
    """Compare one recording with a teacher's, or with several, in any language."""
    return Json((await _compared_form(request)).to_dict())


async def assess_as_azure(request: Request) -> Response:
    """The same, in the form of Azure's pronunciation assessment."""
    language = {name.lower(): value for name, value in request.query_params.items()}.get("language")
    if not language:
        raise InputError("the query needs a language, such as language=en-US")
    assessor = assessor_for(request, language)
    settings = azure.Settings.from_header(request.headers.get(azure.HEADER), assessor.language)
    result = await request.app.state.batcher.score(assessor, await request.body(), settings.text)
    return Json(azure.reply(result, settings))


async def issue_token(request: Request) -> str:
    """For the key, a token that stands for it for ten minutes, as an app can be given."""
    return request.app.state.keys.token()


async def metrics(request: Request) -> Response:
    """For Prometheus."""
    return Response(
        generate_latest(request.app.state.metrics.registry), media_type=CONTENT_TYPE_LATEST
    )


async def health(request: Request) -> dict[str, Any]:
    """Answers once the models are ready."""
    return {"status": "ok", "languages": list(request.app.state.assessors)}


async def assess_for_page(request: Request) -> Response:
    return Json(practice.view(await _assessed_form(request)))


async def compare_for_page(request: Request) -> Response:
    return Json(comparing.view(await _compared_form(request)))


async def read_for_page(request: Request) -> Response:
    form = await read_form(request, "text and lang")
    assessor = assessor_for(request, form.text("lang"), form.text("text"))
    language = languages.get(assessor.language, assessor.accent)
    return Json(
        await request.app.state.batcher.run(partial(practice.preview, form.text("text"), language))
    )


async def examples(request: Request) -> Response:
    served = map(languages.get, request.app.state.assessors)
    return Json([example for language in served for example in language.examples])


async def offered(request: Request) -> Response:
    return Json(practice.choices(request.app.state.assessors))


async def page() -> Response:
    return FileResponse(PAGE / "index.html", headers={"Content-Security-Policy": PAGE_POLICY})


async def _assessed_form(request: Request) -> capt.Result:
    form = await read_form(request)
    recording, references = form.files("audio")[-1], form.files("reference", required=False)
    check_strictness(strictness := form.text("strictness").strip() or "normal")
    text = None if form.is_set("unscripted") else form.text("text")
    assessor, batcher = assessor_for(request, form.text("lang"), text), request.app.state.batcher
    if not references:
        return await batcher.score(assessor, recording, text, strictness)
    options: dict[str, Any] = {"strictness": strictness, "reference": references}
    return await batcher.run(partial(assessor.score, recording, text, **options))


async def _compared_form(request: Request) -> capt.Comparison:
    form = await read_form(request, "audio and reference")
    assessor = next(iter(request.app.state.assessors.values()))  # any compares alike
    job = partial(assessor.compare, form.files("audio")[-1], form.files("reference"))
    return await request.app.state.batcher.run(job)


async def _refuse(_: Request, error: Exception) -> Response:
    return refusal(error if isinstance(error, HTTPException) else HTTPException(400, str(error)))
