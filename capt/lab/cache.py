"""Encoder features on disk, one file a recording, so that heads train in minutes."""

import hashlib
import random
import uuid
import zlib
from collections.abc import Callable, Sequence
from copy import deepcopy
from functools import lru_cache, partial
from pathlib import Path

import numpy as np
import torch
from lightning.pytorch.utilities import rank_zero_only
from torch import Tensor
from tqdm import tqdm

from capt import audio
from capt.acoustic import Encoder
from capt.app import workers
from capt.audio import pitch, stamp
from capt.lab import augment, voices
from capt.lab.corpora import Recording

VERSION = 1  # raise when levelling, augmentation, made errors or the encoders change their output


def rank() -> int:
    """Which process of a distributed run this is, known before any trainer starts."""
    return getattr(rank_zero_only, "rank", 0)


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


def weights_digest(module: torch.nn.Module) -> str:
    checksum = hashlib.sha256()
    for tensor in module.state_dict().values():
        checksum.update(tensor.detach().cpu().contiguous().numpy().tobytes())
    return checksum.hexdigest()[:20]


def samples_of(recording: Recording) -> Tensor:
    """(N,) a made noise or a made voice is the same on every call."""
    rng = np.random.default_rng(zlib.crc32(recording.id.encode()))
    if recording.audio is None:
        return augment.non_speech(rng)
    excerpt = recording.part
    if not recording.voice:
        samples, name = audio.load_excerpt(recording.audio, excerpt).samples, recording.microphone
        return augment.poor_microphone(samples, name, rng) if name else samples
    whole = _with_contour(recording.audio, stamp(recording.audio), excerpt.channel)
    samples = voices.other_voice(*whole, rng)
    samples = augment.degrade(samples, rng) if rng.random() < 0.5 else samples
    start, end = (round(min(s * audio.RATE, len(samples))) for s in excerpt[:2])
    return samples[start:end]


@lru_cache(1)  # the other voices of one file follow each other
def _with_contour(path: Path, stamp: object, channel: int | None) -> tuple[Tensor, pitch.Contour]:
    samples = audio.load_excerpt(path, audio.Excerpt(channel=channel)).samples
    return samples, pitch.contour(pitch.track(samples))


def in_precision(encoder: Encoder, precision: str) -> Encoder:
    """A copy for encoding only, on the same device."""
    fast = deepcopy(encoder).eval()
    fast.set_precision(precision, next(encoder.parameters(), torch.empty(0)).device)
    return fast


class FeatureCache:
    """Features keyed by the encoder's weights and the audio file, so never stale."""

    def __init__(
        self, root: Path, encoder: Encoder, with_pitch: bool = False, precision: str = "fp32"
    ) -> None:
        self.encoder, self.with_pitch, self.precision = encoder, with_pitch, precision
        key = digest(VERSION, list(encoder.spec.layers), weights_digest(encoder), precision)
        self.folder = root / f"{Path(encoder.spec.name).name}-{key}"
        self.sounds = root / f"sounds-{VERSION}"

    def fill(self, recordings: Sequence[Recording]) -> None:
        """Encode whatever is missing. Stopping loses one batch at most."""
        missing = list({self._path(r): r for r in recordings if not self._has(r)}.values())
        self.folder.mkdir(parents=True, exist_ok=True)
        batches = [missing[i : i + 16] for i in range(0, len(missing), 16)]
        random.Random(rank()).shuffle(batches)  # processes skip each other's work
        encoder = in_precision(self.encoder, self.precision) if batches else self.encoder
        done = workers.in_order(partial(self._encode, encoder), batches)
        list(tqdm(done, "Encoding", len(batches), disable=not batches))

    @torch.inference_mode()
    def _encode(self, encoder: Encoder, batch: list[Recording]) -> None:
        if self._has(batch[-1]):
            return
        sounds = [samples_of(item) for item in batch]
        for item, samples, features in zip(batch, sounds, encoder(sounds), strict=True):
            _save(self._path(item), features)
            if self.with_pitch:
                _save(self._path(item, "pitch.npy"), pitch.track(samples))

    def get(self, recording: Recording) -> Tensor:
        """(T, layers, width) float16. Read, not mapped: a map holds its file open."""
        return torch.from_numpy(np.load(self._path(recording)))

    def samples(self, recording: Recording) -> Tensor:
        """(N,) the recording, decoded and levelled once."""
        path = self.sounds / self._path(recording).name
        if not path.exists():
            self.sounds.mkdir(parents=True, exist_ok=True)
            _save(path, audio.normalise(samples_of(recording)).half())
        return torch.from_numpy(np.load(path).astype(np.float32))

    def length(self, recording: Recording) -> int:
        """In frames, from the file's header alone."""
        return len(np.load(self._path(recording), mmap_mode="r"))

    def contour(self, recording: Recording) -> pitch.Contour:
        return pitch.contour(torch.from_numpy(np.load(self._path(recording, "pitch.npy"))))

    def _has(self, recording: Recording) -> bool:
        return self._path(recording, "pitch.npy" if self.with_pitch else "npy").exists()

    def _path(self, recording: Recording, ending: str = "npy") -> Path:
        stat = recording.audio.stat() if recording.audio else None
        version = (stat.st_size, stat.st_mtime_ns) if stat else None
        return self.folder / f"{digest(recording.id, recording.excerpt, version)}.{ending}"


def _save(path: Path, values: Tensor) -> None:
    write_whole(path, partial(np.save, arr=values.cpu().numpy()))


def write_whole(path: Path, write: Callable[[Path], object]) -> None:
    """Other processes see all of the file or none of it, and so does a run that resumes."""
    write(unfinished := path.with_suffix(f".{uuid.uuid4().hex}{path.suffix}"))
    unfinished.replace(path)
