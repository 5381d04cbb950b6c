"""Every recipe and study, end to end, on made corpora with an untrained encoder."""

import json
import math
import os
import re
import signal
import subprocess
import sys
import time

import pytest
import torch
from hydra import compose, initialize_config_dir
from made import CLEAR, ROOT, WEATHER
from safetensors.torch import load_file
from tiny import SPOKEN, tiny_encoder, write_librispeech, write_mandarin, write_speechocean

import capt
from capt.app.cli import main
from capt.assessor import model_folder
from capt.lab import Stage, corpora, entry, samples_of
from capt.lab.studies import models
from capt.languages.english.spelling import LetterToSound
from capt.languages.english.tagger import Tagger
from capt.migrations import load_model
from capt.scoring import STRICTNESS

DATA = [
    *("data.corpora.native.test_speakers=1", "data.corpora.native.dev_speakers=1"),
    "data.corpora.learners.dev_speakers=1",
    *("data.more_corpora=null", "data.synthesised=null", "data.foreign=null"),
]
FEW_GAUSSIANS = [
    "model.gaussians.mixtures=2",
    "model.gaussians.flat_rounds=4",
    "model.gaussians.dimensions=8",
]
SMALL = [
    *("data.noises=3", "model.bootstrap.rounds=1", "model.head.batch_size=2"),
    *("model.head.network.width=32", "model.head.learning_rate=1e-2"),
    *(
        "model.grader.network.width=16",
        "model.head.epochs=3",
        *("model.joint.epochs=3", "model.second_voice.epochs=1", "model.second_voice.examples=20"),
        *(
            "model.stress.network.width=8",
            "model.stress.network.members=1",
            "model.stress.epochs=2",
        ),
        *("model.stress.native_recordings=2", "model.fluency.native_recordings=2"),
        *("model.fluency.rated_recordings=4", "model.fluency.steps=5"),
        *("model.impression.rated_recordings=4", "model.impression.native_recordings=1"),
        "trainer.precision=32-true",
        *FEW_GAUSSIANS,
    ),
]


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    torch.manual_seed(0)
    write_librispeech(folder, 5)
    write_speechocean(folder, 4)
    write_mandarin(folder, 4)
    for kind in ("whisper", "wav2vec2"):
        tiny_encoder(folder, kind)
    return folder


def places(root, out):
    return [f"data_root={root}", f"cache={root / 'cache'}", f"out={root / out}"]


def encoder(root, kind="whisper"):
    return [f"encoder.name={root / kind}", "encoder.layers=[1,2]"]


def config(name, overrides):
    with initialize_config_dir(str(ROOT / "conf"), version_base="1.3"):
        return compose(
            name, ["name=test", "logger=none", "trainer.enable_progress_bar=false", *overrides]
        )


@pytest.fixture(scope="module")
def trained(root):
    """Through the real command, with wandb."""
    command = [
        sys.executable,
        ROOT / "train.py",
        *places(root, "model"),
        *encoder(root),
        *DATA,
        *SMALL,
    ]
    done = subprocess.run(command, capture_output=True, text=True, cwd=root)
    assert done.returncode == 0, done.stderr
    return root / "model", json.loads(done.stdout)


def test_training_writes_a_model_that_opens_and_an_offline_wandb_run(trained):
    folder, metrics = trained
    assert metrics == json.loads((folder / "metrics.json").read_text())
    assert metrics["head/phone_error_unrated"] < 0.9
    assert list(folder.glob("wandb/offline-run-*/*.wandb"))
    result = capt.load(folder).score(CLEAR, WEATHER)
    assert [word.text for word in result.words if word.span] == WEATHER.strip(".").split()


def test_a_killed_run_resumes_and_the_same_seed_gives_the_same_model(root, trained, monkeypatch):
    cfg = config("train", [*places(root, "killed"), *encoder(root), *DATA, *SMALL])
    real, epochs = Stage.on_train_epoch_start, {"head": [], "network": []}

    def watched(self):
        own = epochs.get(self.stage, [])
        own.append(self.current_epoch)
        if own == [0, 1]:
            raise MemoryError
        real(self)

    monkeypatch.setattr(Stage, "on_train_epoch_start", watched)
    for _ in epochs:
        with pytest.raises(MemoryError):
            entry.train(cfg)
    entry.train(cfg)
    assert epochs == {"head": [0, 1, 1, 2], "network": [0, 1, 1, 2]}
    ours, first = (load_file(f / "weights.safetensors") for f in (root / "killed", trained[0]))
    torch.testing.assert_close(ours, first)


