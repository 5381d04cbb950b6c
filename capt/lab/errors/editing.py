"""What is done to a draft: cutting a part of it out, and giving it errors."""

import random
from dataclasses import replace

import numpy as np

from capt.audio import RATE
from capt.lab.errors.drafts import FADE, OUTSIDE, PAUSE, STEP, WRONG, Draft, Sound, expect
from capt.lab.errors.slips import Slip, choose_slip, origins, transfers
from capt.lab.errors.splicing import SHORTEST, Splicer
from capt.languages import Language, Pronunciation, bare

WRONG_WORDS, DISGUISED_WORDS = 0.36, 0.28  # shares of an edited draft's words; and of the rest
IN_AUDIO = 0.55  # the share of its errors that are spliced; the rest are planted in the text
PADDINGS = (0.0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.45)  # seconds


def trimmed(draft: Draft, rng: random.Random) -> Draft:
    """With less silence at its ends, so that it starts at any sample."""
    for end in (0, -1):
        if (sound := draft.sounds[end]).said == PAUSE:
            kept = int(rng.uniform(0.03, 0.4) * RATE) + 2 * FADE
            sound.pieces = [sound.pieces[0][:kept] if end else sound.pieces[0][-kept:]]
    return draft


def phrase(draft: Draft, seconds: float, rng: random.Random) -> Draft:
    """Words in a row that last about this long. It likes to begin and end at pauses."""
    words, sounds = draft.words(), draft.sounds
    ends = dict(zip(sounds, np.cumsum([sound.length for sound in sounds]) / RATE, strict=True))
    if ends[sounds[-1]] < 1.2 * seconds:
        return trimmed(draft, rng)
    paused = _paused(draft)
    room = [ends[words[-1][-1]] - ends[word[0]] > 0.7 * seconds for word in words]
    weights = [(0.01 + fits) * (1 + 12 * pause) for fits, pause in zip(room, paused, strict=False)]
    (first,) = rng.choices(range(len(words)), weights)
    lengths = [(ends[word[-1]] - ends[words[first][0]]) / seconds for word in words]
    last = max(range(first, len(words)), key=lambda w: 0.25 * paused[w + 1] - abs(lengths[w] - 0.9))
    return _cut_out(draft, words[first][0], words[last][-1], rng)


def lone_word(draft: Draft, rng: random.Random) -> Draft:
    """One word, or sometimes two or three, or one sound. A long one between pauses is most like
    a word that is said alone.
    """
    words, paused = draft.words(), _paused(draft)
    weights = [
        min(sum(sound.length for sound in word) / RATE, 0.45) ** 3
        * (1 + 4 * paused[at])
        * (1 + 9 * paused[at + 1])
        for at, word in enumerate(words)
    ]
    (last,) = rng.choices(range(len(words)), weights)
    held = max(words[last], key=lambda sound: sound.length * sound.is_right)
    if rng.random() < 0.03 and held.is_right and not draft.source.words:
        return _cut_out(draft, held, held, rng)
    first = max(last - rng.choice([0, 0, 0, 0, 0, 0, 1, 2]), 0)
    return _cut_out(draft, words[first][0], words[last][-1], rng)


def _paused(draft: Draft) -> list[bool]:
    """Whether there is a pause before each word, and after the last."""
    pairs = zip(draft.sounds, draft.sounds[1:], strict=False)
    after = {sound for pause, sound in pairs if pause.said == PAUSE and pause.length > RATE / 20}
    return [True, *(word[0] in after for word in draft.words()[1:]), True]


