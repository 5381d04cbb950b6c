"""What the scorers learn from: real readings, and the same readings against altered texts."""

import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from difflib import SequenceMatcher
from math import nan
from typing import Any

import torch
from torch import Tensor
from tqdm import tqdm

from capt.alignment import AlignedWord
from capt.lab import Recording, Recordings, fixed_sample
from capt.lab.planting import plant_phone, with_phones
from capt.lab.training.acoustic import TrainedHead
from capt.lab.training.data import words_of
from capt.languages import Word, Words, bare
from capt.scoring import NONE, SENTENCE_ASPECTS, WORD_ASPECTS, Model, off_script, pipeline

RIGHT, WRONG = 90, 50  # experts' marks from which a phone is surely right, and under which wrong
NATIVE = 100.0
# About what experts give a wrong sound, and its word's accuracy, stress and total.
PLANTED_PHONE, PLANTED_WORD = 10.0, (40.0, 100.0, 52.0)
KINDS = {"substituted": 0.66, "deleted": 0.17, "inserted": 0.17}
UNNAMED = -1

Example = dict[str, Any]


@dataclass
class Truth:
    """What is known of one word. NaN is unknown."""

    phones: Sequence[str] | None  # None: whichever variant was said, it was said well
    marks: list[float]
    scores: Sequence[float]
    heard: dict[int, int] = field(default_factory=dict)  # planted: position -> column
    added_before: int | None = None  # planted: position

    def rows(self, aligned: Sequence[str]) -> Iterator[tuple[float, ...]]:
        """For each aligned phone: mark, wrong, heard, added before, added after."""
        said, places = [*map(bare, aligned)], dict(enumerate(range(len(aligned))))
        if self.phones is not None and list(map(bare, self.phones)) != said:
            blocks = SequenceMatcher(None, said, list(map(bare, self.phones))).get_matching_blocks()
            places = {a + k: b + k for a, b, size in blocks for k in range(size)}
        clean = self.scores[0] >= RIGHT or self.heard or self.added_before is not None
        for i in range(len(said)):
            mark = NATIVE if self.phones is None else self.marks[places[i]] if i in places else nan
            wrong = 0.0 if mark >= RIGHT else 1.0 if mark < WRONG else nan
            before, after = (float(self.added_before == i + k) if clean else nan for k in (0, 1))
            yield mark, wrong, self.heard.get(i, UNNAMED), nan if i else before, after


