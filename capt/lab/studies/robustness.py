"""Does capt find what a reader did, and ignore how it was recorded?"""

import random
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from matplotlib.figure import Figure
from torch import Tensor
from tqdm import tqdm

import capt
from capt.audio import HOP, RATE, Source, normalise
from capt.audio.encode import encode
from capt.lab import Recordings, Run, augment, samples_of, share
from capt.lab.studies import checks, fluency, material, mistakes, slips, stress
from capt.result import Result

CONTAINERS = ("flac", "mp3", "ogg", "webm", "m4a")
FOUND = ["substituted_flagged", "deleted_flagged", "inserted_found", "skipped_word_found"]
FOUND += ["added_word_found", "early_stop_found", "wrong_sentence_off_script"]


def study(run: Run) -> dict[str, Any]:
    scorer, settings, root = material.assessor(run), run.cfg.study, Path(run.cfg.data_root)
    groups = {"native": material.natives(run), "learner": material.learners(run)}
    few = {name: material.sample(x, settings.channel_recordings) for name, x in groups.items()}
    metrics: dict[str, Any] = {}
    if "mistakes" in settings.sections:
        metrics |= {name: mistakes.measure(scorer, x, name) for name, x in groups.items()}
        metrics["native"] |= _edited_speech(scorer, few["native"])
        metrics |= _not_the_text(scorer, few["learner"], root / "mandarin")
    if "channels" in settings.sections:
        metrics["total_moved_by"] = _channels(scorer, few["native"] + few["learner"])
        metrics["later_start"] = _later_start(
            scorer, material.sample(groups["learner"], settings.shifted_recordings)
        )
    if "voices" in settings.sections:
        metrics["second_voice"] = _second_voices(scorer, few["native"] + few["learner"])
    if "slips" in settings.sections:
        metrics["synthesised"] = slips.measure(scorer, settings.voices[material.split(run)])
    if "stress" in settings.sections:
        metrics["stress"] = stress.measure(run, scorer, groups["native"])
    if "fluency" in settings.sections:
        fluent = material.sample(groups["native"], settings.halting_recordings)
        metrics["fluency"] = fluency.measure(scorer, fluent)
    if "checks" in settings.sections and material.split(run) == "test":  # no choice may use them
        metrics["checks"] = checks.measure(scorer, root / "checks", run.cfg.limit)
    if {"mistakes", "channels"} <= set(settings.sections):
        run.figure("mistakes", _figure(metrics))
    return metrics