def _cut_out(draft: Draft, first: Sound, last: Sound, rng: random.Random) -> Draft:
    """Between the pauses that it has, or else between some of the recording's own silence."""
    start, end = draft.sounds.index(first), draft.sounds.index(last) + 1
    pauses = [sound.pieces[0] for sound in draft.sounds if sound.said == PAUSE]
    quiet = min(pauses, key=lambda x: x.std() / min(len(x), RATE / 5), default=np.zeros(1, "f"))
    quiet = quiet[len(quiet) // 4 : -len(quiet) // 4] * (rng.random() < 0.8)
    sides = []
    for beside in (draft.sounds[:start][-1:], draft.sounds[end:][:1]):
        length = int(rng.choice(PADDINGS) * RATE) + 4 * FADE + rng.randrange(RATE // 50)
        filler = Sound([np.resize(np.concatenate([quiet, quiet[::-1]]), length)], PAUSE)
        own = [sound for sound in beside if sound.said == PAUSE]
        sides.append(own if own and own[0].length > length else [filler, *own])
    sounds = [*sides[0], *draft.sounds[start:end], *reversed(sides[1])]
    return trimmed(replace(draft, sounds=sounds, is_whole=False), rng)


def add_errors(
    draft: Draft, share: float, splicer: Splicer, language: Language, rng: random.Random
) -> None:
    """Give this share of the words an error, and some others a splice that is none.

    Rare phones get more than their share: few languages have them, so learners often miss them.
    """
    for word in draft.words():
        if any(sound.is_made for sound in word):
            continue
        phones = tuple(sound.expected or "" for sound in word)
        in_audio = rng.random() < IN_AUDIO
        slip = choose_slip(phones, language, rng, not in_audio)
        if slip and rng.random() >= share * splicer.rarity.get(bare(slip.expected or ""), 1):
            slip = None
        if slip and not slip.is_reduction(language) and _is_audible(slip, word, draft, in_audio):
            if in_audio:
                splicer.make(draft, word, slip, rng)
            else:
                expect(draft, word, _as_written(slip.made_in(phones), language))
        elif rng.random() < DISGUISED_WORDS and (sound := rng.choice(word)).is_right:
            splicer.disguise(draft, sound, rng)


def add_transfers(draft: Draft, share: float, language: Language, rng: random.Random) -> None:
    """Change the text so that this share of the sounds that learners fall back on seem to stand for
    one that they lack, as an i for an ɪ.
    """
    for word in draft.words():
        if any(sound.is_made for sound in word):
            continue
        slips = origins(tuple(sound.expected or "" for sound in word), transfers(language))
        for at, sound in enumerate(word):
            own = [slip for slip in slips if slip.position == at]
            if own and rng.random() < share and _is_audible(slip := rng.choice(own), word, draft):
                sound.expected, sound.mark, sound.is_made = slip.said, WRONG, True


def _is_audible(slip: Slip, word: list[Sound], draft: Draft, in_audio: bool = False) -> bool:
    """Not in a phone that was said badly or hardly at all, nor hidden in the same one beside it."""
    sound = word[min(slip.position, len(word) - 1)]
    at = draft.sounds.index(sound) + (slip.position == len(word))
    if slip.expected and sound.length < SHORTEST * STEP and not (in_audio and slip.said):
        return False
    beside = draft.sounds[:at][-1:] + draft.sounds[at + bool(slip.expected) :][:1]
    names = [bare(one.said or PAUSE) for one in beside]
    return sound.is_right and bare(slip.said or slip.expected or "") not in names


def _as_written(phones: Pronunciation, language: Language) -> Pronunciation:
    """In a text that marks stress, an added vowel has a mark too, or it would give itself away."""
    if all(phone == bare(phone) for phone in phones):
        return phones
    return tuple(p + "0" * (language.phones.is_vowel(p) and p == bare(p)) for p in phones)


def misread(draft: Draft, other: Draft, rng: random.Random) -> None:
    """Make one word seem added, or skipped. A skipped one is cut, or is put in from `other`."""
    words, kind = draft.words(), rng.choice(["added", "cut", "unread"])
    if len(words) < 3:
        return
    short = min(rng.choices(other.words() if kind == "unread" else words, k=2), key=len)
    draft.is_whole = False
    if kind == "added":
        for sound in short:
            sound.expected, sound.word, sound.is_made = None, OUTSIDE, False
        return
    if kind == "unread":
        at = rng.choice([draft.sounds.index(word[0]) for word in words] + [len(draft.sounds)])
        short = [Sound([], None, one.expected, OUTSIDE - 1) for one in short if one.expected]
        draft.sounds[at:at] = short
    for sound in short:
        sound.pieces, sound.said, sound.mark, sound.is_made = [], None, np.nan, False
    draft.omitted.add(short[0].word)
