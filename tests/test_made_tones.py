"""Made Mandarin examples hold in their audio what their labels say. The voice is a steady buzz."""

import random
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from made import MANDARIN

from capt import languages
from capt.audio import HOP, RATE, pitch
from capt.lab import Recording
from capt.lab.errors.drafts import STEP, draft_of
from capt.lab.errors.slips import choose_slip
from capt.lab.training import examples, tonal_examples
from capt.lab.training.doubts import doubted_phones
from capt.lab.training.tonal_examples import maker_for

LANGUAGE = languages.get("zh")
TEXT, INITIAL, FINAL, EDGE = "他说今天应该穿西装", 6, 20, 30  # all first tones; lengths in steps


def rows_of(text):
    rows, time = [], EDGE
    for index, word in enumerate(languages.parse(text).words):
        for phone, length in zip(word.phones, (INITIAL, FINAL), strict=True):
            rows.append((index, 0, phone, time, time := time + length))
    return rows


@pytest.fixture
def maker(monkeypatch):
    monkeypatch.setattr(examples, "DEGRADED", 0)
    monkeypatch.setattr(examples, "BEHIND", 0)
    rows = rows_of(TEXT)
    phase = 2 * np.pi * 120 * torch.arange((rows[-1][4] - EDGE) * STEP) / RATE
    buzz = sum(torch.cos(k * phase) / k for k in range(1, 20))
    sound = torch.nn.functional.pad(buzz, (EDGE * STEP,) * 2)
    item = Recording("a", "a.wav", TEXT, "li", language="zh")
    return maker_for(SimpleNamespace(samples=lambda _: sound), [item], {"a": rows}, LANGUAGE)


def finals(example):
    """Each one's label, if it is a single tone, and its pitch by the other tracker."""
    semitones = pitch.track(example.samples)[:, 0].numpy()
    for (_, middle, end), sets in zip(example.tones.edges, example.tones.targets, strict=True):
        if sets.any(0).sum() == 1:
            steps = slice(int(middle) * pitch.STEPS + 2, int(end) * pitch.STEPS - 2)
            yield int(sets[0].nonzero()) + 1, semitones[steps]


def test_each_tone_moves_as_its_label_says(maker):
    rng, moves = random.Random(0), {tone: [] for tone in (1, 2, 3, 4)}
    for n in range(70):
        example = (maker.lone if n % 2 else maker.varied)(maker.recordings[0], rng)
        for tone, line in finals(example) if example.tones else ():  # a slip dropped its final
            moves[tone].append(line[-3:].mean() - line[:3].mean())
    assert min(map(len, moves.values())) > 15
    assert np.mean(np.abs(moves[1]) < 1.5) > 0.9
    assert np.mean(np.array(moves[2]) > 1) > 0.9
    assert np.mean(np.array(moves[4]) < -1) > 0.9


def test_a_man_becomes_a_woman_or_a_child(maker, monkeypatch):
    monkeypatch.setattr(tonal_examples, "OTHER_VOICE", 1)
    monkeypatch.setattr(tonal_examples, "CHANGED", {"none": 1})
    made = [maker.varied(maker.recordings[0], random.Random(seed)) for seed in range(12)]
    hertz = [100 * 2 ** (pitch.contour(pitch.track(one.samples)).median / 12) for one in made]
    assert 170 < min(hertz) < 240 and 280 < max(hertz) < 360
    for one in made:  # and speaks no faster
        lengths = one.tones.edges[:, 2] - one.tones.edges[:, 0]
        assert lengths.mean() == pytest.approx((INITIAL + FINAL) * STEP / HOP, rel=0.05)


def test_learners_usual_sounds_are_among_the_slips():
    rng, made = random.Random(0), set()
    for word in languages.parse("知吃师女山日怕").words * 200:
        if slip := choose_slip(word.phones, LANGUAGE, rng):
            made.add(f"{slip.expected}>{slip.said}")
    assert made >= set("zh>z zh>j ch>c ch>q sh>s sh>x v>u an>ang r>l p>b".split())


def test_a_speakers_accent_is_doubted_and_teaches_nothing():
    """Bo says s for sh. Once, it is so near the line that only the habit gives it away."""
    text, rows = "是山是山是山", rows_of("是山是山是山")
    items = [Recording(name, "a.wav", text, name) for name in ("an", "bo", "cai")]

    def heard(item):
        logits = torch.zeros(rows[-1][4] // 2, len(MANDARIN))
        for at, (_, _, phone, start, end) in enumerate(rows):
            logits[start // 2 : end // 2, MANDARIN.column(phone)] = 6
            if phone == "sh" and (item.speaker == "bo" or at == 0):
                logits[start // 2 : end // 2, MANDARIN.column("s")] = 10 if at else 6.5
        return logits.log_softmax(1)

    head = SimpleNamespace(recordings=lambda given: [SimpleNamespace(log_probs=given[0])])
    aligned = {item.id: rows for item in items}
    found = doubted_phones(items, head, SimpleNamespace(get=heard), aligned, LANGUAGE, 1.0)
    assert found == {"an": [], "bo": [0, 2, 4, 6, 8, 10], "cai": []}

    item = Recording("bo", "a.wav", text, "bo", doubted=frozenset(found["bo"]))
    words = draft_of(item, rows, np.zeros(rows[-1][4] * STEP, "f")).words()
    assert [[sound.is_right for sound in word] for word in words] == [[False, True]] * 6
