"""What `capt recognize` answers, without a first-language pack and with one."""

from typing import Any

import torch
from tqdm import tqdm

from capt.assessor import model_folder
from capt.audio import Audio
from capt.lab import Recordings, Run, samples_of, share, speaker_means
from capt.lab.bouselmi.confidence import trials
from capt.lab.bouselmi.task import accuracies, groups, word_errors
from capt.lab.metrics import speaker_interval
from capt.lab.studies import material, models
from capt.lab.training.data import readable, words_of
from capt.languages import Words
from capt.migrations import load_model
from capt.recognition.recognizer import Recognizer
from capt.scoring import Model

Answers = list[tuple[Words, str]]  # what was read, and what was recognised


@torch.no_grad()
def measure(run: Run) -> dict[str, Any]:
    settings, model = run.cfg.study, load_model(model_folder(run.cfg.model_dir))
    packs = {"without": None} | ({"with_pack": settings.pack} if settings.pack else {})
    learners = material.learners(run)
    natives = material.sample(material.natives(run), settings.most.natives)
    sets = material.adults(learners), material.children(learners), natives
    found: dict[str, Any] = {name: _choices(run, model, learners, l1) for name, l1 in packs.items()}
    for group, recordings in zip(("adults", "children", "natives"), sets, strict=True):
        recordings = list(filter(readable, recordings))
        answers = [_word_loop(run, model, recordings, l1) for l1 in packs.values()]
        for name, given in zip(packs, answers, strict=True):
            found[name][group] = accuracies(given) | {"null": share([not x for _, x in given])}
        if settings.pack and recordings:
            found["with_pack"][group] |= _cut(recordings, *answers)
    return found


def _choices(run: Run, model: Model, recordings: Recordings, l1: str | None) -> dict[str, Any]:
    right, refused, absent = [], [], []
    for text, listed, unlisted, heard in trials(run, model, recordings, l1):
        answer = listed(*heard).text
        right.append(answer == text)
        refused.append(answer is None)
        absent.append(unlisted(*heard).text is None)
    return {"right": share(right), "refused": share(refused), "absent_null": share(absent)}


def _word_loop(run: Run, model: Model, recordings: Recordings, l1: str | None) -> Answers:
    """An answer that is refused has no words, and so loses them all."""
    cache, answers = models.features(run, model, recordings), []
    texts = [words_of(item, pinned=False) for item in recordings]
    loops = groups(texts, True, run.cfg.study.loop_words) if texts else []
    for entries, places in tqdm(loops, "Word loops"):
        recognizer = Recognizer(model, list(entries), True, l1)
        for at in places:
            audio = Audio(samples_of(recordings[at]) if recognizer.first else torch.zeros(0))
            heard = recognizer(audio, model.acoustics(cache.get(recordings[at])))
            answers.append((texts[at], heard.text or ""))
    return answers


def _cut(recordings: Recordings, without: Answers, with_pack: Answers) -> dict[str, Any]:
    """The share of word errors that the pack removes."""
    speakers, before, after = (
        [r.speaker for r in recordings],
        *map(word_errors, (without, with_pack)),
    )

    def cut(rows: Any) -> float:
        return float(1 - after[rows].sum() / max(before[rows].sum(), 1))

    helped = share(speaker_means(after - before, speakers) < 0)
    interval = speaker_interval(cut, speakers)
    return {"word_error_cut": cut(slice(None)), "interval": interval, "speakers_helped": helped}
