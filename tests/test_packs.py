"""First-language packs in the recogniser.

One of format 1 holds rules and an offset that were counted with release 0.1.0's Mandarin model, and
runs with whichever is shipped. The figures for it here are what it got with that one.
"""

from dataclasses import replace

import pytest
import torch
from made import CLEAR, MISTAKE, ROOT, path, samples
from rapidfuzz.distance import Levenshtein

from capt.audio import Audio
from capt.lab import corpora, fixed_sample, samples_of
from capt.lab.training.data import readable, words_of
from capt.languages import SILENCE
from capt.recognition.accent import AccentPack
from capt.recognition.recognizer import HEAD_STATES, Recognizer

RELEASED = ROOT / "tests" / "released" / "l1-zh"  # the pack that it shipped


def heard(model, sound):
    return Audio(sound), model.acoustics(model.encoder([sound])[0])


@torch.no_grad()
def test_the_offset_still_gives_the_first_language_its_handicap(assessor):
    model, leads = assessor._model, []
    recognizer = Recognizer(model, ["a"], True, str(RELEASED))
    for file in (CLEAR, MISTAKE, path("market"), path("money")):
        emissions = recognizer.emissions(*heard(model, samples(file)))[:, ::HEAD_STATES]
        own, other = emissions[:, : len(model.phones)], emissions[:, len(model.phones) :]
        leads.append((own.amax(1) - other.amax(1))[own.argmax(1) != SILENCE])
    assert torch.cat(leads).mean().item() == pytest.approx(4.23, abs=0.15)


@pytest.fixture(scope="module")
def word_accuracy(assessor, shared_data):
    """Of development speakers, in a loop of their own words, with a pack or none."""
    everyone = corpora.speechocean(str(shared_data / "speechocean762"), "train")
    recordings = fixed_sample(list(filter(readable, corpora.hold_out(everyone, 20)[1])), 60)
    texts = [[word.text.lower() for word in words_of(item, pinned=False)] for item in recordings]
    model, listed = assessor._model, sorted({word for text in texts for word in text})
    with torch.no_grad():
        speech = [heard(model, samples_of(item)) for item in recordings]

    @torch.no_grad()
    def accuracy(l1):
        recognizer = Recognizer(model, listed, True, l1)
        found = ([entry.text for entry in recognizer.best_entries(*one)] for one in speech)
        return 1 - sum(map(Levenshtein.distance, texts, found)) / sum(map(len, texts))

    return accuracy


def test_a_pack_that_leans_on_mandarin_is_as_accurate_as_it_was(word_accuracy, tmp_path):
    replace(AccentPack.load(RELEASED), beta=0.9, offset=-1.5).save(tmp_path)
    assert word_accuracy(str(tmp_path)) > 0.569 - 0.015


def test_the_shipped_pack_cuts_learners_word_errors(word_accuracy):
    assert 1 - word_accuracy("zh") < 0.95 * (1 - word_accuracy(None))
