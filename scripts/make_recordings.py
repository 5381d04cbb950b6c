"""Make the recordings in examples/ and tests/recordings/ with synthetic voices.

Piper's are trained on public-domain speech. Piper itself is GPL, and only this script uses it.
It also needs SoX, and eSpeak NG for the recordings in Mandarin:

    pip install piper-tts && python scripts/make_recordings.py [KOKORO_VOICE_FOLDER]
"""

import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import torch
from huggingface_hub import hf_hub_download
from piper import PiperVoice, SynthesisConfig

from capt import audio
from capt.audio import RATE, load, resample
from capt.audio.encode import encode
from capt.lab.errors.synthesisers import Kokoro

ROOT = Path(__file__).parent.parent
RECORDINGS = {  # file -> voice, and what it says
    "examples/clear": ("ljspeech", "I think the weather will be better tomorrow."),
    "examples/mistake": ("ljspeech", "I sink the weather will be better tomorrow."),
    "tests/recordings/bug": ("ljspeech", "Look at the bug."),
    "tests/recordings/bugs": ("ljspeech", "Look at the bugs."),
    "tests/recordings/they": ("ljspeech", "Please put the box over they, by the window."),
    "tests/recordings/money": ("john", "It cost forty-three dollars in nineteen eighty-four."),
    "tests/recordings/market": ("john", "She bought fresh apples at the market yesterday."),
    "tests/recordings/window": ("ljspeech", "Please open the window before dinner."),
    "tests/recordings/misstressed": ("ljspeech", "Please open the [[ wɪndˈəʊ ]] before dinner."),
    "tests/recordings/reed": ("ljspeech", "I reed it yesterday."),
    "tests/recordings/red": ("ljspeech", "I red it yesterday."),
    "tests/recordings/british": ("cori", "My father can't park the new car by the shop."),
    "tests/recordings/american": ("john", "My father can't park the new car by the shop."),
    "tests/recordings/word": ("ljspeech", "Beautiful."),
}
ACCENTED = {  # file -> a voice of Kokoro that training does not use, and the sounds that it says
    "trill": ("im_nicola", "ðə rˈɛd rˈæbɪt ɪz vˈɛri hˈæpi tədˈA."),
    "sheep": ("am_santa", "wi sˈɔ ɐ bˈɪɡ ʃˈip ɪn ðə hˈɑɹbəɹ tədˈA."),
    "tink": ("am_santa", "ˌI tˈɪŋk ðə wˈɛðəɹ wɪl bi bˈɛTəɹ təmˈɑɹO."),
}
MANDARIN = {
    "tea": "ta1 yao4 mai4 cha2",
    "figures": "ta1 shuo1 yao1 yao1 jiu3",
    "amount": "ta1 shuo1 yi4 bai3 yi1 shi2 jiu3",
    "still": "ta1 hai2 mei2 lai2",
    "give_back": "ta1 huan2 mei2 lai2",
}


@cache
def voice(name: str) -> PiperVoice:
    accent, size = ("en_GB", "high") if name == "cori" else ("en_US", "medium")
    path = f"en/{accent}/{name}/{size}/{accent}-{name}-{size}.onnx"
    model, config = (hf_hub_download("rhasspy/piper-voices", path + end) for end in ("", ".json"))
    return PiperVoice.load(model, config)


def say(name: str, text: str) -> torch.Tensor:
    steady = SynthesisConfig(noise_scale=0.0, noise_w_scale=0.0)  # the same sound on every run
    chunks = list(voice(name).synthesize(text, steady))
    samples = torch.from_numpy(np.concatenate([chunk.audio_float_array for chunk in chunks]))
    return torch.nn.functional.pad(0.7 * resample(samples, chunks[0].sample_rate), (RATE // 4,) * 2)


def say_in_mandarin(pinyin: str) -> torch.Tensor:
    command = ["espeak-ng", "-v", "cmn-latn-pinyin+f3", "-s", "120", "--stdout", pinyin]
    return audio.load(subprocess.check_output(command)).samples


def main() -> None:
    for name, pinyin in MANDARIN.items():
        sound = encode(say_in_mandarin(pinyin), "ogg", "libopus", RATE, 40_000)
        (ROOT / "tests" / "recordings" / f"{name}.ogg").write_bytes(sound)
    for name, (speaker, symbols) in ACCENTED.items():
        samples = Kokoro(*sys.argv[1:]).speak(symbols, speaker, 0.9).clamp(-1, 1)
        sound = encode(samples, "ogg", "libopus", RATE, 40_000)
        (ROOT / "tests" / "recordings" / f"{name}.ogg").write_bytes(sound)
    for name, (speaker, text) in RECORDINGS.items():
        path = ROOT / f"{name}.ogg"
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(encode(say(speaker, text), "ogg", "libopus", RATE, 40_000))
    examples = ROOT / "examples"
    shutil.copy(ROOT / "tests" / "recordings" / "tea.ogg", examples / "mandarin.ogg")
    sound = encode(load(examples / "mistake.ogg").samples, "wav", "pcm_s16le", RATE)
    (examples / "mistake.wav").write_bytes(sound)
    # PyAV decodes AMR but cannot encode it.
    sound = encode(say(*RECORDINGS["examples/clear"]), "wav", "pcm_s16le", 8000)
    target = ROOT / "tests" / "recordings" / "clear.amr"
    subprocess.run(
        ["sox", "-t", "wav", "-", "-C", "7", "-t", "amr-nb", target], input=sound, check=True
    )


if __name__ == "__main__":
    main()
