"""Make a clean recording sound like a bad room, line or codec, keeping its timing."""

import zlib

import numpy as np
import torch
from torch import Tensor
from torchaudio import functional as AF

from capt import audio
from capt.audio import RATE, normalise, resample, speech_level
from capt.audio.encode import encode

# name -> (container, codec, sample rate, bits per second)
CODECS = {
    "flac": ("flac", "flac", 44_100, None),
    "mp3": ("mp3", "libmp3lame", 44_100, 64_000),
    "ogg": ("ogg", "libopus", 48_000, 32_000),
    "webm": ("webm", "libopus", 48_000, 32_000),
    "m4a": ("ipod", "aac", 44_100, 64_000),
    "alaw": ("wav", "pcm_alaw", 8_000, None),
    "voip": ("ogg", "libopus", 8_000, 8_000),
}


def coloured_noise(length: int, slope: float, rng: np.random.Generator) -> Tensor:
    """Unit-variance noise whose power falls as frequency ** -slope: 0 is white, 1 pink, 2 brown."""
    hertz = np.fft.rfftfreq(_fast_length(length), 1 / RATE).astype(np.float32)
    spectrum = rng.standard_normal(2 * len(hertz), np.float32).view(np.complex64)
    noise = np.fft.irfft(spectrum * np.maximum(hertz, 50) ** (-slope / 2))[:length]
    return torch.from_numpy(noise / noise.std()).float()


def add_noise(samples: Tensor, snr: float, slope: float, rng: np.random.Generator) -> Tensor:
    """Add noise `snr` decibels under the mean power of the recording."""
    return AF.add_noise(samples, coloured_noise(len(samples), slope, rng), torch.tensor(snr))


def add_voice(samples: Tensor, other: Tensor, snr: float, rng: np.random.Generator) -> Tensor:
    """Someone else talks, `snr` decibels under the reader."""
    behind = np.resize(np.roll(other.numpy(), rng.integers(len(other))), len(samples))
    gain = speech_level(samples) / max(speech_level(other), 1e-6) * 10 ** (-snr / 20)
    return samples + gain * torch.from_numpy(behind)


def reverberate(samples: Tensor, decay: float, rng: np.random.Generator) -> Tensor:
    """A room whose echoes fall by 60 dB in `decay` seconds."""
    length = int(decay * RATE)
    echoes = coloured_noise(length, 0.5, rng) * torch.logspace(0, -3, length)
    response = echoes / echoes.norm() * rng.uniform(0.2, 0.9)
    response[0] = 1.0
    padded = _fit(samples, _fast_length(len(samples) + length) - length + 1)
    return AF.fftconvolve(padded, response)[: len(samples)]


def telephone(samples: Tensor) -> Tensor:
    """Keep 300 to 3,400 Hz."""
    narrow = AF.highpass_biquad(resample(samples, RATE, 7_000), 7_000, 300)
    return _fit(resample(narrow, 7_000), len(samples))


def through_codec(samples: Tensor, name: str) -> Tensor:
    decoded = audio.load(encode(samples.clamp(-1, 1), *CODECS[name])).samples
    return _fit(decoded, len(samples))


def degrade(samples: Tensor, rng: np.random.Generator) -> Tensor:
    """A random room, microphone and line."""
    samples = normalise(samples)
    if rng.random() < 0.3:
        samples = reverberate(samples, rng.uniform(0.15, 0.7), rng)
    if rng.random() < 0.6:
        samples = add_noise(samples, rng.uniform(5, 30), rng.uniform(0, 2), rng)
    if rng.random() < 0.4:
        centre, gain = 200 * 25 ** rng.random(), rng.uniform(-10, 8)
        samples = AF.equalizer_biquad(samples / 2, RATE, centre, gain, Q=0.6)
    if rng.random() < 0.12:
        limit = speech_level(samples) * rng.uniform(0.5, 2)
        samples = samples.clamp(-limit, limit)
    line = rng.choice(["none", "band", "alaw", "voip", "mp3"], p=[0.45, 0.15, 0.2, 0.12, 0.08])
    if line == "none":
        return samples
    return telephone(samples) if line == "band" else through_codec(samples, str(line))


def poor_microphone(samples: Tensor, name: str, rng: np.random.Generator) -> Tensor:
    """A room, a frequency response and a noise level, which are the same for each `name`."""
    fixed = np.random.default_rng(zlib.crc32(name.encode()))
    samples = reverberate(normalise(samples), fixed.uniform(0.1, 0.6), fixed)
    samples = normalise(samples) / 8  # the filters clip at 1
    samples = AF.highpass_biquad(samples, RATE, fixed.uniform(100, 600))
    samples = AF.lowpass_biquad(samples, RATE, fixed.uniform(2500, 7000))
    samples = AF.equalizer_biquad(samples, RATE, 300 * 12 ** fixed.random(), fixed.uniform(-12, 12))
    return add_noise(samples, fixed.uniform(5, 30), fixed.uniform(0, 2), rng)


def non_speech(rng: np.random.Generator) -> Tensor:
    """A few seconds of what a microphone hears when nobody speaks: hiss, hum, beeps or knocks."""
    length = int(rng.uniform(0.5, 5) * RATE)
    time = torch.arange(length) / RATE
    noise = coloured_noise(length, rng.uniform(0, 2.5), rng)
    pulse = 2 * torch.pi * time * rng.uniform(0.3, 5)
    kind = rng.integers(6)
    if kind == 0:
        return noise * (rng.random() < 0.8)
    if kind == 1:
        return noise * (1 + rng.random() * pulse.sin())
    floor = noise * 10 ** rng.uniform(-4, -1)
    if kind == 2:
        return floor + noise.flip(0) * torch.exp(-(pulse % (2 * torch.pi)) * rng.uniform(2, 40))
    pitch = 50 * 40 ** rng.random() * (1 + (kind == 3) * rng.uniform(-0.15, 0.5) * time)
    partials = torch.arange(1, int(rng.integers(2, 7)))[:, None]
    tone = (torch.sin(2 * torch.pi * partials * pitch * time) / partials).sum(0)
    return floor + tone * (pulse.sin() > 0 if kind == 4 else 1)


def _fast_length(least: int) -> int:
    """For a Fourier transform, which is slow where the length has a large prime factor."""
    unit = 2 ** max(least.bit_length() - 3, 1)
    return -(-least // unit) * unit


def _fit(samples: Tensor, length: int) -> Tensor:
    return torch.nn.functional.pad(samples, (0, length - len(samples)))