def _later_start(scorer: capt.Assessor, recordings: Recordings) -> dict[str, float]:
    """Half a frame is cut from the start. Of the phones that either result flags, how many only
    one does.
    """
    flags, moves = [], []
    for item in tqdm(recordings, "Later starts"):
        samples = samples_of(item)
        pair = scorer.score_many(((samples[cut:], RATE), item.text) for cut in (0, HOP // 2))
        moves.append(abs(pair[0].scores.total - pair[1].scores.total))
        for words in zip(*map(material.written, pair), strict=True):
            phones = zip(*map(material.expected, words), strict=False)
            flags += [sum(phone.status != "ok" for phone in both) for both in phones]
    changed = share([count == 1 for count in flags if count])
    return {"flags_changed": changed, "total_mean": share(moves), "total_most": max(moves)}


def _second_voices(scorer: capt.Assessor, recordings: Recordings) -> dict[str, float]:
    """Another speaker talks 10 dB behind the reader, or says three of the words in their place."""
    rng, noise, seen = random.Random(0), np.random.default_rng(0), defaultdict(list)
    sounds = [normalise(samples_of(item)) for item in recordings]
    results = scorer.score_many(
        ((x, RATE), r.text) for x, r in zip(sounds, recordings, strict=True)
    )
    words = [[w for w in material.written(result) if w.start is not None] for result in results]
    for at, item in enumerate(tqdm(recordings, "Second voices")):
        others = [
            n for n, r in enumerate(recordings) if r.speaker != item.speaker and len(words[n]) > 3
        ]
        if not others or len(words[at]) < 6:
            continue
        other, middle = rng.choice(others), words[at][len(words[at]) // 2]
        theirs, cut = words[other][:3], (middle.span or (0,))[0]
        start, end, pause = (
            round(RATE * (t or 0)) for t in (theirs[0].start, theirs[-1].end, middle.start)
        )
        joined = torch.cat([sounds[at][:pause], sounds[other][start:end], sounds[at][pause:]])
        text = f"{item.text[:cut]}{' '.join(w.text for w in theirs)} {item.text[cut:]}"
        behind = augment.add_voice(sounds[at], sounds[other], 10, noise)
        cutting, talking = scorer.score_many([((joined, RATE), text), ((behind, RATE), item.text)])
        for name, result in (("alone", results[at]), ("cutting_in", cutting), ("behind", talking)):
            seen[f"{name}_warned"].append(any(w.code == "second_voice" for w in result.warnings))
        for word in material.written(cutting):
            is_theirs = 0 <= (word.span or (0,))[0] - cut < len(text) - len(item.text)
            seen["their_words_omitted" if is_theirs else "readers_words_omitted"].append(
                word.status == "omitted"
            )
    return {name: share(flags) for name, flags in seen.items()}


def _channels(scorer: capt.Assessor, recordings: Recordings) -> dict[str, Any]:
    rng = np.random.default_rng(0)

    def codec(name: str) -> Callable[[Tensor], Source]:
        return lambda x: encode(x, *augment.CODECS[name])

    changes: dict[str, Callable[[Tensor], Source]] = {
        "reference": lambda x: (x, RATE),
        **{name: codec(name) for name in CONTAINERS},
        "8_khz": lambda x: encode(x, "wav", "pcm_s16le", 8000),
        "8_khz_alaw": codec("alaw"),
        "noise_15_db": lambda x: (augment.add_noise(x, 15, 1, rng), RATE),
        "quiet": lambda x: encode(normalise(x) / 40, "wav", "pcm_s16le", RATE),
        "clipped": lambda x: ((normalise(x) * 8).clamp(-1, 1), RATE),
    }
    totals = []
    for item in tqdm(recordings, "Channels"):
        samples = samples_of(item)
        results = scorer.score_many((change(samples), item.text) for change in changes.values())
        totals.append([result.scores.total for result in results])
    moves = np.abs(np.array(totals)[:, 1:] - np.array(totals)[:, :1]).T
    return {
        name: {"mean": move.mean(), "95th_percentile": np.percentile(move, 95), "most": move.max()}
        for name, move in zip(list(changes)[1:], moves, strict=True)
    }


def _edited_speech(scorer: capt.Assessor, recordings: Recordings) -> dict[str, float]:
    """Repeats, false starts, pauses and single words, made by cutting at capt's own boundaries."""
    rng, seen = random.Random(0), []
    for item in tqdm(recordings, "Edits"):
        samples = samples_of(item)
        words = material.written(scorer.score((samples, RATE), item.text))
        long = [w for w in words if w.status == "ok" and len(w.phones) > 3]
        if not long:
            continue
        word = rng.choice(long)
        start, end = (round((time or 0) * RATE) for time in (word.start, word.end))
        said, gap = samples[start:end], torch.zeros(RATE // 5)
        extras = [[said, gap], [said[: len(said) // 2], gap], [gap] * 8]
        edited = [torch.cat([samples[:start], *extra, samples[start:]]) for extra in extras]
        pairs = [((x, RATE), item.text) for x in edited]
        pairs.append(((torch.cat([gap, said, gap]), RATE), word.text))
        repeat, false_start, pause, alone = scorer.score_many(pairs)
        time = start / RATE
        in_word = any((w.start or 0) < time + 0.8 < (w.end or 0) for w in pause.words)
        found = {"repeat_found": repeat, "false_start_found": false_start}
        seen.append({name: float(_inserted_near(result, time)) for name, result in found.items()})
        seen[-1] |= {"pause_in_no_word": not in_word, "single_word_total": alone.scores.total}
    return {name: share([edit[name] for edit in seen]) for name in (seen[0] if seen else ())}


def _inserted_near(result: Result, time: float) -> bool:
    return any(w.status == "inserted" and abs((w.start or 0) - time) < 1.5 for w in result.words)


def _not_the_text(scorer: capt.Assessor, recordings: Recordings, folder: Path) -> dict[str, float]:
    rng, texts = np.random.default_rng(1), [item.text for item in recordings]
    noises = scorer.score_many(((augment.non_speech(rng), RATE), text) for text in texts * 3)
    files = sorted(path for path in folder.rglob("*.opus") if "sentences" in path.parts)
    foreign = scorer.score_many(zip(files[:: len(files) // len(texts) or 1], texts, strict=False))
    return {
        "noise_no_speech": share([result.status == "no_speech" for result in noises]),
        "mandarin_off_script": share([result.status == "off_script" for result in foreign]),
    }


def _figure(metrics: dict[str, Any]) -> Figure:
    figure = Figure((11, 4), layout="constrained")
    found, moved = figure.subplots(1, 2)
    for shift, group in ((-0.2, "native"), (0.2, "learner")):
        values = [100 * metrics[group].get(name, np.nan) for name in FOUND]
        found.barh(np.arange(len(FOUND)) + shift, values, 0.4, label=group)
    found.set_yticks(range(len(FOUND)), [name.replace("_", " ") for name in FOUND])
    found.set(xlabel="% of planted mistakes", xlim=(0, 100))
    found.legend(loc="lower left")
    changes = metrics["total_moved_by"]
    moved.barh([n.replace("_", " ") for n in changes], [move["mean"] for move in changes.values()])
    moved.set(xlabel="mean change in the total, points")
    return figure
