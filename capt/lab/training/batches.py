"""The batches that the network learns from, and that it is measured on."""

import random
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import torch
from torch.utils.data import Dataset, Sampler
from tqdm import tqdm

from capt.acoustic import Encoder, Frames
from capt.alignment import Text
from capt.app import workers
from capt.audio import FRAME_RATE, HOP
from capt.lab import Recording, Recordings, by_speaker
from capt.lab.cache import rank, write_whole
from capt.lab.training.examples import Batch, Example, ExampleMaker, Targets, ToneExample, collate
from capt.languages import Language
from capt.scoring import Network
from capt.scoring.network import real_frames

SECONDS = (2, 3, 4, 6)  # of a native's phrase, outside a training step
SORTED, TOGETHER = 128, 8  # examples that are sorted by length; and that are then encoded together
BANDS = 8  # of length, so that a batch has little padding
LONG, LONGEST = 0.05, 16.0  # the share of batches that are long readings; and their seconds
LONE_SECONDS, LONGEST_LONE = 1.0, 1.9  # about what a lone word takes; and at most

torch.serialization.add_safe_globals([Batch, Text, Targets, ToneExample])  # that `Encoded` stores


class Batches(Dataset[Batch]):
    """Batch n is always the same, and no two are. `shares` of its seconds are of each kind."""

    def __init__(self, maker: ExampleMaker, settings: Any, seed: int) -> None:
        self.maker, self.settings, self.seed = maker, settings, seed
        rated = sorted((item for item in maker.recordings if item.words), key=self._seconds)
        rated = [item for item in rated if self._seconds(item) < LONGEST]
        self.bands = [
            rated[len(rated) * n // BANDS : len(rated) * (n + 1) // BANDS] for n in range(BANDS)
        ]
        for band in self.bands:
            random.Random(seed).shuffle(band)
        natives = [item for item in maker.recordings if not item.words and item.is_genuine]
        self.foreign = [item for item in maker.recordings if item.foreign]
        self.natives = [x for x in natives if self._seconds(x) > LONGEST_LONE] or natives
        self.synthesised = _evened(
            [item for item in maker.recordings if item.meant] or self.natives
        )
        # Words that were recorded alone, if there are many. Else the synthesised speech gives some.
        alone = [item for item in natives if self._seconds(item) <= LONGEST_LONE]
        self.alone = alone if len(alone) > len(natives) / 10 else self.synthesised

    def __len__(self) -> int:
        """Of an epoch."""
        real = (item for item in self.maker.recordings if not item.meant)
        seconds = sum(map(self._seconds, real)) * self.settings.epoch_share
        return max(round(seconds / self.settings.seconds), 1)

    def _seconds(self, item: Recording) -> float:
        rows = self.maker.aligned[item.id]
        return (rows[-1][4] - rows[0][3]) / (2 * FRAME_RATE) + 0.5

    def __getitem__(self, number: int) -> Batch:
        rng = random.Random(f"{self.seed} {number}")
        is_long = rng.random() < LONG
        examples = self._long(rng) if is_long else self._mixed(number, rng)
        return collate(list(examples), self.maker.language)

    def _long(self, rng: random.Random) -> Iterator[Example]:
        for item in rng.choices(self.natives, k=max(round(self.settings.seconds / 12), 2)):
            yield self.maker.edited(item, rng, LONGEST / 1.4)

    def _mixed(self, number: int, rng: random.Random) -> Iterator[Example]:
        maker, settings, band = self.maker, self.settings, self.bands[number % BANDS]
        typical = self._seconds(band[len(band) // 2]) if band else 2 + number % BANDS / 2

        def count(kind: str, seconds: float = typical) -> int:
            return int(settings.shares[kind] * settings.seconds / seconds + rng.random())

        # A band's learners take turns, and all others are drawn.
        usual = max(round(settings.shares.rated * settings.seconds / typical), 1)
        for turn in range(usual * bool(band)):
            yield maker.varied(band[(number // BANDS * usual + turn) % len(band)], rng)
        for _ in range(count("rated_edited") * bool(band)):
            yield maker.edited(rng.choice(band), rng)
        for kind, pool in (("native", self.natives), ("synthesised", self.synthesised)):
            for item in rng.choices(pool, k=max(count(kind), kind == "native")):
                yield maker.edited(item, rng, typical)
        for _ in range(count("foreign") * bool(self.foreign)):
            yield maker.transferred(rng.choice(self.foreign), rng, typical)
        for _ in range(count("lone", LONE_SECONDS)):
            (pool,) = rng.choices([self.natives, self.alone, band or self.alone], [5, 3, 2])
            yield maker.lone(rng.choice(pool), rng)
        for _ in range(count("noise")):
            yield maker.noise(rng.choice(self.natives), rng)


def _evened(recordings: Recordings) -> Recordings:
    """With repeats, so that a voice's share goes by the root of its number of recordings."""
    voices = by_speaker(recordings).values()
    most = max(map(len, voices), default=0)
    return [item for own in voices for item in own * round((most / len(own)) ** 0.5)]


class Onward(Sampler[int]):
    """Each epoch counts on from the last."""

    def __init__(self, steps: int) -> None:
        self.steps, self.epoch = steps, 0

    def set_epoch(self, epoch: int) -> None:
        self.epoch = epoch

    def __len__(self) -> int:
        return self.steps

    def __iter__(self) -> Iterator[int]:
        """Lazy, as a resumed run starts to iterate before it sets the epoch."""
        return (self.epoch * self.steps + step for step in range(self.steps))


class Encoded(Dataset[Batch]):
    """For an encoder that does not learn: one epoch's batches, encoded once and kept on disk."""

    def __init__(self, batches: Batches, encoder: Encoder, folder: Path) -> None:
        self.paths = [folder / f"{number}.pt" for number in range(len(batches))]
        folder.mkdir(parents=True, exist_ok=True)
        missing = [number for number, path in enumerate(self.paths) if not path.exists()]
        random.Random(rank()).shuffle(missing)  # processes skip each other's work
        done = workers.in_order(partial(self._encode, batches, encoder), missing)
        list(tqdm(done, "Encoding examples", len(missing), disable=not missing))

    def _encode(self, batches: Batches, encoder: Encoder, number: int) -> None:
        if not self.paths[number].exists():
            write_whole(self.paths[number], partial(torch.save, encoded(batches[number], encoder)))

    def __len__(self) -> int:
        return len(self.paths)

    def __getitem__(self, number: int) -> Batch:
        """Each epoch has them in another order."""
        epoch, step = divmod(number, len(self))
        path = random.Random(epoch).sample(self.paths, len(self))[step]
        return torch.load(path, weights_only=True)


@torch.no_grad()
def encoded(batch: Batch, encoder: Encoder) -> Batch:
    """With the encoder's features in place of its samples."""
    sounds = [row[: n * HOP] for row, n in zip(batch.inputs, batch.lengths, strict=True)]
    features = encoder(sounds)
    return batch._replace(inputs=torch.cat(features).cpu())


def frames_of(network: Network, batch: Batch, rows: slice = slice(None)) -> Frames:
    """Of these `rows` of a batch, which may be `encoded`."""
    if batch.inputs.ndim == 2:
        return network.hear(batch.inputs[rows], batch.lengths[rows])
    real = real_frames(batch.lengths, batch.labels.shape[1])
    is_kept = torch.zeros_like(real)
    is_kept[rows] = True
    return network.frames(batch.inputs[is_kept[real]], real[rows])


def heard(
    network: Network, examples: Iterable[tuple[str, Example]], language: Language
) -> Iterator[tuple[list[tuple[str, Example]], Batch, Frames]]:
    """Examples, each with the name of its kind, in batches and with their frames."""
    stream, device = iter(tqdm(examples, "Making examples")), network.device
    while some := sorted(islice(stream, SORTED), key=lambda pair: len(pair[1].samples)):
        for pairs in (some[at : at + TOGETHER] for at in range(0, len(some), TOGETHER)):
            batch = collate([example for _, example in pairs], language)
            yield pairs, batch, network.hear(batch.inputs.to(device), batch.lengths.to(device))
