"""Made examples hold in their audio what their labels say. Each phone here is a tone of its own."""

import itertools
import random
import re
import shutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from made import ENGLISH

from capt import InputError, languages
from capt.audio import HOP, RATE
from capt.lab import Recording, foreign, voices
from capt.lab.corpora import RatedWord
from capt.lab.errors import splicing, synthesisers
from capt.lab.errors.drafts import STEP, draft_of
from capt.lab.errors.slips import Slip, choose_slip
from capt.lab.training import examples
from capt.lab.training.bootstrap import with_earlier_vowels
from capt.lab.training.examples import ADDED, HEARD, MARK, NON_NATIVE, OMITTED, WRONG, ExampleMaker
from capt.languages import bare

LANGUAGE = languages.get("en")
TEXT = "The quick brown fox jumps over a lazy dog, and she thinks your boy Chad measured her song"
STEPS = 10  # of each phone


def tones(columns):
    hertz = np.repeat(np.array(columns) * 150, STEPS * STEP)
    return torch.from_numpy(np.sin(2 * np.pi * hertz * np.arange(len(hertz)) / RATE)).float()


@pytest.fixture
def maker(monkeypatch):
    for name, value in {"DEGRADED": 0, "BEHIND": 0, "SIZES": (1,), "EDITED": 1}.items():
        monkeypatch.setattr(examples, name, value)
    monkeypatch.setattr(splicing, "BLENDED", 0)
    words = enumerate(languages.parse(TEXT).words)
    said = [(index, phone) for index, word in words for phone in word.phones]
    rows = [(w, 0, p, STEPS * (n + 3), STEPS * (n + 4)) for n, (w, p) in enumerate(said)]
    sound = tones([0, 0, 0, *(ENGLISH.column(phone) for _, phone in said), 0, 0, 0])
    item, cache = Recording("a", None, TEXT, "ann"), SimpleNamespace(samples=lambda _: sound)
    return ExampleMaker(cache, [item], {"a": rows}, LANGUAGE)


def heard_in(example):
    """Each frame's phone, by its spectrum."""
    frames = example.samples.view(-1, HOP)
    peaks = torch.fft.rfft(frames * torch.hann_window(HOP)).abs().argmax(1) * RATE / HOP / 150
    return peaks.round().long() * (frames.std(1) > 0.01)


