"""Which of the server's models a request means."""

from starlette.requests import HTTPConnection

import capt
from capt import languages
from capt.assessor import in_accent
from capt.errors import InputError


def assessor_for(request: HTTPConnection, named: str, text: str | None = None) -> capt.Assessor:
    """That of the language that is `named`, or else the text's, or else the first."""
    assessors = request.app.state.assessors
    if not named:
        is_open = text is not None and len(assessors) > 1
        named = languages.language_of(text or "") if is_open else next(iter(assessors))
    if (code := languages.language_named(named)) not in assessors:
        asked, served = named[:20], " and ".join(assessors)
        raise InputError(f"this server has no model for the language {asked!r}; it has {served}")
    return in_accent(assessors[code], named)
