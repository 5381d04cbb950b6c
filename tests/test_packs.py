"""A pack of format 1 holds rules and an offset that were counted with release 0.1.0's Mandarin
model, and runs with whichever is shipped. The figures here are what it got with that one.
"""

from dataclasses import replace

import pytest
import torch
from made import CLEAR, MISTAKE, path, samples
from rapidfuzz.distance import Levenshtein

from capt.audio import Audio
from capt.lab import corpora, fixed_sample, samples_of
from capt.lab.training.data import readable, words_of
from capt.languages import SILENCE
from capt.recognition.accent import AccentPack, pack_folder
from capt.recognition.recognizer import Recognizer


def heard(model, sound):
    return Audio(sound), model.acoustics(model.encoder([sound])[0])


@torch.no_grad()
def test_the_offset_still_gives_the_first_language_its_handicap(assessor):
    model, leads = assessor._model, []
    recognizer = Recognizer(model, ["a"], True, "zh")
    for file in (CLEAR, MISTAKE, path("market"), path("money")):
        emissions = recognizer.emissions(*heard(model, samples(file)))
        own, other = emissions[:, : len(model.phones)], emissions[:, len(model.phones) :]
        leads.append((own.amax(1) - other.amax(1))[own.argmax(1) != SILENCE])
    assert torch.cat(leads).mean().item() == pytest.approx(4.23, abs=0.15)


@torch.no_grad()
def test_a_pack_that_leans_on_mandarin_is_as_accurate_as_it_was(assessor, shared_data, tmp_path):
    replace(AccentPack.load(pack_folder("zh")), beta=0.9, offset=-1.5).save(tmp_path)
    learners = corpora.hold_out(
        corpora.speechocean(str(shared_data / "speechocean762"), "train"), 20
    )
    recordings = fixed_sample(list(filter(readable, learners[1])), 60)
    texts = [[word.text.lower() for word in words_of(item, pinned=False)] for item in recordings]
    model, listed = assessor._model, sorted({word for text in texts for word in text})
    recognizer, errors = Recognizer(model, listed, True, str(tmp_path)), 0
    for item, text in zip(recordings, texts, strict=True):
        found = recognizer.best_entries(*heard(model, samples_of(item)))
        errors += Levenshtein.distance(text, [entry.text for entry in found])
    assert 1 - errors / sum(map(len, texts)) > 0.569 - 0.015
