"""The routes read their own bodies, to bound them, so the bodies are described here."""

from typing import Any

from capt.app.server import azure

_FILE = {"type": "string", "format": "binary"}
_REFUSALS = {
    "400": {"description": "The input cannot be used; `error` says why"},
    "401": {"description": "The key is wrong"},
    "403": {"description": "The key is missing, or the origin is not allowed"},
    "413": {"description": "The request is larger than 100 MB"},
    "429": {"description": "The queue is full"},
}


def _parameter(name: str, place: str, description: str, required: bool = True) -> dict[str, Any]:
    return {
        "name": name,
        "in": place,
        "required": required,
        "description": description,
        "schema": {"type": "string"},
    }


_KEY = _parameter("Ocp-Apim-Subscription-Key", "header", "The key, if one is set", required=False)
_FORM = {
    "type": "object",
    "required": ["audio", "text"],
    "properties": {
        "audio": _FILE,
        "text": {"type": "string"},
        "lang": {"type": "string"},
    },
}
ASSESS = {
    "parameters": [_KEY],
    "requestBody": {"required": True, "content": {"multipart/form-data": {"schema": _FORM}}},
    "responses": _REFUSALS,
}
AZURE = {
    "parameters": [
        _parameter("language", "query", "en-US or zh-CN"),
        _parameter(
            azure.HEADER,
            "header",
            f"Base64 of JSON: ReferenceText, and any of {', '.join(azure.CHOICES)}",
        ),
        _KEY,
    ],
    "requestBody": {
        "required": True,
        "content": {kind: {"schema": _FILE} for kind in ("audio/wav", "audio/ogg")},
    },
    "responses": _REFUSALS,
}
