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
from fastapi.responses import FileResponse, JSONResponse, Response
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

import capt
from capt import languages
from capt.app import comparing, workers
from capt.app.server import azure, openapi, practice
from capt.app.server.batcher import Batcher
from capt.app.server.forms import Form, read_form
from capt.app.server.guard import Guard, Policy, refusal
from capt.assessor import check_strictness, in_accent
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
        with workers.pool(workers.count()) as executor:  # uvicorn first finishes every request
            app.state.batcher = Batcher(executor)
            yield

    for suffix, media_type in MEDIA_TYPES.items():
        mimetypes.add_type(media_type, suffix)
    app = FastAPIOffline(title="capt", version=capt.__version__, lifespan=lifespan, redoc_url=None)
    app.state.assessors = {assessor.language: assessor for assessor in assessors}
    app.post("/v1/assess", response_model=capt.Result, openapi_extra=openapi.ASSESS)(assess)
    app.post("/v1/compare", response_model=capt.Comparison, openapi_extra=openapi.COMPARE)(compare)
    app.post(azure.PATH, openapi_extra=openapi.AZURE)(assess_as_azure)
    app.get("/healthz")(health)
    app.post("/page/assess", include_in_schema=False)(assess_for_page)
    app.post("/page/compare", include_in_schema=False)(compare_for_page)
    app.post("/page/read", include_in_schema=False)(read_for_page)
    app.get("/page/examples", include_in_schema=False)(examples)
    app.get("/page/languages", include_in_schema=False)(offered)
    app.get("/", include_in_schema=False)(page)
    app.mount("/page", StaticFiles(directory=PAGE))
    for kind in (HTTPException, InputError, ClientDisconnect):
        app.add_exception_handler(kind, _refuse)
    app.add_middleware(Guard, policy=policy)
    allowed: dict[str, Any] = {"allow_methods": ["GET", "POST"], "allow_headers": ["*"]}
    app.add_middleware(CORSMiddleware, allow_origins=policy.origins, **allowed)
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
    assessor = _assessor(request, language)
    settings = azure.Settings.from_header(request.headers.get(azure.HEADER))
    result = await request.app.state.batcher.score(assessor, await request.body(), settings.text)
    return Json(azure.reply(result, settings))


async def health(request: Request) -> dict[str, Any]:
    """Answers once the models are ready."""
    return {"status": "ok", "languages": list(request.app.state.assessors)}


async def assess_for_page(request: Request) -> Response:
    return Json(practice.view(await _assessed_form(request)))


async def compare_for_page(request: Request) -> Response:
    return Json(comparing.view(await _compared_form(request)))


async def read_for_page(request: Request) -> Response:
    form = await read_form(request, "text and lang")
    assessor = _assessor_for(request, form)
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
    assessor, batcher = _assessor_for(request, form), request.app.state.batcher
    if not references:
        return await batcher.score(assessor, recording, form.text("text"), strictness)
    options: dict[str, Any] = {"strictness": strictness, "reference": references}
    return await batcher.run(partial(assessor.score, recording, form.text("text"), **options))


async def _compared_form(request: Request) -> capt.Comparison:
    form = await read_form(request, "audio and reference")
    assessor = next(iter(request.app.state.assessors.values()))  # any compares alike
    job = partial(assessor.compare, form.files("audio")[-1], form.files("reference"))
    return await request.app.state.batcher.run(job)


def _assessor_for(request: Request, form: Form) -> capt.Assessor:
    known, named = list(request.app.state.assessors), form.text("lang")
    only = known[0] if len(known) == 1 else ""
    return _assessor(request, named or only or languages.language_of(form.text("text")))


def _assessor(request: Request, language: str) -> capt.Assessor:
    assessors, code = request.app.state.assessors, languages.language_named(language)
    if code not in assessors:
        asked, served = language[:20], " and ".join(assessors)
        raise InputError(f"this server has no model for the language {asked!r}; it has {served}")
    return in_accent(assessors[code], language)


async def _refuse(_: Request, error: Exception) -> Response:
    return refusal(error if isinstance(error, HTTPException) else HTTPException(400, str(error)))
