"""Score a recording with only onnxruntime and numpy, from a folder that `capt export` wrote.

python examples/score_onnx.py FOLDER take.wav "AY1 | TH IH1 NG K | S OW1"

The WAV file is 16-bit mono at 16 kHz, and | parts the words.
"""

import json
import sys
import wave
from pathlib import Path

import numpy as np
from onnxruntime import InferenceSession

folder, recording, transcription = Path(sys.argv[1]), sys.argv[2], sys.argv[3]
names = json.loads((folder / "config.json").read_text(encoding="utf-8"))["phones"].split()
with wave.open(recording) as file:
    samples = np.frombuffer(file.readframes(file.getnframes()), np.int16) / np.float32(32768)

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
