"""Score while the learner speaks."""

from capt.live.stream import Stream

__all__ = ["Stream"]
