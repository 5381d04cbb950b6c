"""Write the files in this folder, which stand for what users of release 0.2.0 have stored.

They are never written again. This is how they were made, with that release's code:

    git worktree add ../release e1235f1
    PYTHONPATH=../release:../release/tests python tests/released/0.2.0/make.py

The models name their encoder by its path from the folder above, where release 0.1.0 left it.
"""

import json
import os
import shutil
import tempfile
from pathlib import Path

import torch
from exports import example
from made import CLEAR, MARKET, MISTAKE, ROOT, WEATHER, path, samples, wav
from test_training import DATA, MANDARIN_DATA, SMALL, config
from tiny import SPOKEN, write_librispeech, write_speechocean

import capt
from capt.app.cli import main
from capt.lab import entry

HERE = Path("0.2.0")
ENCODER = ["encoder.name=encoder", "encoder.layers=[1,2]"]
LONGER = ["model.head.epochs=12", "model.joint.epochs=12", "model.detector.network.width=16"]
LONGER += ["model.head.network.native=16", "model.joint.tuning.rank=4"]
MANDARIN = {
    "tea": "他要卖茶",
    "figures": "他说幺幺九",
    "amount": "他说一百一十九",
    "still": "他还没来",
}
# Recordings, by their paths in the project, and their texts. Some texts are not what is said.
ENGLISH_CASES = [
    ("examples/clear.ogg", WEATHER),
    ("examples/mistake.ogg", WEATHER),
    ("tests/recordings/market.ogg", MARKET),
    ("tests/recordings/bug.ogg", "Look at the bugs."),
]
MANDARIN_CASES = [
    ("tests/recordings/tea.ogg", "他要卖茶"),
    ("tests/recordings/tea.ogg", "他要买茶"),
    ("tests/recordings/still.ogg", "他还没来"),
]


def write_mandarin(work):
    (work / "mandarin").mkdir()
    for table in ("crowd", "sentences"):
        lines = ["audio\tspeaker\ttext"]
        for speaker in range(8):
            for name, text in MANDARIN.items():
                file, sound = f"{table}{speaker}{name}.wav", samples(path(name))
                (work / "mandarin" / file).write_bytes(wav(sound + torch.randn(len(sound)) / 500))
                lines.append(f"{file}\t{speaker}\t{text}")
        (work / "mandarin" / f"{table}.tsv").write_text("\n".join(lines), encoding="utf-8")


def train(work, name, *overrides):
    places = [f"data_root={work}", f"cache={work / 'cache'}", f"out={work / 'runs' / name}"]
    entry.train(config("train", [*places, *overrides]))
    scratch = shutil.ignore_patterns("checkpoints", "metrics.json")
    shutil.copytree(work / "runs" / name, HERE / name, ignore=scratch)


def write_models(work):
    small = [*SMALL, *LONGER, "model.second_voice.network.width=8"]
    train(work, "english", *ENCODER, *DATA, *small)
    small = [own for own in small if "grader" not in own and "stress" not in own]
    tones = ["network.width=12", "context.least_frames=200", "context.mixtures=1"]
    small += [f"model.tones.{own}" for own in tones]
    train(work, "mandarin", "experiment=mandarin", *ENCODER, *MANDARIN_DATA, *small)
    (work / "texts.csv").write_text("audio,text\n" + "".join(f"{f},{w}\n" for f, w in SPOKEN))
    train(work, "pack", "experiment=accent", "data=table", f"data.path={work / 'texts.csv'}")


def write_export(work):
    (work / "lessons.txt").write_text(f"{WEATHER}\n{MARKET}\n")
    places = (
        "--model",
        HERE / "english",
        "--texts",
        work / "lessons.txt",
        "--out",
        HERE / "exported",
    )
    assert main(["export", *map(str, places)]) == 0


def write_profile():
    """Four readings with /s/ for /θ/, in files, so that it holds their paths as users' do."""
    folder = Path(tempfile.gettempdir(), "ana", "week1")
    folder.mkdir(parents=True)
    for n in range(4):
        take = torch.nn.functional.pad(samples(MISTAKE), (320 * n, 0))
        (folder / f"{n}.wav").write_bytes(wav(take))
        (folder / f"{n}.txt").write_text(WEATHER)
    assert main(["profile", str(folder), "--out", str(HERE / "profile.json")]) == 0
    shutil.rmtree(folder.parent)


def scored(model, cases, **options):
    assessor = capt.load(model, precision="fp32", **options)
    return [{"audio": f, "result": assessor.score(ROOT / f, text).to_dict()} for f, text in cases]


def write_results():
    results = {name: scored(HERE / name, ENGLISH_CASES) for name in ("english", "exported")}
    results["mandarin"] = scored(HERE / "mandarin", MANDARIN_CASES)
    results["mandarin, paper"] = scored(HERE / "mandarin", MANDARIN_CASES, tones="paper")
    results |= {"en": scored("en", ENGLISH_CASES), "zh": scored("zh", MANDARIN_CASES)}
    app, text = example.Assessor(HERE / "exported"), example.read_text(HERE / "exported", "1")
    results["app"] = app.score(samples(path("market")).numpy(), text)
    words = WEATHER.strip(".").lower().split()
    found = capt.load("en", precision="fp32").recognize(CLEAR, words=words, l1=HERE / "pack")
    results["pack"] = {"words": words, **vars(found)}
    (HERE / "results.json").write_text(json.dumps(results) + "\n")


if __name__ == "__main__":
    os.chdir(Path(__file__).parent.parent)
    torch.manual_seed(0)
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        write_librispeech(work, 5)
        write_speechocean(work, 4)
        write_mandarin(work)
        write_models(work)
        write_export(work)
    write_profile()
    write_results()
