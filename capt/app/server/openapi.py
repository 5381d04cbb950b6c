"""The routes read their own bodies, to bound them, so the bodies are described here."""

from typing import Any

from capt.app.server import azure
from capt.scoring import STRICTNESS

_STRING: dict[str, Any] = {"type": "string"}
_FILE = {"type": "string", "format": "binary"}
_REFUSALS = {
    "400": {"description": "The input cannot be used; `error` says why"},
    "401": {"description": "The key is wrong"},
    "403": {"description": "The key is missing, or the origin is not allowed"},
    "413": {"description": "The request is larger than 100 MB"},
    "429": {"description": "The queue is full"},
}


def _parameter(name: str, place: str, description: str, required: bool = True) -> dict[str, Any]:
    about = {"required": required, "description": description, "schema": _STRING}
    return {"name": name, "in": place, **about}


def _route(content: dict[str, Any], *parameters: dict[str, Any]) -> dict[str, Any]:
    body = {"required": True, "content": content}
    return {"parameters": [*parameters, _KEY], "requestBody": body, "responses": _REFUSALS}


_KEY = _parameter("Ocp-Apim-Subscription-Key", "header", "The key, if one is set", required=False)
_FIELDS = {"audio": _FILE, "text": _STRING, "lang": _STRING}
_FIELDS["strictness"] = _STRING | {"enum": list(STRICTNESS), "default": "normal"}
_FIELDS["unscripted"] = {"type": "boolean", "description": "In place of a text", "default": False}
_REFERENCES = {"reference": {"type": "array", "items": _FILE}}
_FIELDS |= _REFERENCES
_FORM = {"type": "object", "required": ["audio"], "properties": _FIELDS}
ASSESS = _route({"multipart/form-data": {"schema": _FORM}})
_PAIR = _FORM | {"required": ["audio", "reference"], "properties": {"audio": _FILE} | _REFERENCES}
COMPARE = _route({"multipart/form-data": {"schema": _PAIR}})
_SETTINGS = f"Base64 of JSON: any of ReferenceText, NBestPhonemeCount, {', '.join(azure.CHOICES)}"
_LANGUAGE = _parameter("language", "query", "en-US, en-GB or zh-CN")
_AUDIO = {kind: {"schema": _FILE} for kind in ("audio/wav", "audio/ogg")}
AZURE = _route(_AUDIO, _LANGUAGE, _parameter(azure.HEADER, "header", _SETTINGS))
