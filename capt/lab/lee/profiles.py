"""Whether `capt profile` reports planted patterns, and keeps quiet where there are none."""

import random
from collections import Counter
from collections.abc import Sequence

import torch

from capt.audio import Audio
from capt.lab import FeatureCache, Recording, Recordings, samples_of, share
from capt.lab.lee import subjects
from capt.lab.lee.subjects import Habit
from capt.lab.training.data import words_of
from capt.languages import Script, Word, bare
from capt.learner.profiling import make_profile
from capt.scoring import Model

SENTENCES, PLANTED, TOP, LEAST = 40, 3, 5, 8  # the last: sounds that a pattern can be planted in


@torch.no_grad()
def measure(
    model: Model, cache: FeatureCache, speakers: Sequence[Recordings], draws: int
) -> dict[str, float]:
    rng, found, unplanted = random.Random(0), [], []
    for items in speakers:
        acoustics = [model.acoustics(cache.get(item)) for item in items]
        audios = [Audio(samples_of(item)) for item in items]
        for draw in range(draws + 1):
            habits = _habits(items, model, rng) if draw else []
            words = [_with_habits(item, habits, rng) for item in items]
            scripts = [Script(item.text, text) for item, text in zip(items, words, strict=True)]
            patterns = make_profile(model, zip(audios, scripts, acoustics, strict=True)).patterns
            found += [habit[:2] in [(p.phone, p.heard) for p in patterns[:TOP]] for habit in habits]
            unplanted += [] if draw else [len(patterns)]
    quiet = {"most_unplanted": max(unplanted), "mean_unplanted": share(unplanted)}
    return {"planted": len(found), "in_top_five": share(found), **quiet}


def _with_habits(recording: Recording, habits: list[Habit], rng: random.Random) -> tuple[Word, ...]:
    """A word in which nothing is planted keeps all its variants."""
    pairs = zip(words_of(recording), subjects.planted(recording, habits, rng).words, strict=True)
    return tuple(old if tuple(map(bare, old.phones)) == new.phones else new for old, new in pairs)


def _habits(recordings: Recordings, model: Model, rng: random.Random) -> list[Habit]:
    counts = Counter(bare(p) for item in recordings for word in words_of(item) for p in word.phones)
    drawn = subjects.draw_habits(model.language, 4 * PLANTED, rng)
    usable = [habit for habit in drawn if counts[habit.heard or ""] >= LEAST]
    return [habit._replace(at_start=False) for habit in usable[:PLANTED]]