@pytest.mark.parametrize(
    ("kind", "frozen"),
    [
        ("wav2vec2", False),
        *(
            pytest.param(*x, marks=pytest.mark.slow)
            for x in [("wav2vec2", True), ("whisper", False)]
        ),
    ],
)
def test_other_encoders_on_a_kaldi_directory_without_ratings(root, kind, frozen):
    kaldi = root / "kaldi"
    kaldi.mkdir(exist_ok=True)
    rows = [(f"{s}{n}", s, file, words) for s in "abc" for n, (file, words) in enumerate(SPOKEN)]
    for name, column in (("utt2spk", 1), ("wav.scp", 2), ("text", 3)):
        (kaldi / name).write_text("".join(f"{row[0]} {row[column]}\n" for row in rows))
    out, options = (
        f"{kind}-{frozen}",
        ["data=table", f"data.path={kaldi}", f"encoder.frozen={frozen}"],
    )
    mixed = ["trainer.precision=bf16-mixed"] * (kind == "whisper")
    entry.train(
        config("train", [*places(root, out), *encoder(root, kind), *options, *SMALL, *mixed])
    )
    stored, original = (
        load_file(root / f) for f in (f"{out}/weights.safetensors", f"{kind}/model.safetensors")
    )
    bias = {"whisper": "layers.0.fc1.bias", "wav2vec2": "layers.0.final_layer_norm.bias"}[kind]
    tuned = [value for name, value in stored.items() if name.endswith(bias)]
    assert [not torch.equal(value, original[f"encoder.{bias}"]) for value in tuned] == [True] * (
        not frozen
    )
    assert capt.load(root / out).score(CLEAR, WEATHER).scores.prosody is None


def test_the_speller_trains(root, monkeypatch):
    from capt.languages.english import dictionary

    few = dict(list(dictionary.entries().items())[::100])
    monkeypatch.setattr(dictionary, "entries", lambda: few)
    options = [
        "experiment=spelling",
        "model.network.width=32",
        "model.batch_size=8",
        "trainer.precision=32",
    ]
    assert entry.train(config("train", [*places(root, "speller"), *options]))["phone_error"] < 0.6
    assert LetterToSound.load(root / "speller").guess("bat")[0][0] == "B"


def test_the_speechocean_study_reports_what_capt_scores(root, assessor):
    from scipy.stats import pearsonr

    metrics = entry.evaluate(
        config("evaluate", [*places(root, "study"), "study=speechocean", *DATA])
    )
    recordings = corpora.speechocean(str(root / "speechocean762"), "test")
    ours = [assessor.score(item.audio, item.pinned_text).scores.total for item in recordings]
    truth = pearsonr(ours, [item.scores["total"] for item in recordings])[0]
    assert metrics["sentence_total_r"] == pytest.approx(truth, abs=0.1)
    assert (root / "study" / "agreement.png").stat().st_size > 10_000


@pytest.mark.slow
def test_the_parts_study_ends_at_the_whole_model(root):
    parts, whole = (
        entry.evaluate(config("evaluate", [*places(root, name), f"study={name}", *DATA]))
        for name in ("parts", "speechocean")
    )
    assert parts["gate"]["phone_r"] == pytest.approx(whole["phone_r"], abs=0.1)
    assert parts["posteriors"] != parts["one_member"] != parts["all_members"]


def test_the_robustness_study_finds_planted_mistakes_in_clean_speech(root):
    options = ["study=robustness", "limit=4", "study.channel_recordings=1", *DATA]
    options += ["study.halting_recordings=1", "study.stress_recordings=1"]
    metrics = entry.evaluate(config("evaluate", [*places(root, "robustness"), *options]))
    assert metrics["native"]["substituted_flagged"] >= 0.75
    assert metrics["native"]["right_phone_flagged"] < 0.05
    assert metrics["total_moved_by"]["flac"]["most"] < 1
    assert metrics["stress"]["in_text"]["area"] > 0.9


