"""capt's result with only onnxruntime and numpy, from a folder that `capt export --texts` wrote.

python examples/assess_onnx.py FOLDER take.wav LINE

The WAV file is 16 kHz mono, and LINE counts the texts from 0. docs/export.md explains the graphs.
"""

import json
import sys
import wave
from math import isnan, nan
from pathlib import Path

import numpy as np
import onnxruntime

RATE, LONGEST = 16_000, 120  # Hz, and seconds
STATUSES = ("ok", "no_speech", "off_script")
SCORES = ("total", "accuracy", "fluency", "prosody", "completeness")
WORDS = ("ok", "mispronounced", "omitted", "inserted")
PHONES = ("ok", "substituted", "deleted", "inserted")


class Assessor:
    def __init__(self, folder: Path) -> None:
        options = onnxruntime.SessionOptions()
        # The graphs are already simplified, and they open far sooner without this.
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")
        self.encoder, self.assessor = (
            onnxruntime.InferenceSession(folder / f"{name}.onnx", options)
            for name in ("encoder", "assessor")
        )
        self.sounds = json.loads((folder / "sounds.json").read_bytes())

    def score(self, samples: np.ndarray, text: dict) -> dict:
        """(N,) float32 at 16 kHz, and an entry of `texts.json`."""
        samples = np.pad(samples, (0, max(RATE // 10 - len(samples), 0)))
        (features,) = self.encoder.run(None, {"samples": samples, "level": np.array(True)})

        def run(text: dict) -> dict:
            arrays = {name: np.array(rows, np.float32) for name, rows in text["arrays"].items()}
            found = self.assessor.run(None, {"samples": samples, "features": features, **arrays})
            names = (output.name for output in self.assessor.get_outputs())
            return {name: output.tolist() for name, output in zip(names, found, strict=True)}

        if "wordings" in text:  # first hear how its numbers were read
            text = text["wordings"][run(text)["wording"]]
        return self.result(text, run(text))

    def result(self, text: dict, found: dict) -> dict:
        words, phones = found["word_rows"], found["phone_rows"]
        accents = found.get(
            "accent_rows", [[row[3], nan, 0] for row in phones]
        )  # or an older export
        phones = [row + more for row, more in zip(phones, accents, strict=True)]
        each = ([row[1:] for row in phones if row[0] == at] for at in range(len(words)))
        entries = [self.word(text, row, own) for row, own in zip(words, each, strict=True)]
        return {
            "text": text["text"],
            "status": STATUSES[found["status"]],
            "scores": dict(zip(SCORES, map(rounded, found["scores"]), strict=True)),
            "words": entries or text["words"],
            "model": self.sounds.get("model"),
        }

    def word(self, text: dict, row: list, rows: list) -> dict:
        index, status, (start, end), scores = int(row[0]), WORDS[int(row[1])], row[2:4], row[4:7]
        if status == "omitted":
            return text["words"][index]
        phones = [self.phone(text, *own) for own in rows]
        word = text["words"][max(index, 0)] | {
            "status": status,
            "start": rounded(start, 3),
            "end": rounded(end, 3),
            "scores": dict(zip(("total", "accuracy", "stress"), map(rounded, scores), strict=True)),
            "phones": phones,
            "stress": stress(*row[7:10]),
            "syllables": [],
        }
        if "pinyin" in word:
            word |= {"pinyin": None, "tone": tone(*row[10:])}
        if status == "inserted":
            spelt = word["text"] if index >= 0 else self.spelt([int(own[2]) for own in rows])
            return word | {"text": spelt, "span": None, "guessed": False}
        units = [str(int(own[0])) for own in rows]
        for pinyin in filter(None, map(text["pinyin"].get, units)):
            word["pinyin"] = pinyin[word["tone"]["expected"] if word["tone"] else 0]
        return word | {"syllables": syllables([*map(text["syllables"].get, units)], phones)}

    def phone(self, text: dict, unit, status, column, score, start, end, *accent) -> dict:
        status, (said, nativeness, accented) = PHONES[int(status)], accent
        nearest = self.sounds["phones"][int(column)]
        sound = [*self.sounds["phones"], *self.sounds.get("foreign", [])][int(said)]
        phone = text["phones"][int(unit)] if unit >= 0 else nearest
        if status == "inserted":
            phone = sound = nearest = phone | {
                "letters": None,
                "span": None,
                "heard_ipa": phone["ipa"],
            }
        is_heard = status in ("substituted", "inserted")
        # A foreign sound has advice for each phone that it stands for.
        is_other = is_heard and phone["phone"] not in sound.get("advice", ())
        return phone | {
            "status": status,
            "heard": nearest["phone"] if is_other else None,
            "score": rounded(score),
            "start": rounded(start, 3),
            "end": rounded(end, 3),
            "nativeness": rounded(nativeness),
            "accented": bool(accented),
            "heard_ipa": sound.get("heard_ipa", sound["ipa"]) if is_heard or accented else None,
        }

    def spelt(self, columns: list[int]) -> str:
        """Speech that is not in the text."""
        pairs, sounds = zip([0, *columns], columns, strict=False), self.sounds
        pieces = filter(None, (sounds["pieces"][before][own] for before, own in pairs))
        return sounds["brackets"] + sounds["separator"].join(pieces) + sounds["brackets"]


def syllables(begun: list, phones: list) -> list:
    """`begun` has the syllable that each phone begins, if it does."""
    starts, found = [at for at, syllable in enumerate(begun) if syllable], []
    for at, first, last in zip(starts, [0, *starts[1:]], [*starts[1:], None], strict=False):
        timed = [x for x in phones[first:last] if x["start"] is not None] or [phones[first]]
        times = {"start": timed[0]["start"], "end": timed[-1]["end"]}
        found.append(begun[at] | times | {"score": min(x["score"] for x in phones[first:last])})
    return found


def stress(expected: float, heard: float, wrong: float) -> dict | None:
    if isnan(expected):
        return None
    return {"expected": int(expected), "heard": int(heard), "status": "wrong" if wrong else "ok"}


def tone(expected: float, heard: float, score: float, wrong: float, *lines: float) -> dict | None:
    verdict, lines = stress(expected, heard, wrong), [*map(rounded, lines)]
    return verdict and verdict | {
        "score": rounded(score),
        "pitch": lines[:12],
        "target": lines[12:],
    }


def rounded(value: float, digits: int = 1) -> float | None:
    return None if isnan(value) else round(value, digits)


def read_wav(path: str) -> np.ndarray:
    try:
        with wave.open(path) as file:
            shape, data = file.getparams()[:3], file.readframes(file.getnframes())
    except (wave.Error, EOFError, OSError) as error:
        sys.exit(
            f"cannot read {path} ({str(error) or 'it ends early'}); save it as a 16-bit WAV file"
        )
    if shape != (1, 2, RATE):
        found = f"{shape[0]} channel(s) of {8 * shape[1]} bits at {shape[2]} Hz"
        sys.exit(f"{path} has {found}; save it as 16-bit mono at {RATE} Hz")
    if len(data) > 2 * RATE * LONGEST:
        sys.exit(f"{path} lasts over {LONGEST} s; record a shorter piece")
    return np.frombuffer(data[: len(data) // 2 * 2], "<i2").astype(np.float32) / 2**15


def read_text(folder: Path, line: str) -> dict:
    if not (folder / "texts.json").is_file():
        sys.exit(f"{folder} has no texts.json; write it with capt export --texts")
    # Each text is on a line of its own, and a long list would take longer to parse than to score.
    texts = (folder / "texts.json").read_bytes().strip()[1:-1].splitlines()
    if not line.isdecimal() or int(line) >= len(texts):
        sys.exit(f"there is no line {line}; the texts run from 0 to {len(texts) - 1}")
    return json.loads(texts[int(line)].rstrip(b",")) or sys.exit(f"line {line} is blank")


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    folder = Path(sys.argv[1])
    samples, text = read_wav(sys.argv[2]), read_text(folder, sys.argv[3])
    print(json.dumps(Assessor(folder).score(samples, text), indent=2))