def test_a_draft_joins_into_its_recording(maker):
    item = maker.recordings[0]
    original = maker.cache.samples(item).numpy()
    np.testing.assert_allclose(maker.draft(item).joined(), original, atol=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_the_labels_are_what_the_audio_holds(maker, seed):
    example = maker.edited(maker.recordings[0], random.Random(seed), 4)
    whole = (example.labels.amax(1) > 0.99) & (example.samples.view(-1, HOP).std(1) > 0.05)
    assert whole.sum() > 0.7 * example.labels[:, 1:].sum()
    assert heard_in(example)[whole].tolist() == example.labels.argmax(1)[whole].tolist()


def test_the_targets_turn_the_text_into_what_was_said(maker, monkeypatch):
    monkeypatch.setattr(examples, "MISREAD", 0)
    spliced, original = 0, " ".join(bare(row[2]) for row in maker.aligned["a"])
    for seed in range(30):
        example, said = maker.edited(maker.recordings[0], random.Random(seed), 4), []
        expected = (phone for word in example.words for phone in word)
        for phone, row in zip(expected, example.targets.phones, strict=True):
            own = ENGLISH[int(row[HEARD])] if row[WRONG] else bare(phone)
            before, after = (["*"] * int(flag == 1) for flag in row[ADDED])
            said += [*before, *[own] * (own != "SIL"), *after]
        names = [
            ENGLISH[c] for c in heard_in(example)[example.labels[:, 1:].amax(1) > 0.99].tolist()
        ]
        heard = [name for name, _ in itertools.groupby(names) if name != "SIL"]
        # Two of one tone in a row sound as one, and "*" is any added sound.
        pattern = "".join(r"(\w+ )?" if x == "*" else f"{x} " for x, _ in itertools.groupby(said))
        pattern = re.sub(r"(\w+) \(\\w\+ \)\?\1 ", r"\1 (\\w+ \1 )?", pattern)
        assert re.fullmatch(pattern, " ".join(heard) + " ")
        spliced += " ".join(heard) not in original
    assert spliced > 20


def test_a_word_that_is_marked_omitted_is_not_in_the_audio(maker, monkeypatch):
    monkeypatch.setattr(examples, "MISREAD", 1)
    monkeypatch.setattr(examples, "EDITED", 0)
    item, omitted = maker.recordings[0], 0
    for seed in range(12):
        example = maker.edited(item, random.Random(seed))
        missing = int((example.targets.phones[:, OMITTED] == 1).sum())
        said = (heard_in(example) > 0).sum() * HOP / (STEPS * STEP)
        omitted += missing > 0
        assert not missing or said == pytest.approx(len(example.targets.phones) - missing, abs=0.7)
    assert omitted > 3


def test_a_synthesised_slip_is_labelled_against_what_was_meant():
    item = Recording("a", None, "", "v", meant=(("TH", "IH1", "NG", "K", "S"),))
    rows = [(0, 0, phone, 5 * n, 5 * n + 5) for n, phone in enumerate(["S", "IH1", "NG", "K"])]
    (word,) = draft_of(item, rows, np.zeros(20 * STEP, np.float32)).words()
    wrong = [(sound.expected, sound.said) for sound in word if sound.is_made]
    assert wrong == [("TH", "S"), ("S", None)]


def test_each_synthesiser_gets_its_own_alphabet():
    kokoro, piper = synthesisers.Kokoro(), synthesisers.Piper()
    very, betty = ("V", "EH1", "R", "IY0"), ("B", "EH1", "D", "IY0")
    assert kokoro.symbols("very", very, betty) == "bˈɛTi"
    for word, expected in {"hotter": "hˈɒtə", "tuna.": "tˈuːnɐ.", "car": "kˈɑːɹ"}.items():
        phones = languages.parse(word).words[0].phones
        assert piper.symbols(word, phones, phones) == expected


def test_slips_include_those_of_other_first_languages():
    rng, seen = random.Random(0), set()
    for word in languages.parse("very big park stop").words:
        seen |= {choose_slip(word.phones, LANGUAGE, rng) for _ in range(300)}
    b_for_v, tap, devoiced = Slip(0, "V", "B"), Slip(2, "R", "D"), Slip(2, "G", "K")
    assert {b_for_v, tap, devoiced, Slip(0, "P", "B"), Slip(0, None, "EH")} <= seen


def test_a_slip_that_is_made_in_the_text_makes_the_audio_seem_the_usual_error():
    rng, (sink,) = random.Random(0), languages.parse("sink").words
    slips = [choose_slip(sink.phones, LANGUAGE, rng, in_text=True) for _ in range(600)]
    assert slips.count(Slip(0, "S", "Z")) > 30  # learners say s for z, and not z for s
    slips = [choose_slip(sink.phones, LANGUAGE, rng) for _ in range(600)]
    assert slips.count(Slip(0, "S", "Z")) < 20


def test_a_made_error_gets_a_low_mark_and_so_does_its_word(maker, monkeypatch):
    monkeypatch.setattr(examples, "MISREAD", 0)
    phones, words, _ = maker.edited(maker.recordings[0], random.Random(0)).targets
    is_wrong = phones[:, WRONG] == 1
    assert set(phones[is_wrong, MARK].tolist()) == {10} and phones[~is_wrong, MARK].min() == 100
    assert set(words[:, 2].nan_to_num(100).tolist()) == {47, 100}


def test_a_learners_speech_teaches_the_sound_model_nothing_and_is_not_called_native(maker):
    scores = dict.fromkeys(("accuracy", "stress", "fluency", "prosody", "total"), 100.0)
    words = languages.parse(TEXT).words
    rated = tuple(RatedWord(x.text, x.phones, (100.0,) * len(x.phones), scores) for x in words)
    learner = maker.real(replace(maker.recordings[0], words=rated, scores=scores), None)
    native = maker.real(maker.recordings[0], None)
    assert not learner.sounds.any() and learner.targets.phones[:, NON_NATIVE].isnan().all()
    assert native.sounds[:, : len(ENGLISH)].equal(native.labels) and learner.labels.equal(
        native.labels
    )


def test_a_foreign_sound_has_its_own_class_and_is_an_accent_and_no_error(maker):
    phones = [row[2] for row in maker.aligned["a"]]
    classes = tuple("r" * (phone == "R") for phone in phones)
    example = maker.real(replace(maker.recordings[0], foreign=classes, doubted={0}), None)
    trill, english = LANGUAGE.sounds.index("r"), ENGLISH.column("R")
    assert example.sounds[:, trill].equal(example.labels[:, english])
    assert example.sounds[:, trill].sum() > 5 and not example.sounds[:, english].any()
    assert not example.sounds[:, ENGLISH.column(phones[0])].any()  # the text's only ð
    targets = example.targets.phones
    assert targets[phones.index("R"), [WRONG, NON_NATIVE, HEARD]].tolist() == [0, 1, trill]
    assert targets[:, MARK].isnan().all() and example.targets.sentence.isnan().all()


@pytest.mark.parametrize(
    ("symbols", "voice", "expected"),
    [
        ("p_ˈe_r_o", "es", "P EH1 R=r AO0"),
        ("ˈɪ_ç", "de", "IH1? HH=x"),
        ("r_ˈoː_t", "de", "R=ʁ AO1 T"),
        ("p_ˈi_tsː_a", "it", "P IY1 T S AA0"),
        ("b_ˈy_l", "ru", "B IH1=ɨ L"),
        ("b_ˈɔ̃", "fr", "B AO1"),
    ],
)
def test_espeaks_symbols_are_folded_into_the_classes(symbols, voice, expected):
    found = foreign.sounds_of(symbols, voice, LANGUAGE)
    written = (
        x.phone + f"={x.foreign}" * bool(x.foreign) + "?" * (not x.is_trusted) for x in found
    )
    assert " ".join(written) == expected


def write_foreign(folder):
    rows = ["audio\ttext\tspeaker\tlanguage", "a.mp3\tEl perro rojo.\tx\tes"]
    rows += ["b.mp3\tTengo 3.\tx\tes", "c.mp3\tRouge.\ty\tfr"]
    (folder / "languages.tsv").write_text("\n".join(rows))
    return str(folder / "languages.tsv")


@pytest.mark.skipif(not shutil.which("espeak-ng"), reason="it needs espeak-ng")
def test_a_foreign_sentence_becomes_an_english_text_with_its_own_classes(tmp_path):
    (item,) = foreign.corpus(write_foreign(tmp_path), ["es"], "en", 10)
    phones = [bare(p) for word in languages.parse(item.text, "en").words for p in word.phones]
    assert phones == "EH L P EH R AO R AO HH AO".split()
    assert [x for x in item.foreign if x] == ["r", "r", "x"] and len(item.foreign) == len(phones)


def test_without_espeak_training_stops_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="needs the program espeak-ng"):
        foreign.corpus(write_foreign(tmp_path), ["es"], "en", 10)


def test_stretching_keeps_the_pitch():
    slow = voices.stretched(tones([2] * 5), 1.4)
    assert len(slow) == int(1.4 * 5 * STEPS * STEP)
    assert torch.fft.rfft(slow).abs().argmax() * RATE / len(slow) == pytest.approx(300, abs=3)


def test_a_vowel_starts_a_step_earlier_where_its_consonant_can_spare_one():
    spans = [("S", 0, 8), ("IY1", 8, 12), ("T", 12, 15), ("AH0", 15, 20), ("N", 20, 26)]
    spans.append(("AA1", 30, 40))  # after a pause
    moved = with_earlier_vowels([(0, 0, *span) for span in spans], ENGLISH)
    assert [row[2:] for row in moved] == [("S", 0, 7), ("IY1", 7, 12), *spans[2:]]
