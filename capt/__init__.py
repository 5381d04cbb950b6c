"""Pronunciation assessment: `capt.load("en").score("take.webm", "I think so.")`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from capt.errors import InputError
from capt.learner.profile import Profile
from capt.result import Comparison, Recognition, Result

if TYPE_CHECKING:
    from capt.assessor import Assessor, load

__all__ = ["Assessor", "Comparison", "InputError", "Profile", "Recognition", "Result", "load"]
__version__ = "0.3.0"


def __getattr__(name: str) -> Any:
    # Late, so that `capt --help` needs no torch, and the engines need no audio libraries.
    if name in ("Assessor", "load"):
        return getattr(import_module("capt.assessor"), name)
    raise AttributeError(f"module 'capt' has no attribute {name!r}")
