"""Score a recording with only onnxruntime and numpy, from a folder that `capt export` wrote.

python examples/score_onnx.py FOLDER take.wav "AY1 | TH IH1 NG K | S OW1"

The WAV file holds integer samples at any rate, and | parts the words.
"""

import json
import sys
import wave
from pathlib import Path

import numpy as np
from onnxruntime import InferenceSession

RATE = 16_000


def read_wav(path: str) -> np.ndarray:
    """(N,) float32, mono at 16 kHz, which is all that the encoder takes."""
    try:
        with wave.open(path) as file:
            channels, width, rate = file.getparams()[:3]
            data = np.frombuffer(file.readframes(file.getnframes()), np.uint8)
    except (wave.Error, EOFError, OSError) as error:
        sys.exit(f"cannot read {path} ({error}); save it as a 16-bit WAV file")
    data = data[: len(data) - len(data) % (channels * width)].reshape(-1, width)
    wide = np.pad(data ^ 128 if width == 1 else data, ((0, 0), (4 - width, 0)))  # all as 32 bits
    samples = wide.view("<i4").reshape(-1, channels).mean(1) / 2**31
    if not 0.15 <= len(samples) / rate <= 30:
        sys.exit(f"{path} lasts {len(samples) / rate:.2f} s; the graphs take from 0.15 to 30 s")
    if rate != RATE:  # keep the spectrum up to 8 kHz
        length = round(len(samples) * RATE / rate)
        samples = np.fft.irfft(np.fft.rfft(samples), length) * (RATE / rate)
    return samples.astype(np.float32)


folder, samples, transcription = Path(sys.argv[1]), read_wav(sys.argv[2]), sys.argv[3]
names = json.loads((folder / "config.json").read_text(encoding="utf-8"))["phones"].split()
said = [(n, phone) for n, word in enumerate(transcription.split("|")) for phone in word.split()]
text = {
    "phones": np.array([names.index(phone.rstrip("012")) for _, phone in said]),
    "stresses": np.array([int(phone[-1]) if phone[-1].isdigit() else -1 for _, phone in said]),
    "words": np.array([n for n, _ in said]),
}
encoder, scorer = (InferenceSession(folder / name) for name in ("encoder.onnx", "scorer.onnx"))
(features,) = encoder.run(None, {"samples": samples, "level": np.array(True)})
times, phone_scores, heard, _, scores = scorer.run(None, {"features": features, **text})

for (_, phone), (start, end), score, own in zip(said, times, phone_scores, heard, strict=True):
    print(f"{phone}\t{start:.2f}\t{end:.2f}\t{score:.1f}\t{names[own]}")
print(f"total\t{scores[-1]:.1f}")
