"""Learn a first-language pack from transcribed accented speech. It needs no ratings."""

from collections.abc import Iterator, Sequence
from typing import Any

import torch
from torch import Tensor
from tqdm import tqdm

from capt.assessor import model_folder
from capt.io import storage
from capt.lab import Recordings, Run, fixed_sample
from capt.lab.bouselmi.confusions import ConfusionCounts, Heard, Listeners
from capt.lab.bouselmi.task import Task
from capt.lab.training.acoustic import filled_cache
from capt.lab.training.data import read_splits, words_of
from capt.migrations import load_model
from capt.recognition.accent import FIRST_MODEL
from capt.recognition.recognizer import emissions_of, hmms_of
from capt.scoring import Model


@torch.no_grad()
def train(run: Run) -> dict[str, Any]:
    settings, splits = run.cfg.model, read_splits(run.cfg.data)
    folders = [model_folder(name) for name in (settings.spoken, settings.first_language) if name]
    spoken, *first = models = [load_model(folder) for folder in folders]
    listeners = Listeners(spoken.language, hmms_of(spoken))
    if first:
        listeners = Listeners(*listeners[:2], first[0].language.code, hmms_of(first[0]))
    speech = _heard(run, models, fixed_sample(splits.train, settings.recordings))
    counts = ConfusionCounts.of(listeners, speech)
    tuning = fixed_sample(splits.dev or splits.train, settings.tuning_recordings)
    task = Task(counts, list(_heard(run, models, tuning)), True, settings.loop_words)
    names = ["penalty", *(["handicap", "beta"] if first else ["scale"]), "alpha"]
    options = {name: list(settings[name]) for name in names}
    chosen = {"baseline": task.baseline(options["penalty"])}
    start = chosen["baseline"]._replace(endings=True, beta=min(settings.beta))
    chosen["confusions"] = task.from_the_middle(start, options)
    chosen["graphemes"] = task.tuned(chosen["confusions"]._replace(graphemes=True), options)
    best = max(("confusions", "graphemes"), key=lambda name: task.accuracy(chosen[name]))
    accent = counts.accent(chosen[best])
    assert accent is not None
    accent.save(run.out)
    if first and folders[1].parent != storage.SHIPPED:
        first[0].save(run.out / FIRST_MODEL)
    found = {n: s._asdict() | {"word_accuracy": task.accuracy(s)} for n, s in chosen.items()}
    return found | {"chosen": best}


def _heard(run: Run, models: Sequence[Model], recordings: Recordings) -> Iterator[Heard]:
    def emissions(model: Model) -> Iterator[Tensor]:
        cache = filled_cache(run, model.encoder, recordings)
        return (emissions_of(model, model.acoustics(cache.get(item))) for item in recordings)

    words = (words_of(item, pinned=False) for item in tqdm(recordings, "Listening"))
    return map(Heard, words, *map(emissions, models))
