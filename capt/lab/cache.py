"""Encoder features on disk, one file a recording, so that heads train in minutes."""

import hashlib
import random
import uuid
import zlib
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from tqdm import tqdm

from capt import audio
from capt.acoustic.encoder import Encoder
from capt.audio import pitch
from capt.lab import augment, voices
from capt.lab.corpora import Recording
from capt.lab.processes import rank

VERSION = 1  # raise when levelling, augmentation or the encoders change their output


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


def weights_digest(module: torch.nn.Module) -> str:
    checksum = hashlib.sha256()
    for tensor in module.state_dict().values():
        checksum.update(tensor.detach().cpu().contiguous().numpy().tobytes())
    return checksum.hexdigest()[:20]


def samples_of(recording: Recording, view: int = 0) -> Tensor:
    """View 0 is the recording as it is; each later view is one fixed degradation of it."""
    rng = np.random.default_rng([zlib.crc32(recording.id.encode()), view])
    if recording.audio is None:
        return augment.non_speech(rng)
    file = recording.audio, recording.audio.stat().st_mtime_ns
    samples = _decoded(*file)
    if recording.voice:
        own = np.random.default_rng(zlib.crc32(recording.id.partition("@")[0].encode()))
        samples = voices.other_voice(samples, _contour(*file), own)
        samples = augment.degrade(samples, own) if own.random() < 0.5 else samples
    if recording.excerpt:
        start, end = (round(min(s * audio.RATE, len(samples))) for s in recording.excerpt)
        samples = samples[start:end]
    samples = torch.nn.functional.pad(samples, [round(s * audio.RATE) for s in recording.padding])
    return augment.degrade(samples, rng) if view else samples


@lru_cache(1)  # the excerpts of one file follow each other
def _decoded(path: Path, modified: int) -> Tensor:
    return audio.load(path).samples


@lru_cache(1)  # and so do its other voices
def _contour(path: Path, modified: int) -> pitch.Contour:
    return pitch.contour(pitch.track(_decoded(path, modified)))


class FeatureCache:
    """Keyed by the encoder's weights and the audio file, so it never serves stale features."""

    def __init__(self, root: Path, encoder: Encoder, with_pitch: bool = False) -> None:
        self.encoder, self.with_pitch = encoder, with_pitch
        key = digest(VERSION, list(encoder.spec.layers), weights_digest(encoder))
        self.folder = root / f"{Path(encoder.spec.name).name}-{key}"

    def fill(self, recordings: Sequence[Recording], view: int = 0) -> None:
        """Encode whatever is missing. Stopping loses one batch at most."""
        missing = [item for item in recordings if not self._has(item, view)]
        self.folder.mkdir(parents=True, exist_ok=True)
        batches = [missing[i : i + 16] for i in range(0, len(missing), 16)]
        random.Random(rank()).shuffle(batches)  # processes skip each other's work
        for batch in tqdm(batches, f"Encoding view {view}", disable=not batches):
            if self._has(batch[-1], view):
                continue
            with torch.inference_mode():
                sounds = [samples_of(item, view) for item in batch]
                encoded = self.encoder(sounds)
            for item, samples, features in zip(batch, sounds, encoded, strict=True):
                _save(self._path(item, view), features)
                if self.with_pitch:
                    _save(self._path(item, view, "pitch.npy"), pitch.track(samples))

    def get(self, recording: Recording, view: int = 0) -> Tensor:
        """(T, layers, width) float16, mapped from disk."""
        return torch.from_numpy(np.load(self._path(recording, view), mmap_mode="c"))

    def contour(self, recording: Recording, view: int = 0) -> pitch.Contour:
        return pitch.contour(torch.from_numpy(np.load(self._path(recording, view, "pitch.npy"))))

    def _has(self, recording: Recording, view: int) -> bool:
        return self._path(recording, view, "pitch.npy" if self.with_pitch else "npy").exists()

    def _path(self, recording: Recording, view: int, ending: str = "npy") -> Path:
        stat = recording.audio.stat() if recording.audio else None
        stamp = (stat.st_size, stat.st_mtime_ns) if stat else None
        return self.folder / f"{digest(recording.id, recording.excerpt, stamp, view)}.{ending}"


def _save(path: Path, values: Tensor) -> None:
    partial = path.with_suffix(f".{uuid.uuid4().hex}.npy")
    np.save(partial, values.cpu().numpy())
    partial.replace(path)
