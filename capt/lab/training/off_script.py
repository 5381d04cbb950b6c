"""Train the off-script classifier, on recordings against their own texts and against others."""

import random
from collections.abc import Iterator
from itertools import chain
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F

from capt.acoustic import Acoustics
from capt.lab import Recordings, fixed_sample
from capt.lab.training.batches import SECONDS, heard
from capt.lab.training.examples import Example, ExampleMaker
from capt.languages import Pronunciation, Word
from capt.scoring import Model, pipeline
from capt.scoring.off_script import OffScriptClassifier

SHORTEST_OTHER = 7  # phones; one wrong short word is a mispronunciation, not another text
SCORED = 0.03  # the share of other texts that are such close calls that their words are scored


@torch.no_grad()
def readings(model: Model, maker: ExampleMaker, count: int, dev: Recordings) -> dict[str, Tensor]:
    """The classifier's inputs (N, CUES) for learners' `real` readings, for those of the `unheard`
    learners of `dev`, for `made` ones with errors or an early stop, and for `other` texts.
    """
    rng, texts = random.Random(0), []
    cues: dict[str, list[Tensor]] = {"real": [], "unheard": [], "made": [], "other": []}
    views = maker.real, maker.varied  # a poor microphone must not refuse a weak reader
    unheard = (("unheard", view(item, rng)) for item in dev if item.words for view in views)
    examples = chain(_examples(maker, fixed_sample(maker.recordings, count), rng), unheard)
    for pairs, batch, frames in heard(model.network, examples, maker.language):
        texts += [one.words for _, one in pairs]
        trials = []
        for row, (kind, one) in enumerate(pairs):
            own = (field[row, : batch.lengths[row]].cpu() for field in frames)
            acoustics, other = Acoustics(*own, torch.zeros(0)), rng.choice(texts)  # type: ignore[call-arg]
            unread = other if kind == "made" and rng.random() < 0.2 else []
            trials.append((kind, (_words(one.words + unread), acoustics)))
            if sum(map(len, other)) >= SHORTEST_OTHER and not _overlap(one.words, other):
                trials.append(("other", (_words(other), acoustics)))
        matches = pipeline.match_words(model, [trial for _, trial in trials])
        for (kind, _), match in zip(trials, matches, strict=True):
            cues[kind] += [match.cues] if match else []
    return {kind: torch.stack(rows) for kind, rows in cues.items() if rows}


def _examples(
    maker: ExampleMaker, recordings: Recordings, rng: random.Random
) -> Iterator[tuple[str, Example]]:
    for item in recordings:
        if item.words and rng.random() < 0.7:
            yield "real", rng.choice([maker.real, maker.varied])(item, rng)
        else:
            yield "made", maker.edited(item, rng, rng.choice(SECONDS))
        if not item.words:
            yield "made", maker.lone(item, rng)


def _words(text: list[Pronunciation]) -> list[Word]:
    return [Word("", (0, 0), (((phones,),),)) for phones in text]


def _overlap(first: list[Pronunciation], second: list[Pronunciation]) -> bool:
    """Whether half of the shorter text is in the other, so that it is not clearly another text."""
    return 2 * len({*first} & {*second}) >= min(len({*first}), len({*second}))


def fit_classifier(cues: dict[str, Tensor], false_alarms: Any) -> tuple[OffScriptClassifier, float]:
    """By L-BFGS. Also returns the logit under which a refused reading is still scored."""
    torch.manual_seed(0)
    classifier, inputs = OffScriptClassifier(), torch.cat(list(cues.values()))
    other = torch.cat([torch.full((len(x),), float(kind == "other")) for kind, x in cues.items()])
    parameters = list(classifier.parameters())
    optimizer = torch.optim.LBFGS(parameters, max_iter=200, line_search_fn="strong_wolfe")

    def loss() -> Tensor:
        optimizer.zero_grad()
        decay = sum(weight.square().sum() for weight in classifier.parameters())
        value = F.binary_cross_entropy_with_logits(classifier(inputs), other) + 1e-4 * decay
        value.backward()
        return value

    optimizer.step(loss)
    with torch.no_grad():
        # Natives, or learners that the network knows, would set it too strictly for new ones.
        if (learners := cues.get("unheard", cues.get("real"))) is not None:
            classifier.threshold.fill_(classifier(learners).quantile(1 - false_alarms).clamp(min=0))
        close = classifier(cues["other"]).quantile(SCORED) if "other" in cues else torch.zeros(())
    return classifier.eval(), round(max(float(close), 0.0), 3)
