"""Recordings in, 16 kHz mono samples out."""

from capt.audio.decode import MAX_SECONDS, Source, load
from capt.audio.signal import RATE, Audio

__all__ = ["MAX_SECONDS", "RATE", "Audio", "Source", "load"]
