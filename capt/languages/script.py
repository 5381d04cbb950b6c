"""What a reader is expected to say."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

Pronunciation = tuple[str, ...]  # phones; a vowel may end in its stress digit
Part = tuple[Pronunciation, ...]  # one spoken word: its variants, the usual one first
Reading = tuple[Part, ...]  # "$43" has a reading of three parts


# `[word](SOUNDS)`, by which a text fixes how a word is to be read.
PIN = r"\[(?P<written>[^\[\]]{0,200})\]\((?P<pinned>[^()]{0,600})\)"


@dataclass(frozen=True)
class Syllable:
    """One reading of a Mandarin syllable."""

    base: str  # pinyin without the tone
    tone: int  # in the dictionary; 0 if the text gives no tones
    spoken: tuple[int, ...]  # after sandhi, the usual one first
    variants: Part

    @property
    def pinyin(self) -> str:
        return f"{self.base}{self.tone or ''}"


@dataclass(frozen=True)
class Sense:
    """One of the words that share a spelling."""

    meaning: str  # such as "the past tense"
    shown: str  # in IPA or pinyin
    variants: Part
    tone: int | None = None


@dataclass(frozen=True)
class Wording:
    """A number or a unit, whose readings differ in how many entries of a result they make."""

    span: tuple[int, int]
    readings: tuple[Reading, ...]
    shown: tuple[str, ...]  # each in characters


@dataclass(frozen=True)
class Word:
    """A written word or, in Mandarin, one syllable."""

    text: str
    span: tuple[int, int]
    readings: tuple[Reading, ...]  # the usual one first
    guessed: bool = False  # by the letter-to-sound model
    before_break: bool = False  # punctuation follows, so a pause is no hesitation
    syllables: tuple[Syllable, ...] = ()  # Mandarin: each reading's tones
    joined: bool = False  # Mandarin: the next syllable is in the same word
    foreign: bool = False  # in another language, so that it is passed over and not scored
    senses: tuple[Sense, ...] = ()  # where the context chose: the one meant, then those ruled out
    wording: Wording | None = None  # that it is one syllable of
    # Each variant's IPA, in an accent that tells apart sounds which share one phone.
    symbols: tuple[tuple[Pronunciation, tuple[str, ...]], ...] = ()
    # A standard phone, or "" for none, and what many natives say there. Only `strict` flags these.
    regional: tuple[tuple[str, str], ...] = ()

    @property
    def phones(self) -> Pronunciation:
        """The usual way to say it."""
        return tuple(phone for part in self.readings[0] for phone in part[0])

    def ipa(self, phones: Pronunciation, usual: Callable[[str], str]) -> tuple[str, ...]:
        """Of each phone of one of its variants. `usual` gives those that `symbols` lacks."""
        return dict(self.symbols).get(phones) or tuple(map(usual, phones))

    def syllables_said(self, phones: Pronunciation) -> tuple[Syllable, ...]:
        """Its readings as a syllable that have these sounds."""
        return tuple(s for s in self.syllables if phones in s.variants) or self.syllables

    def pinyin_said(self, phones: Pronunciation, tone: int) -> str | None:
        """Of the reading that has these sounds and, if one does, this tone."""
        said = self.syllables_said(phones)
        toned = (one for one in said if tone in (*one.spoken, one.tone))
        return next(toned, said[0]).pinyin if said else None


Words = Sequence[Word]


@dataclass(frozen=True)
class Script:
    text: str
    words: tuple[Word, ...]
    transcribed: bool = False  # from the recording itself, so that it may have no words


def has_tones(words: Words) -> bool:
    return any(syllable.tone for word in words for syllable in word.syllables)


def bare(phone: str) -> str:
    return phone.rstrip("0123456789")


def table(pairs: str) -> dict[str, str]:
    """`a=x b=y` as a dict."""
    return dict(pair.split("=") for pair in pairs.split())