class ExampleMaker:
    """Makes the examples of one recording after another."""

    def __init__(self, model: Model, trained: TrainedHead, cfg: Any, grader_only: bool) -> None:
        self.model, self.trained, self.views = model, trained, cfg.data.views
        self.grader_only, self.rng = grader_only, random.Random(cfg.seed)
        self.chunks: list[Example] = []
        self.readings: list[Example] = []

    @torch.no_grad()
    def add(self, item: Recording, others: Recordings, trained_on: bool) -> None:
        count = self.views
        views = range(count) if item.words else [self.rng.randrange(count + 1) % count]
        for view in views if trained_on else [0]:
            self.item, self.view = item, view
            member = self.trained.folds.get(item.speaker)
            self.acoustics = self.model.acoustics(self.trained.cache.get(item, view), member=member)
            if off_script.has_speech(self.acoustics.log_probs):
                self._add_view(others)

    def _add_view(self, others: Recordings) -> None:
        item, words = self.item, list(words_of(self.item))
        truths = [_truth(item, index) for index in range(len(words))]
        spoken = self._record("real", words, truths)
        if item.words and not self.view:
            self._record("dictionary", list(words_of(item, pinned=False)), truths)
        if not (self.grader_only and item.words):
            self._record("planted", *self._plant(words, truths, spoken))
        if self.grader_only:
            return
        other = words_of(self.rng.choice(others))
        # One wrong short word is a mispronunciation, not another text.
        if sum(len(word.phones) for word in other) > 6 and not _overlap(words, other):
            self._record("other", list(other), None)

    def _plant(
        self, words: list[Word], truths: list[Truth], spoken: list[AlignedWord]
    ) -> tuple[list[Word], list[Truth]]:
        words, truths = list(words), list(truths)
        chunk = self.rng.sample(spoken, -(-len(spoken) // 3))
        for aligned in chunk:
            assert aligned.index is not None
            said, truth = list(aligned.phones), truths[aligned.index]
            marks = list(truth.marks) if truth.phones else [NATIVE] * len(said)
            position = self.rng.randrange(len(said))
            changed = [with_phones(words[aligned.index], said)]
            (kind,) = self.rng.choices(list(KINDS), list(KINDS.values()))
            plant = plant_phone(changed, 0, position, kind, self.model.language, self.rng, 0.4)
            if plant is None or marks[position] < RIGHT:
                continue
            words[aligned.index] = changed[0]
            truth = truths[aligned.index] = Truth(changed[0].phones, marks, PLANTED_WORD)
            if kind == "inserted":
                del marks[position]
                truth.added_before = position
            else:
                marks[plant.position : plant.position + (kind == "substituted")] = [PLANTED_PHONE]
                column = self.model.phones.column(plant.said) if plant.said else NONE
                truth.heard[plant.position] = column
        return self._slip(words, truths)

    def _slip(self, words: list[Word], truths: list[Truth]) -> tuple[list[Word], list[Truth]]:
        """Sometimes a word seems added or skipped, or the reading seems to stop early."""
        at, dice = self.rng.randrange(len(words)), self.rng.random()
        if dice < 0.2 and len(words) > 2:
            return words[:at] + words[at + 1 :], truths[:at] + truths[at + 1 :]
        if dice < 0.45:
            unread = self.rng.choices(words, k=1 if dice < 0.3 else self.rng.randint(2, 25))
            at = at if len(unread) == 1 else len(words)
            unknown = [Truth((), [], (nan,) * 3)] * len(unread)
            return words[:at] + unread + words[at:], truths[:at] + unknown + truths[at:]
        return words, truths

    def _record(self, kind: str, words: Words, truths: list[Truth] | None) -> list[AlignedWord]:
        """Adds the examples of the recording against these words, and returns those spoken."""
        match, item = pipeline.match_words(self.model, words, self.acoustics), self.item
        about = dict(kind=kind, rated=bool(item.words), view=self.view, speaker=item.speaker)
        self.readings.append(about | {"cues": match and match.cues})
        if match and truths:
            for chunk, feats in zip(match.chunks, match.feats, strict=True):
                if item.words and kind == "planted":  # the grader never sees these
                    feats = feats._replace(encoded=feats.encoded[:, :0].clone())
                targets = self._targets(chunk, truths)
                self.chunks.append(about | {"features": tuple(feats)} | targets)
        return match.alignment.spoken if match else []

    def _targets(self, chunk: list[AlignedWord], truths: list[Truth]) -> dict[str, Tensor]:
        pairs = [(word, truths[word.index]) for word in chunk if word.index is not None]
        rows = [row for word, truth in pairs for row in truth.rows(word.phones)]
        words = torch.tensor([list(truth.scores) for w, truth in pairs for _ in w.parts]).float()
        if self.item.scores:
            sentence = [self.item.scores[aspect] for aspect in SENTENCE_ASPECTS]
        else:
            accuracy = float(words[:, 0].nanmean())
            sentence = [accuracy, NATIVE, NATIVE, accuracy]
        phones, overall = torch.tensor(rows).float(), torch.tensor(sentence).float()
        return {"phones": phones, "words": words, "sentence": overall}


def make_examples(
    model: Model, trained: TrainedHead, cfg: Any, most: int | None, grader_only: bool = False
) -> dict[str, Any]:
    """For `train` and `dev`: `chunks` with their targets, and the cues of whole `readings`."""
    made = {}
    for name, recordings in (("train", trained.train), ("dev", trained.dev)):
        maker = ExampleMaker(model, trained, cfg, grader_only)
        rated = [item for item in recordings if item.words]
        chosen = fixed_sample(recordings, most) if most else recordings
        for item in tqdm(chosen, f"Aligning {name}"):
            others = rated if item.words and maker.rng.random() < 0.8 else recordings
            maker.add(item, others, name == "train")
        made[name] = {"chunks": maker.chunks, "readings": maker.readings}
    return made


def _truth(item: Recording, index: int) -> Truth:
    if not item.words:
        return Truth(None, [], (NATIVE,) * 3)
    word = item.words[index]
    return Truth(word.phones, list(word.phone_scores), [word.scores[a] for a in WORD_ASPECTS])


def _overlap(first: Words, second: Words) -> bool:
    """Whether half of the shorter text is in the other, so that it is not clearly another text."""
    a, b = ({word.text.lower() for word in words} for words in (first, second))
    return 2 * len(a & b) >= min(len(a), len(b))
