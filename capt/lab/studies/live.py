"""How a stream follows real readers, and how speech is scored with its text withheld."""

from pathlib import Path
from typing import Any

import numpy as np
import torch
from rapidfuzz.distance import Levenshtein
from tqdm import tqdm

import capt
from capt import languages
from capt.audio import RATE, Audio, speech_level
from capt.lab import Recording, Recordings, Run, augment, corpora, pearson, samples_of, share
from capt.lab.studies import material
from capt.result import Result

CHUNK, AFTER = RATE // 10, 4 * RATE  # samples: fed at a time, and of a quiet room at the end


def study(run: Run) -> dict[str, Any]:
    settings, learners = run.cfg.study, material.learners(run)
    english, chinese = (
        capt.load(name, str(run.device), transcriber=settings.transcriber)
        for name in (run.cfg.model_dir, "zh")
    )
    table = "crowd-test.tsv" if material.split(run) == "test" else "crowd.tsv"
    path = Path(run.cfg.data_root) / "mandarin" / table
    natives = material.sample(
        corpora.mandarin(str(path)) if path.is_file() else [], settings.mandarin
    )
    rng = np.random.default_rng(1)
    noises = english.score_many(
        (Audio(augment.non_speech(rng)), None) for _ in range(settings.noises)
    )
    return {
        "followed": _followed(english, material.sample(learners, settings.followed)),
        "followed_mandarin": _followed(chinese, natives),
        "unscripted": _unscripted(english, material.sample(learners, settings.unscripted)),
        "unscripted_mandarin": _unscripted(chinese, natives),
        "noises_transcribed": sum(x.status != "no_speech" for x in noises),
    }


def _followed(scorer: capt.Assessor, recordings: Recordings) -> dict[str, Any]:
    """Against the final result, where that is of the text."""
    delays, pairs, stops, reported = [], [], [], []
    for item in tqdm(recordings, "Following"):
        times, words, stopped, result = _streamed(scorer, item)
        if result.status != "ok":
            continue
        final = material.written(result)
        delays += [time - x.end for time, x in zip(times, final, strict=False) if x.end]
        pairs += [(a.status, b.status) for a, b in zip(words, final, strict=False)]
        reported += [at < len(words) for at in range(len(final))]
        stops.append(stopped - max(word.end or 0 for word in final))
    return {
        "median_delay": float(np.median(delays)) if delays else None,
        "delay_90": float(np.quantile(delays, 0.9)) if delays else None,
        "reported": share(reported),
        "same_status": share([live == final for live, final in pairs]),
        "wrongly_omitted": share(
            [live == "omitted" for live, final in pairs if final != "omitted"]
        ),
        "median_stop": float(np.median(stops)) if stops else None,
        "stopped_early": share([x < 0 for x in stops]),
        "never_stopped": share([x == np.inf for x in stops]),
    }


def _streamed(
    scorer: capt.Assessor, item: Recording
) -> tuple[list[float], list[Any], float, Result]:
    """When each word came, the words, when it was done, and the whole recording's result."""
    own, rng = samples_of(item), np.random.default_rng(0)
    sound = torch.cat([own, augment.coloured_noise(AFTER, 1, rng) * speech_level(own) / 100])
    stream, times, words, stopped = scorer.stream(item.text), [], [], np.inf
    for at in range(CHUNK, len(sound), CHUNK):
        words += (new := stream.feed(sound[at - CHUNK : at]))
        times += [at / RATE] * len(new)
        if stream.done:
            stopped = at / RATE
            break
    return times, words, stopped, scorer.score(Audio(own), item.text)


def _unscripted(scorer: capt.Assessor, recordings: Recordings) -> dict[str, Any]:
    pairs = material.score_texts(
        scorer, recordings, [(x.text, None) for x in recordings], "Unscripted"
    )
    meant = [languages.parse(item.text, scorer.language).words for item in recordings]
    errors = sum(
        Levenshtein.distance(
            *([x.text.lower() for x in own] for own in (words, material.written(found)))
        )
        for words, (_, found) in zip(meant, pairs, strict=True)
    )
    figures = {
        "word_errors": errors / max(sum(map(len, meant)), 1),
        "no_speech": share([found.status == "no_speech" for _, found in pairs]),
    }
    if marks := [item.scores["total"] for item in recordings if item.scores]:
        for at, name in enumerate(("scripted_r", "total_r")):
            figures[name] = pearson([pair[at].scores.total for pair in pairs], marks)
        heard = [
            (x.scores.total, mark) for (_, x), mark in zip(pairs, marks, strict=True) if x.words
        ]
        figures["total_r_where_heard"] = pearson(*zip(*heard, strict=True))
    return figures | {"total_change": share([b.scores.total - a.scores.total for a, b in pairs])}
