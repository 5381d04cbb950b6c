"""Write the files in this folder, which stand for what users of release 0.1.0 have stored.

They are never written again. This is how they were made, with that release's code:

    git worktree add ../release 2c88022
    PYTHONPATH=../release:../release/tests python tests/released/make.py tests/released
"""

import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

import torch
from made import CLEAR, MISTAKE, WEATHER, path, samples, wav
from safetensors.torch import load_file, save_file
from test_training import DATA, FEW_GAUSSIANS, MANDARIN, SMALL, config
from tiny import SPOKEN, tiny_encoder, write_librispeech, write_mandarin, write_speechocean

import capt
from capt.app.cli import main
from capt.lab import entry

TEA = "他要买茶"


def write_encoder(work):
    """Without the decoder, which is never read. Models name it by its path from this folder."""
    made = Path(tiny_encoder(work, "whisper"))
    Path("encoder").mkdir()
    shutil.copy(made / "config.json", "encoder")
    weights = load_file(made / "model.safetensors")
    kept = {name: own.half() for name, own in weights.items() if name.startswith("encoder.")}
    save_file(kept, "encoder/model.safetensors")


def train(work, name, *overrides):
    places = [f"data_root={work}", f"cache={work / 'cache'}", f"out={work / 'runs' / name}"]
    entry.train(config("train", [*places, *overrides]))
    scratch = shutil.ignore_patterns("checkpoints", "metrics.json")
    shutil.copytree(work / "runs" / name, name, ignore=scratch)


def write_models(work):
    encoder = ["encoder.name=encoder", "encoder.layers=[1,2]"]
    small = [own for own in SMALL if "grader" not in own] + ["model.detector.network.width=16"]
    train(work, "english", *encoder, *DATA, *SMALL, small[-1], "model.head.epochs=12")
    tones = ["network.width=12", "context.least_frames=200", "context.mixtures=1", "epochs=2"]
    tones = [f"model.tones.{own}" for own in tones] + ["model.head.epochs=6"]
    train(work, "mandarin", "experiment=mandarin", *encoder, *MANDARIN, *small, *tones)
    train(work, "gaussian", "experiment=gaussian", "encoder=mfcc", *DATA, *FEW_GAUSSIANS)
    (work / "texts.csv").write_text("audio,text\n" + "".join(f"{f},{w}\n" for f, w in SPOKEN))
    table = ["data=table", f"data.path={work / 'texts.csv'}"]
    train(work, "pack", "experiment=accent", *table, "model.first_language=mandarin")
    assert main(["export", "--model", "english", "--out", "exported"]) == 0


def write_profiles():
    """Four readings with /s/ for /θ/, given as bytes so that no path is stored."""
    takes = [wav(torch.nn.functional.pad(samples(MISTAKE), (320 * n, 0))) for n in range(4)]
    capt.load("en").profile([(take, WEATHER) for take in takes]).save("profile.json")


def write_results():
    cases = {"english": (CLEAR, WEATHER), "gaussian": (CLEAR, WEATHER), "en": (MISTAKE, WEATHER)}
    cases |= {"mandarin": (CLEAR, "我想明天天气会更好"), "zh": (path("tea"), TEA)}
    results = {
        name: capt.load(name, precision="fp32").score(*case).to_dict()
        for name, case in cases.items()
    }
    Path("results.json").write_text(json.dumps(results) + "\n")


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    torch.manual_seed(0)
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        write_librispeech(work, 5)
        write_speechocean(work, 4)
        write_mandarin(work, 4)
        write_encoder(work)
        write_models(work)
    write_profiles()
    write_results()
