"""The shipped English network on a random encoder of whisper-base's size. It needs no download."""

import json
import shutil
from copy import deepcopy
from functools import cache
from math import nan

import torch
from made import ENGLISH, ROOT, samples
from omegaconf import OmegaConf
from safetensors.torch import save_file
from torch.nn import functional as F

from capt import languages
from capt.acoustic import EncoderSpec, Tuning
from capt.acoustic.whisper import WhisperEncoder
from capt.assessor import model_folder
from capt.audio import FRAME_RATE, HOP, RATE, normalise
from capt.lab import Recording
from capt.lab.training.examples import Example, Targets, collate
from capt.lab.training.joint import JointStage
from capt.migrations import load_model

WHISPER_BASE = {
    "model_type": "whisper",
    "d_model": 512,
    "num_mel_bins": 80,
    "max_source_positions": 1500,
    "encoder_layers": 6,
    "encoder_attention_heads": 8,
    "encoder_ffn_dim": 2048,
}


@cache
def examples():
    """Three recordings, whose phones' times are those in a release's stored results."""
    stored = json.loads((ROOT / "tests/released/0.2.0/results.json").read_text())["en"]
    return [_example(samples(ROOT / case["audio"]), case["result"]) for case in stored[:3]]


def _example(sound, result):
    frames = len(sound) // HOP
    labels, onsets = torch.zeros(frames, dtype=torch.long), torch.zeros(frames)
    phones = [phone for word in result["words"] for phone in word["phones"]]
    for phone in phones:
        start, end = (round(phone[edge] * FRAME_RATE) for edge in ("start", "end"))
        labels[start:end], onsets[start] = ENGLISH.column(phone["heard"] or phone["phone"]), 1
    marks = torch.tensor([[x["score"], *[x["status"] != "ok"] * 2, nan, 0, 0, 0] for x in phones])
    targets = Targets(marks, marks[:, :1].repeat(1, 3), marks[:, 0].mean().repeat(4))
    words = [tuple(phone["phone"] for phone in word["phones"]) for word in result["words"]]
    source = Recording("", None, result["text"], "")
    shares = F.one_hot(labels, len(ENGLISH)).float()
    frames_labels = shares, F.one_hot(labels, len(languages.get("en").sounds)).float(), onsets
    return Example(source, normalise(sound)[: frames * HOP], words, targets, *frames_labels, None)


def pairs(count):
    """So many recordings with their texts, as `score_many` takes them."""
    return [((x.samples, RATE), x.source.text) for x in (examples() * count)[:count]]


def write_model(folder):
    """Its head is fitted to the examples, so that scoring finds words and runs every stage."""
    torch.manual_seed(0)
    shutil.copytree(model_folder("en"), folder / "model")
    config = json.loads((folder / "model/config.json").read_text())
    config["encoder"]["name"] = str(_write_encoder(folder / "encoder"))
    config["thresholds"] |= {"omitted": 1e9, "other_text": 1e9}
    (folder / "model/config.json").write_text(json.dumps(config))
    model = load_model(folder / "model")
    _fit_head(model)
    model.save(folder / "model")
    return folder / "model"


def _write_encoder(folder):
    weights = {
        "encoder." + name.replace("positions", "embed_positions.weight"): (
            torch.randn(x.shape) / x[0].numel() ** 0.5
            if x.ndim > 1
            else torch.full(x.shape, float(name.endswith("norm.weight")))
        )
        for name, x in WhisperEncoder(EncoderSpec(), WHISPER_BASE).named_parameters()
    }
    folder.mkdir()
    save_file(weights, folder / "model.safetensors")
    (folder / "config.json").write_text(json.dumps(WHISPER_BASE))
    return folder


def _fit_head(model):
    with torch.no_grad():
        features = torch.cat(model.encoder([x.samples for x in examples()]))
    labels = torch.cat([x.labels for x in examples()])
    onsets = torch.cat([x.onsets for x in examples()])
    model.head.mix.measure(features)
    optimizer = torch.optim.Adam(model.head.parameters(), 2e-3)
    for _ in range(60):
        heard = model.head(features, torch.zeros(len(features)))
        loss = F.cross_entropy(heard.log_probs, labels)
        optimizer.zero_grad()
        (loss + F.binary_cross_entropy_with_logits(heard.onsets, onsets)).backward()
        optimizer.step()


class Training(JointStage):
    """The recipe's joint stage, with no trainer, and no dropout or noise to differ by device."""

    def __init__(self, model, device, precision="fp32"):
        torch.manual_seed(0)
        settings = OmegaConf.load(ROOT / "conf/model/neural.yaml")
        settings.tones = None
        for part in (settings.grader, settings.sound_model):
            part.noise = dict.fromkeys(part.noise, 0.0)
        network = deepcopy(model.network)
        tuning = Tuning(network.encoder, **settings.joint.tuning)
        super().__init__(settings, network, tuning, model.language, precision)
        self.where, self.language = device, model.language
        self.autocast = torch.autocast(device.type, torch.bfloat16, precision == "bf16")
        self.to(device).eval()
        self.optimizer = torch.optim.SGD([{"params": x["params"]} for x in self.groups()], 1e-4)

    own_rows = slice(None)

    def whole(self, loss):
        return loss

    def report(self, *_):
        pass

    def batch(self, count):
        batch = collate((examples() * count)[:count], self.language)
        return torch.utils._pytree.tree_map_only(torch.Tensor, lambda x: x.to(self.where), batch)

    def loss(self, batch):
        self.optimizer.zero_grad()
        with self.autocast:
            return self.training_step(batch)

    def gradients(self):
        """Of each part that learns, as one vector on the CPU."""
        groups = (x["params"] for x in self.optimizer.param_groups)
        return [
            torch.cat([p.grad.flatten().cpu() for p in x if p.grad is not None]) for x in groups
        ]
