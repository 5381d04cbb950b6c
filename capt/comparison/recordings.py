"""Compare recordings as users give them, with the shipped comparer."""

import os
import threading
from collections.abc import Sequence
from functools import cache, lru_cache
from numbers import Real
from pathlib import Path

import torch

from capt import audio
from capt.audio import Audio, Source
from capt.comparison.comparer import Comparer, Speech
from capt.comparison.verdict import compare
from capt.errors import InputError
from capt.result import Comparison

References = Source | Sequence[Source]
MOST_REFERENCES = 10
_loading = threading.Lock()


def compare_recordings(
    recording: Source, references: References, device: torch.device, precision: str = "auto"
) -> Comparison:
    sources, sound = listed(references), audio.load(recording)
    with _loading:
        comparer = _shipped(device, precision)
    name = "the reference" if len(sources) == 1 else "reference {}"
    heard = [_reference(comparer, x, name.format(number)) for number, x in enumerate(sources, 1)]
    return compare(comparer, comparer.hear([sound.samples])[0], heard)


def listed(references: References) -> list[Source]:
    """A pair of samples and their rate is one recording."""
    if not isinstance(references, list | tuple):
        return [references]  # type: ignore[list-item]
    if isinstance(references, tuple) and len(references) == 2 and isinstance(references[1], Real):
        return [references]
    if not 1 <= len(references) <= MOST_REFERENCES:
        raise InputError(f"give from 1 to {MOST_REFERENCES} references, not {len(references)}")
    return list(references)


@cache
def _shipped(device: torch.device, precision: str) -> Comparer:
    return Comparer.load().on(device, precision)


def _reference(comparer: Comparer, source: Source, name: str) -> Speech:
    stamp = audio.stamp(Path(source)) if isinstance(source, str | os.PathLike) else None
    try:
        speech = _of_file(comparer, stamp) if stamp else _heard(comparer, audio.load(source))
    except InputError as error:
        raise InputError(f"{name} cannot be used: {error}") from None
    if not len(speech.at):
        raise InputError(f"{name} has no speech")
    return speech


@lru_cache(16)
def _of_file(comparer: Comparer, stamp: tuple[str, int, int]) -> Speech:
    """A whole class is compared with the same few files."""
    return _heard(comparer, audio.load(stamp[0]))


def _heard(comparer: Comparer, recording: Audio) -> Speech:
    return comparer.hear([recording.samples])[0]