@pytest.mark.slow
def test_the_classical_studies_train_their_models_once(root, monkeypatch):
    def study(name):
        cfg = config("evaluate", [*places(root, name), f"study={name}", *DATA])
        cfg.study.models.encoder += [*encoder(root), *FEW_GAUSSIANS]
        cfg.study.models.mfcc += FEW_GAUSSIANS
        if name == "scores":
            cfg.study.models.neural += [*encoder(root), "data.noises=2"]
        else:
            cfg.study.classes = [1, 4]
        return entry.evaluate(cfg)

    scores = study("scores")
    assert (
        scores["posterior_sentence_r"]
        == scores["models"][scores["chosen_model"]]["scores"]["posterior"]["sentence_r"]
    )
    assert scores["experts"]["sentences"] == 8
    assert "| posterior | 0.52 / 0.84 |" in (root / "scores" / "tables.md").read_text()
    (folder,) = (root / "cache" / "models").glob("mfcc-*")
    result = capt.load(folder).score(root / "LibriSpeech/train-clean-5/0/1/0-1-0.flac", WEATHER)
    assert result.status == "ok"
    assert 0 < result.scores.fluency <= 100

    monkeypatch.setattr(entry, "train", None)
    adaptation = study("adaptation")
    assert len(adaptation["mllr_r"]) == len(adaptation["regularized_r"]) == 2
    mismatch = adaptation["mismatch"]["mfcc"]
    poor, clean = (mismatch[name]["unadapted_0"] for name in ("own_microphones", "as_recorded"))
    assert poor["gop"] < clean["gop"] and poor["gain"] == 0
    assert mismatch["teachers_too"]["mllr_1"]["gop"] == mismatch["own_microphones"]["mllr_1"]["gop"]
    assert adaptation["profile"]["gaussians"]["gain_a_frame"] > 0


