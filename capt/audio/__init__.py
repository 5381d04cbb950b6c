"""Recordings in, 16 kHz mono samples out."""

from capt.audio.decode import (
    MAX_SECONDS,
    Excerpt,
    Source,
    check_length,
    check_rate,
    load,
    load_excerpt,
    mono,
    stamp,
)
from capt.audio.signal import FRAME_RATE, HOP, RATE, Audio, normalise, resample, speech_level
