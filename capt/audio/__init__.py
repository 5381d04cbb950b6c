"""Recordings in, 16 kHz mono samples out."""

from capt.audio.decode import MAX_SECONDS, Excerpt, Source, load, load_excerpt
from capt.audio.signal import RATE, Audio

__all__ = ["MAX_SECONDS", "RATE", "Audio", "Excerpt", "Source", "load", "load_excerpt"]
