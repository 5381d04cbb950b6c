"""What native speech is like, as the classical scores need to know it."""

import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn

from capt import hmm
from capt.alignment import Segment
from capt.alignment.networks import grammar_loop
from capt.languages import SILENCE, PhoneSet, bare

Parts = Sequence[Sequence[Segment]]  # the phones of each spoken word

BINS, BINS_AN_OCTAVE = 24, 3  # of a length over its norm, centred on 1
GRAMMAR_WEIGHT = 2.0  # frames are not independent, so their evidence is overstated
FAMILIAR = 5  # tokens from which a word has distributions of its own
BACK_OFF = 5.0  # tokens that the phone's distribution counts for in them


def bins(ratios: np.ndarray) -> np.ndarray:
    octaves = np.log2(np.maximum(ratios, 1e-6))
    return np.clip(np.rint(octaves * BINS_AN_OCTAVE) + BINS // 2, 0, BINS - 1).astype(np.int64)


def lengths(segments: Sequence[Segment]) -> np.ndarray:
    return np.array([segment.end - segment.start for segment in segments])


def columns(segments: Sequence[Segment], phones: PhoneSet) -> np.ndarray:
    return np.array([phones.column(segment.phone) for segment in segments])


def flat(parts: Parts) -> list[Segment]:
    return [segment for part in parts for segment in part]


def rate_of_speech(segments: Sequence[Segment]) -> float:
    """Phones for each frame of speech."""
    return len(segments) / max(lengths(segments).sum(), 1)


def away_from_silence(segments: Sequence[Segment]) -> np.ndarray:
    """(N,) the phones with speech on both sides, whose boundaries are the more reliable."""
    joined = np.array([False, *(a.end == b.start for a, b in pairwise(segments)), False])
    return joined[:-1] & joined[1:]


def word_shares(parts: Parts) -> np.ndarray:
    """(N,) each phone's length over its word's, scaled so that an even share is 1."""
    return np.concatenate([lengths(part) * rate_of_speech(part) for part in parts])


def word_keys(parts: Parts) -> np.ndarray:
    """(N,) a number for each place in each pronunciation."""
    names = [(" ".join(bare(s.phone) for s in part), len(part)) for part in parts]
    places = (f"{name} {k}" for name, size in names for k in range(size))
    return np.array([zlib.crc32(place.encode()) for place in places])


def syllable_periods(segments: Sequence[Segment], phones: PhoneSet) -> np.ndarray:
    """The times between the centres of vowels with no pause between them, over their mean."""
    periods: list[float] = []
    previous = None
    for before, segment in zip([None, *segments], segments, strict=False):
        if before and before.end != segment.start:
            previous = None
        if phones.is_vowel(segment.phone):
            centre = (segment.start + segment.end) / 2
            periods += [] if previous is None else [centre - previous]
            previous = centre
    return np.array(periods) / max(np.mean(periods), 1e-6) if periods else np.zeros(0)


class Norms(nn.Module):
    bigram: Tensor  # (P, P) log probabilities of the next phone
    duration: Tensor  # (P, BINS) log probabilities of length times the rate of speech
    share: Tensor  # (P, BINS) and of the share of the word,
    word_key: Tensor  # (words,) sorted; for these places in familiar words
    word_share: Tensor  # (words, BINS) there is a distribution of their own
    period: Tensor  # (BINS,) of syllable periods
    typical: Tensor  # (P,) the median log posterior of a native's phone
    lowest: Tensor  # (P,) and the value that only a few in a hundred fall under

    def __init__(self, phones: PhoneSet, words: int = 0) -> None:
        super().__init__()
        self.phones, size = phones, len(phones)
        shapes = {"bigram": (size, size), "duration": (size, BINS), "share": (size, BINS)}
        shapes |= {"word_share": (words, BINS)}
        for name, shape in shapes.items():
            self.register_buffer(name, torch.zeros(shape))
        for name, length in {"period": BINS, "typical": size, "lowest": size}.items():
            self.register_buffer(name, torch.zeros(length))
        self.register_buffer("word_key", torch.zeros(words, dtype=torch.int64))

    @property
    def settings(self) -> dict[str, int]:
        return {"words": len(self.word_key)}

    @cached_property
    def grammar(self) -> hmm.Graph:
        return grammar_loop(GRAMMAR_WEIGHT * self.bigram)

    def word_log_probs(self, parts: Parts) -> np.ndarray:
        """(N,) of each phone's share of its word; an unfamiliar word backs off to the phone."""
        keys, shares, known = word_keys(parts), bins(word_shares(parts)), self.word_key.numpy()
        log_probs = self.share.numpy()[columns(flat(parts), self.phones), shares]
        rows = known.searchsorted(keys)
        familiar = known.searchsorted(keys, "right") > rows
        log_probs[familiar] = self.word_share.numpy()[rows[familiar], shares[familiar]]
        return log_probs

    def fit(
        self, readings: Sequence[Parts], rates: Sequence[float], posteriors: np.ndarray
    ) -> None:
        """From native readings, their speakers' rates, and every phone's mean log posterior."""
        sentences = [flat(parts) for parts in readings]
        phone = np.concatenate([columns(sentence, self.phones) for sentence in sentences])
        inner = np.concatenate([away_from_silence(sentence) for sentence in sentences])
        scaled = np.concatenate([lengths(x) * rates[i] for i, x in enumerate(sentences)])
        shares = bins(np.concatenate([word_shares(parts) for parts in readings]))
        pairs = np.array([p for x in sentences for p in pairwise(_with_silences(x, self.phones))])
        periods = bins(np.concatenate([syllable_periods(x, self.phones) for x in sentences]))
        self.bigram = _distributions(pairs[:, 0], pairs[:, 1], self.bigram.shape)
        self.duration = _distributions(phone[inner], bins(scaled)[inner], self.duration.shape)
        self.share = _distributions(phone[inner], shares[inner], self.share.shape)
        self.period = _distributions(periods * 0, periods, (1, BINS))[0]
        keys = np.concatenate([word_keys(parts) for parts in readings])
        self._fit_words(keys[inner].tolist(), phone[inner].tolist(), shares[inner].tolist())
        for column in range(len(self.typical)):
            values = posteriors[phone == column] if (phone == column).sum() >= 50 else posteriors
            self.typical[column], self.lowest[column] = np.percentile(values, [50, 1.5]).tolist()

    def _fit_words(self, keys: list[int], phones: list[int], shares: list[int]) -> None:
        familiar = sorted(key for key, seen in Counter(keys).items() if seen >= FAMILIAR)
        counts: dict[int, np.ndarray] = defaultdict(lambda: np.zeros(BINS))
        for key, share in zip(keys, shares, strict=True):
            counts[key][share] += 1
        phone_of, fallback = dict(zip(keys, phones, strict=True)), self.share.exp().numpy()
        rows = [counts[key] + BACK_OFF * fallback[phone_of[key]] for key in familiar]
        self.word_key = torch.tensor(familiar, dtype=torch.int64)
        self.word_share = torch.tensor(np.reshape(rows, (-1, BINS))).float().log().log_softmax(1)


def _with_silences(segments: Sequence[Segment], phones: PhoneSet) -> Iterator[int]:
    time = -1
    for segment in segments:
        if segment.start != time:
            yield SILENCE
        yield phones.column(segment.phone)
        time = segment.end
    yield SILENCE


def _distributions(rows: np.ndarray, values: np.ndarray, shape: Sequence[int]) -> Tensor:
    counts = np.full(tuple(shape), 0.5)
    np.add.at(counts, (rows, values), 1)
    return torch.from_numpy(counts).float().log().log_softmax(1)
