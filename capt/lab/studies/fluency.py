"""Natives' readings, made halting or monotone."""

from collections import defaultdict
from itertools import pairwise
from math import ceil
from typing import Any

from torch import Tensor
from torch.nn import functional as F
from tqdm import tqdm

import capt
from capt import languages
from capt.audio import RATE, pitch
from capt.lab import Recordings, samples_of, share
from capt.lab.errors import halting
from capt.lab.errors.halting import Halting
from capt.result import Result

SHARES, SECONDS = (0.1, 0.3, 0.6), 0.5  # of the words that halt; and for how long
LEAST_WORDS = 4


def measure(scorer: capt.Assessor, recordings: Recordings) -> dict[str, Any]:
    seen: dict[str, list[Result]] = defaultdict(list)
    for item in tqdm(recordings, "Halting"):
        samples = samples_of(item)
        real = scorer.score((samples, RATE), item.text)
        if (
            real.scores.fluency is None
            or sum(w.start is not None for w in real.words) < LEAST_WORDS
        ):
            continue
        seen["as_read"].append(real)
        for name, (changed, text) in _changed(samples, real).items():
            seen[name].append(scorer.score((changed, RATE), text))
    ladders = (
        [seen.get(name, []) for name in ("as_read", *(f"{kind}_{x}" for x in SHARES))]
        for kind in halting.KINDS
    )
    steps = [
        pair
        for ladder in ladders
        for rungs in zip(*ladder, strict=True)
        for pair in pairwise(rungs)
    ]
    rises = [(more.scores.fluency or 0) - (less.scores.fluency or 0) for less, more in steps]
    raised = {"steps": len(rises), "steps_that_raise": sum(x > 0 for x in rises)}
    return {name: _figures(results) for name, results in seen.items()} | raised


def _changed(samples: Tensor, real: Result) -> dict[str, tuple[Tensor, str]]:
    words, language = len(real.words), languages.get(real.language)
    changes = {
        f"{k}_{x}": Halting(k, ceil(x * words), SECONDS) for k in halting.KINDS for x in SHARES
    }
    changes |= {
        "word_by_word": Halting("pauses", words, 0.3),
        "long_gaps": Halting("pauses", words, 1.5),
    }
    changes |= {f"silence_{seconds}": Halting("pauses", 1, seconds) for seconds in (0.6, 3, 35)}
    made = {name: halting.halted(samples, real.words, x, language) for name, x in changes.items()}
    made["silent_ends"] = F.pad(samples, (5 * RATE, 5 * RATE))
    made["flat"] = halting.flattened(samples, pitch.contour(pitch.track(samples)))
    (word,) = halting.chosen(real.words, 1)
    cut = (word.span or (0,))[0]
    comma = made["silence_0.6"], f"{real.text[:cut].rstrip()}, {real.text[cut:]}"
    return {name: (x, real.text) for name, x in made.items()} | {"breath_at_comma": comma}


def _figures(results: list[Result]) -> dict[str, float]:
    scores = {
        name: [getattr(r.scores, name) or 0 for r in results]
        for name in ("fluency", "prosody", "total")
    }
    monotone = share([result.intonation == "monotone" for result in results])
    figures = {name: share(values) for name, values in scores.items()}
    return figures | {"highest_fluency": max(scores["fluency"]), "monotone": monotone}
