"""Untrained encoders and made corpora, small enough to train on in seconds."""

import json
import random

import torch
import transformers
from made import CLEAR, TEXTS, WEATHER, path, samples, wav

from capt import languages
from capt.audio.encode import encode

SPOKEN = [(CLEAR, WEATHER), *((path(name), TEXTS[name]) for name in ("bug", "market", "word"))]


def tiny_encoder(root, kind):
    torch.manual_seed(0)
    if kind == "whisper":
        sizes = {"attention_heads": 2, "layers": 2, "ffn_dim": 32}
        settings = {f"{side}_{k}": v for side in ("encoder", "decoder") for k, v in sizes.items()}
        settings["d_model"] = 32
    else:
        settings = {"hidden_size": 32, "num_hidden_layers": 2, "num_attention_heads": 2}
        settings |= {"intermediate_size": 32, "conv_dim": (8,) * 7, "num_conv_pos_embeddings": 16}
    config = transformers.AutoConfig.for_model(kind, **settings)
    transformers.AutoModel.from_config(config).save_pretrained(root / kind)
    return str(root / kind)


def write_librispeech(root, speakers):
    for speaker in range(speakers):
        folder = root / "LibriSpeech" / "train-clean-5" / str(speaker) / "1"
        folder.mkdir(parents=True)
        lines = []
        for n, (file, words) in enumerate(SPOKEN):
            sound = encode(
                samples(file) + torch.randn(len(samples(file))) / 500, "flac", "flac", 16_000
            )
            (folder / f"{speaker}-1-{n}.flac").write_bytes(sound)
            lines.append(f"{speaker}-1-{n} {words.upper().strip('.')}\n")
        (folder / f"{speaker}-1.trans.txt").write_text("".join(lines))


def write_speechocean(root, speakers):
    """As the original is laid out: .WAV files, tabs, and a word's phones in one string."""
    root, rng, ratings, experts = root / "speechocean762", random.Random(0), {}, {}
    (root / "resource").mkdir(parents=True)
    for split in ("train", "test"):
        (root / split).mkdir()
        tables = {"wav.scp": {}, "utt2spk": {}, "spk2age": {}, "spk2gender": {}}
        for number in range(speakers):
            speaker = f"{split}{number}"
            tables["spk2age"][speaker], tables["spk2gender"][speaker] = 8 + number % 2 * 20, "f"
            for n, (file, words) in enumerate(SPOKEN):
                key = f"{speaker}{n}"
                (root / f"{key}.WAV").write_bytes(
                    wav(samples(file) + torch.randn(len(samples(file))) / 200)
                )
                tables["wav.scp"][key], tables["utt2spk"][key] = f"{key}.WAV", speaker
                ratings[key] = _rating(words.upper().strip("."), rng)
                experts[key] = {"total": [rng.randint(3, 10) for _ in range(4 + n % 2)]}
        for name, table in tables.items():
            (root / split / name).write_text("".join(f"{k}\t{v}\n" for k, v in table.items()))
    (root / "resource" / "scores.json").write_text(json.dumps(ratings))
    (root / "resource" / "scores-detail.json").write_text(json.dumps(experts))


def write_mandarin(root, speakers):
    """English sounds under Mandarin texts: enough to run every stage, and no more."""
    texts = ["我想明天天气会更好", "看这个虫", "她昨天在市场买了苹果", "美丽的"]
    (root / "mandarin").mkdir()
    for name in ("crowd", "crowd-test", "sentences", "words", "syllables", "new-speakers"):
        lines = ["audio\tspeaker\ttext"]
        for speaker in range(speakers):
            for n, (file, _) in enumerate(SPOKEN):
                sound = wav(samples(file) + torch.randn(len(samples(file))) / 500)
                (root / "mandarin" / f"{name}{speaker}{n}.wav").write_bytes(sound)
                lines.append(f"{name}{speaker}{n}.wav\t{speaker}\t{texts[n]}")
        (root / "mandarin" / f"{name}.tsv").write_text("\n".join(lines), encoding="utf-8")


def _rating(sentence, rng):
    words = [
        {
            "text": word.text,
            "phones": " ".join(word.phones),
            "phones-accuracy": [rng.choice([2, 2, 2, 2, 1.2, 0]) for _ in word.phones],
            **{aspect: rng.choice([10, 10, 5]) for aspect in ("accuracy", "stress", "total")},
        }
        for word in languages.parse(sentence).words
    ]
    aspects = ("accuracy", "fluency", "prosodic", "total")
    return {"text": sentence, "words": words, **{aspect: rng.randint(3, 10) for aspect in aspects}}
