"""Notice when the recording, and not the reader, is the problem."""

import math

import torch
from torch import Tensor

from capt.audio import RATE, Audio, speech_level
from capt.audio.signal import frame_levels
from capt.languages import SILENCE
from capt.result import Notice

CLIPPED = 0.005  # share of samples
QUIET = -50.0  # dB under full scale
NOISY = 12.0  # dB of speech over the pauses
NARROW = 1e-5  # share of the power above 4.4 kHz


def signal_to_noise(audio: Audio, log_probs: Tensor) -> float | None:
    """Speech over pauses in dB; unknown without enough of each."""
    power, silence = frame_levels(audio.samples) ** 2, log_probs[:, SILENCE].exp()
    speech, noise = power[silence < 0.1], power[silence > 0.9]
    if min(len(speech), len(noise)) < 5:
        return None
    floor = max(float(noise.median()), 1e-8 * float(speech.mean()), 1e-20)
    return round(10 * math.log10(max(float(speech.mean()) / floor - 1, 0.01)), 1)


def notices(audio: Audio, snr: float | None, has_speech: bool, second_voice: bool) -> list[Notice]:
    level = 20 * math.log10(max(speech_level(audio.samples), 1e-10))
    checks = [
        (audio.damaged, "damaged", "Part of the file is damaged, and was left out."),
        (audio.clipped > CLIPPED, "clipped", "The recording is clipped. Lower the input gain."),
        (level < QUIET, "quiet", "The recording is very quiet. Move closer to the microphone."),
        (snr is not None and snr < NOISY, "noisy", "The background is loud. Find a quieter place."),
        (
            has_speech and second_voice,
            "second_voice",
            "Someone else is talking, or there is a strong echo. Record alone, in a small room.",
        ),
        (
            has_speech and (audio.source_rate <= 8000 or _is_narrow(audio.samples)),
            "narrowband",
            "The recording has telephone bandwidth, so s, f and th are hard to tell apart.",
        ),
    ]
    return [Notice(code, message) for failed, code, message in checks if failed]


def _is_narrow(samples: Tensor) -> bool:
    """Judged on the first minute, and only if that is long enough to hold some hiss."""
    if len(samples) < 2 * RATE:
        return False
    frames = samples[: 60 * RATE].unfold(0, 512, 512)
    power = torch.fft.rfft(frames * torch.hann_window(512)).abs().square().sum(0)
    return bool(power[4400 * 512 // RATE :].sum() < NARROW * power[2:].sum())