def test_a_missing_corpus_gets_one_line(tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        entry.command(entry.train, config("train", places(tmp_path, "out")))
    (line,) = capsys.readouterr().err.splitlines()
    assert "set data_root" in line


@pytest.mark.parametrize("option", sorted((ROOT / "conf").glob("*/*.yaml")), ids=lambda p: p.stem)
def test_every_config_composes(option):
    group = option.parent.name.replace("sweep", "+sweep")
    cfg = config(
        "evaluate" if group == "study" else "train",
        [f"{group}={option.stem}"] * (group != "logger"),
    )
    assert cfg.study.function if group == "study" else cfg.recipe


def test_the_real_corpora_are_read_whole_and_share_no_speaker(shared_data):
    train, test = (
        corpora.speechocean(str(shared_data / "speechocean762"), s) for s in ("train", "test")
    )
    assert len(train) == 2500
    assert not {item.speaker for item in train} & {item.speaker for item in test}
    assert all(
        item.audio.is_file() for item in corpora.librispeech(str(shared_data / "LibriSpeech"))
    )


MANDARIN_DATA = [
    *("data.corpora.words=null", "data.corpora.crowd.dev_speakers=1"),
    *("data.corpora.sentences.test_share=0.2", "data.corpora.sentences.dev_share=0.2"),
]


def train_mandarin(root, out, *overrides):
    small = [own for own in SMALL if not re.search("grader|joint|second_voice|stress", own)]
    small += ["model.head.epochs=6", "model.tones.context.least_frames=20"]
    small += ["model.tones.network.width=16", "model.second_voice=null", *overrides]
    overrides = ["experiment=mandarin", *places(root, out), *encoder(root), *MANDARIN_DATA, *small]
    entry.train(config("train", overrides))
    return root / out


@pytest.fixture(scope="module")
def mandarin(root):
    return train_mandarin(root, "zh", "model.joint.epochs=2")


def test_mandarin_trains_and_its_studies_run(root, mandarin):
    for system in ("neural", "paper"):
        result = capt.load(mandarin, tones=system).score(CLEAR, "我想明天天气会更好")
        assert [word.tone.expected for word in result.words if word.span][2:5] == [2, 1, 1]
    overrides = [f"model_dir={mandarin}", *places(root, "tones"), *MANDARIN_DATA, "limit=4"]
    metrics = entry.evaluate(config("evaluate", ["study=tones", *overrides]))
    assert 0 <= metrics["sentences"]["paper"]["equal_error"] <= 1
    assert (root / "tones" / "roc.png").exists()
    few = ["study.curves=[encoder]", "study.shares=[0.5]"]
    steps = entry.evaluate(config("evaluate", ["study=tone_causes", *overrides, *few]))["steps"]
    assert steps["more_voices"]["syllables"] > steps["plain"]["syllables"]
    assert (root / "tones" / "amount.png").exists()
    few = ["study.planted_recordings=1", "study.halting_recordings=1", "study.sentences=[crowd]"]
    metrics = entry.evaluate(config("evaluate", ["study=mandarin", *overrides, *few]))
    lenient, normal, strict = (metrics["sentences_together"][x] for x in STRICTNESS)
    assert normal["right_rejected"] == metrics["crowd"]["right_rejected"]
    assert lenient["right_rejected"] <= normal["right_rejected"] <= strict["right_rejected"]


@pytest.mark.slow
def test_the_tone_network_learns_on_an_encoder_that_stays_as_it_is(root):
    few = ["model.joint.tuning=null", "model.joint.epochs=6"]
    folder = train_mandarin(root, "frozen", *few, "data.corpora.sentences.voices=1")
    assert json.loads((folder / "metrics.json").read_text())["network/tones"] < math.log(5)
    assert not load_model(folder).tuning


@pytest.mark.slow
def test_the_discovery_study_finds_planted_patterns(root, monkeypatch):
    """With the shipped model, as an untrained encoder hears none of them."""
    monkeypatch.setattr(models, "trained", lambda *_: load_model(model_folder("en")))
    # Three best: the first vowel of "tomorrow" is labelled AH, and is as like UH and UW.
    few = ["simulated={train:3,dev:1,test:2}", "n_best=[3]", "profile_draws=1", "mandarin=null"]
    few = [f"study.{setting}" for setting in (*few, "grammar_weights=[1]")]
    overrides = [*places(root, "discovery"), "study=discovery", *DATA, *few]
    found = entry.evaluate(config("evaluate", overrides))
    planted, detection = found["coverage"]["English, planted"], found["detection"]["unsupervised"]
    first, second = (planted["size"][way][planted["chosen"][way]] for way in ("first", "second"))
    assert found["size_cut"] == pytest.approx(1 - second / first)
    assert found["size_cut"] > 0.5
    assert planted["diagnostic_error"]["unsupervised"] < 0.25
    # The made experts' marks are random, so detecting them must be no better than chance.
    assert 0.3 < detection["false_rejection"] <= 1
    rescored = detection["rescored"][detection["chosen"]]
    assert found["rejection_cut"] == pytest.approx(1 - rescored / detection["false_rejection"])
    assert found["profiles"]["en"]["most_unplanted"] == 0
    assert {"coverage", "worst", "detection", "diagnosis"} == {
        f.stem for f in (root / "discovery").glob("*.png")
    }


@pytest.mark.slow
def test_the_accent_study_and_a_pack(root, mandarin):
    options = [f"study.features.encoder.{option}" for option in (*encoder(root), "dimensions=8")]
    options += ["study.features.mfcc=null", "study.gaussians.rough.flat_rounds=2", "limit=6"]
    options += ["study.gaussians.mixtures=2", "study.mandarin.corpora.crowd.dev_speakers=1"]
    options += [f"study.{name}=[0.5]" for name in ("alpha", "beta", "handicap", "scale", "penalty")]
    cfg = config("evaluate", [*places(root, "accent"), "study=accent", *DATA, *options])
    accent = entry.evaluate(cfg)
    assert accent["shipped"]["without"]["right"] > 0.8
    assert accent["shipped"]["with_pack"]["adults"]["word_accuracy"] > 0.8
    rows = (accent["encoder"][name]["adults"] for name in ("baseline", accent["chosen"]))
    before, after = (1 - row["word_accuracy"] for row in rows)
    assert accent["word_error_cut"] == pytest.approx(1 - after / before)
    assert "| graphemes |" in (root / "accent" / "tables.md").read_text(encoding="utf-8")
    options = [
        "experiment=accent",
        "data=table",
        f"data.path={root / 'speechocean762' / 'texts.csv'}",
        f"model.first_language={mandarin}",
    ]
    (root / "speechocean762" / "texts.csv").write_text(
        "audio,text\n" + "".join(f"{file},{words}\n" for file, words in SPOKEN)
    )
    entry.train(config("train", [*places(root, "pack"), *options]))
    assert capt.load("en").recognize(CLEAR, ["No.", WEATHER], l1=root / "pack").text == WEATHER


@pytest.mark.slow
def test_the_comparer_trains_and_is_measured(root, monkeypatch):
    """The recordings themselves stand in for the synthesiser; a slip is one said backwards."""

    def spoken(item, voice, rng, slip=False):
        return samples_of(item).flip(0) if slip else samples_of(item)

    monkeypatch.setattr("capt.lab.comparison.examples.spoken", spoken)
    monkeypatch.setattr("capt.lab.comparison.study.spoken", spoken)
    monkeypatch.setattr("capt.lab.comparison.examples.VARIED", 0)
    few = [
        f"{part}.{name}=3" for part in ("train", "dev") for name in ("learners", "slips", "natives")
    ]
    few += ["speech_recordings=4", "epochs=1", "width=32", "encoder.layers=[1]"]
    options = ["experiment=comparer", *DATA, *(f"model.{one}" for one in few)]
    assert entry.train(config("train", [*places(root, "comparer"), *options]))["slips_worse"] == 1
    few = [f"study.comparer={root / 'comparer'}", "study.learners=3", "study.slowed=1", "split=dev"]
    found = entry.evaluate(
        config("evaluate", [*places(root, "c"), "study=comparison", *DATA, *few])
    )
    assert found["learners"]["references_1"]["refused"] == 0


def test_the_tagger_learns_a_tag_from_its_neighbours(tmp_path):
    lines = ["they/other record/present it/other", "a/other record/noun fell/past"] * 101
    (tmp_path / "tagged.txt").write_text("\n".join(lines))
    options = [
        "experiment=tagger",
        f"model.text={tmp_path / 'tagged.txt'}",
        "model.batch_tokens=30",
    ]
    entry.train(config("train", [*places(tmp_path, "tagger"), *options]))
    tagger = Tagger.load(tmp_path / "tagger")
    assert tagger.chances(["they", "record", "it"], 1)["present"] > 0.9
    assert tagger.chances(["a", "record", "fell"], 1)["noun"] > 0.9


def test_the_confidence_study_fits_coefficients_that_tell_listed_from_absent(root):
    options = ["study=confidence", "study.lines=2", "study.absent_refused=1"]
    found = entry.evaluate(config("evaluate", [*places(root, "confidence"), *DATA, *options]))
    assert found["shipped"]["right_refused"] == 0 and found["shipped"]["absent_refused"] > 0.8
    assert found["fitted"]["right_refused"] < 0.2 and found["fitted"]["absent_refused"] > 0.8
    assert found["fitted"]["coefficients"][2] < 0  # the more off-script, the less sure


TWO = ["trainer=ddp", "trainer.accelerator=cpu", "trainer.devices=2", "logger=none"]


@pytest.mark.slow
def test_two_processes_train_the_same_model_as_one_though_they_are_killed(root):
    plain = [f"model.{part}.network.dropout=0" for part in ("head", "grader", "detector")]
    options = [*encoder(root), *DATA, *SMALL, *plain, "model.sound_model.noise.dropout=0"]
    entry.train(config("train", [*places(root, "one"), *options]))
    command = [sys.executable, ROOT / "train.py", *places(root, "two"), *options, *TWO]
    with subprocess.Popen(
        command, cwd=root, stderr=subprocess.DEVNULL, start_new_session=True
    ) as killed:
        while killed.poll() is None and not list((root / "two").glob("checkpoints/head-*.ckpt")):
            time.sleep(0.02)
        os.killpg(killed.pid, signal.SIGKILL)
    done = subprocess.run(command, capture_output=True, text=True, cwd=root)
    assert "Resuming the head" in done.stderr
    assert json.loads(done.stdout), done.stderr
    one, two = (load_file(root / name / "weights.safetensors") for name in ("one", "two"))
    for name in (
        name for name in one if name.startswith(("head.", "sound_m", "detector.", "grader."))
    ):
        torch.testing.assert_close(two[name], one[name], atol=5e-3, rtol=1e-2, msg=name)


@pytest.mark.slow
def test_two_processes_score_each_row_once_as_capt_batch_does(root):
    rows = [*SPOKEN, ("gone.wav", "a")]
    (root / "in.csv").write_text(
        "audio,text\n" + "".join(f"{file},{words}\n" for file, words in rows)
    )
    options = ["study=corpus", f"study.input={root / 'in.csv'}", "study.output=all.csv", *TWO]
    done = subprocess.run(
        [sys.executable, ROOT / "evaluate.py", *places(root, "corpus"), *options],
        capture_output=True,
        text=True,
        cwd=root,
    )
    assert json.loads(done.stdout or "null") == {"rows": 5, "failed": 1, "processes": 2}, (
        done.stderr
    )
    assert main(["batch", str(root / "in.csv"), "--out", str(root / "all.csv")]) == 1
    assert (root / "corpus" / "all.csv").read_bytes() == (root / "all.csv").read_bytes()


def test_a_new_grader_leaves_the_other_parts_alone(root, trained):
    options = ["experiment=grader", f"base={trained[0]}", "model.grader.network.members=1"]
    entry.train(config("train", [*places(root, "regraded"), *DATA, *SMALL, *options]))
    old, new = (
        load_file(folder / "weights.safetensors") for folder in (trained[0], root / "regraded")
    )
    changed = {
        name.split(".")[0] for name in old if name not in new or not old[name].equal(new[name])
    }
    assert changed == {"grader"}


@pytest.mark.parametrize("experiment", ["scorers", "grader"])
def test_a_base_model_can_learn_from_a_table_of_ones_own(experiment):
    data = config("train", [f"experiment={experiment}", "data=table"]).data
    assert list(data.corpora) == ["own"] and not data.get("synthesised")


def test_new_scorers_take_a_model_of_format_2_to_format_3(root, monkeypatch, capsys):
    monkeypatch.chdir(ROOT / "tests" / "released")  # its encoder is named by its path from here
    old, options = ROOT / "tests/released/0.2.0/english", [*places(root, "scorers"), *DATA, *SMALL]
    with pytest.raises(SystemExit):
        entry.command(entry.train, config("train", ["experiment=grader", f"base={old}", *options]))
    assert "use experiment=scorers" in capsys.readouterr().err
    entry.train(config("train", ["experiment=scorers", f"base={old}", *options]))
    before, after = (load_file(f / "weights.safetensors") for f in (old, root / "scorers"))
    for name in (name for name in before if name.startswith(("aligner", "tuning", "head.members"))):
        assert after[name.replace("members.0", "network")].equal(before[name]), name
    (word, *_) = (x for x in capt.load(root / "scorers").score(CLEAR, WEATHER).words if x.start)
    assert 0 <= word.phones[0].nativeness <= 100


def test_a_synthesiser_without_its_voices_stops_the_training(root, monkeypatch):
    def missing(*_):
        raise capt.InputError("there is no af_heart.bin")

    monkeypatch.setattr("capt.lab.errors.synthesisers.fetch", missing)
    data = [setting for setting in DATA if "synthesised" not in setting]
    with pytest.raises(capt.InputError, match="af_heart"):
        entry.train(config("train", [*places(root, "voiceless"), *encoder(root), *data, *SMALL]))


def test_new_judges_leave_the_other_parts_alone(root, assessor):
    """On the shipped model, as a tiny one aligns too little."""
    options = ["experiment=prosody", "model.fluency.rated_recordings=8", "trainer.precision=auto"]
    entry.train(config("train", [*places(root, "judges"), *DATA, *SMALL, *options]))
    retrained, shipped = capt.load(root / "judges"), assessor.score(CLEAR, WEATHER)
    assert retrained._model.stress.settings["width"] == 8
    assert retrained._model.fluency.monotone != assessor._model.fluency.monotone
    result = retrained.score(CLEAR, WEATHER)
    assert [word.phones for word in result.words] == [word.phones for word in shipped.words]
    assert result.words[3].scores.stress != shipped.words[3].scores.stress
