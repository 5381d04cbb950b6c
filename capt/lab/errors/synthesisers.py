"""Two synthesisers that say the phones they are given. Only their ONNX models are used."""

import json
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from capt import languages
from capt.acoustic.download import fetch
from capt.audio import resample
from capt.languages import Pronunciation, bare
from capt.languages.script import table

UNSTRESSED = "a an and are as at be but can do for from had has have he her his i in is it me my "
UNSTRESSED += "of on or she the them to us was we were will with you your"


class Synthesiser:
    letters: dict[str, str]  # where they are not IPA; "A+B" is A before B, and "A+" a final A
    sentences: int  # in a recording

    def symbols(self, word: str, meant: Pronunciation, said: Pronunciation) -> str:
        """One word in its alphabet."""
        phones, symbols = languages.get("en").phones, []
        is_weak = word in UNSTRESSED.split() and said == meant
        for at, phone in enumerate(said):
            is_tap = len(said) == len(meant) and (meant[at], phone) == ("R", "D")
            pair = f"{phone.rstrip('12')}+{''.join(said[at + 1 : at + 2])}"
            names = filter(self.letters.get, ["TAP" * is_tap, pair, phone, bare(phone)])
            symbols.append("" if is_weak else {"1": "ˈ", "2": "ˌ"}.get(phone[-1], ""))
            unmarked = phones.is_vowel(phone) and phone == bare(phone)  # an added vowel
            symbols.append(self.letters.get(next(names, "")) or phones.ipa(phone + "0" * unmarked))
        return "".join(symbols) + "." * word.endswith(".")

    def speak(self, symbols: str, voice: str, speed: float) -> Tensor:
        raise NotImplementedError


class Kokoro(Synthesiser):
    """Many voices, but slow. Their files come from its repository, or from a `voice_folder`."""

    name, rate = "onnx-community/Kokoro-82M-v1.0-ONNX", 24_000
    letters = table("AW=W AY=I EY=A OW=O OY=Y CH=ʧ JH=ʤ ER=ɜɹ ER0=əɹ TAP=T")
    sentences = 2  # it garbles the end of a very short text

    def __init__(self, voice_folder: str | None = None) -> None:
        self.folder = voice_folder

    def speak(self, symbols: str, voice: str, speed: float) -> Tensor:
        alphabet = _json(fetch(self.name, "tokenizer.json"))["model"]["vocab"]
        file = (self.folder, f"{voice}.bin") if self.folder else (self.name, f"voices/{voice}.bin")
        styles = np.fromfile(fetch(*file), np.float32).reshape(-1, 1, 256)  # by the text's length
        inputs = {
            "input_ids": np.array([[0, *(alphabet[symbol] for symbol in symbols), 0]]),
            "style": styles[len(symbols)],
            "speed": np.array([speed], "f"),
        }
        return resample(_run(fetch(self.name, "onnx/model.onnx"), inputs), self.rate)


class Piper(Synthesiser):
    """Few voices, but fast. They are Americans who were trained on British transcriptions."""

    name, noise = "rhasspy/piper-voices", (0.5, 0.5)  # in the sound, and in the phones' lengths
    letters = table("AA=ɒ AE=a AO=ɔː ER=ɜː ER0=əɹ IY=iː IY0=i OW=əʊ UW=uː TAP=d")
    letters |= table("AA+R=ɑː AH0+=ɐ ER0+=ə")  # a word's last ə stood for "er"
    sentences = 1

    @classmethod
    @cache
    def files(cls, voice: str) -> tuple[Path, Path]:
        """The model and the settings of a `voice` such as `en_US-john-medium`."""
        path = f"en/{voice.replace('-', '/')}/{voice}.onnx"
        return fetch(cls.name, path), fetch(cls.name, f"{path}.json")

    def speak(self, symbols: str, voice: str, speed: float) -> Tensor:
        model, settings = self.files(voice)
        config = _json(settings)
        tokens = [config["phoneme_id_map"][x][0] for x in "_".join(f"^{symbols}$")]
        inputs = {
            "input": np.array([tokens]),
            "input_lengths": np.array([len(tokens)]),
            "scales": np.array([self.noise[0], 1 / speed, self.noise[1]], "f"),
        }
        rate = config["audio"]["sample_rate"]
        return resample(torch.nn.functional.pad(_run(model, inputs), (rate // 5,) * 2), rate)


@cache
def _json(path: Path) -> Any:
    return json.loads(path.read_bytes())


def _run(model: Path, inputs: dict[str, Any]) -> Tensor:
    return torch.from_numpy(_session(model).run(None, inputs)[0].ravel())


@cache
def _session(model: Path) -> Any:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = torch.get_num_threads()
    return onnxruntime.InferenceSession(model, options)
