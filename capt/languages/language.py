"""All that capt needs to know of a language."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path

from capt.languages.phones import ForeignSound, PhoneInfo, PhoneSet
from capt.languages.script import Pronunciation, Word, bare


class Language(ABC):
    """A language gives its `code`, `name`, `phones` and `words`. The rest has defaults."""

    code: str
    name: str
    phones: PhoneSet
    foreign: Mapping[str, ForeignSound] = {}  # by IPA; the sound model has a class for each
    accent: str | None = None  # its region, such as GB, in a language that capt has several of
    aliases: tuple[str, ...] = ()  # what users also call it, in lower case
    unit = "word"  # what one entry of a result is
    judges: tuple[str, ...] = ()  # parts of a model beyond those for phones, "tones" or "stress"
    phone_seconds = 0.085  # about what a native takes for one; a slower reader loses fluency
    examples: tuple[tuple[str, str], ...] = ()  # a title and a sentence, for the practice page
    rules_folder: Path | None = None  # errors to expect, in a file for each first language
    accents: Path | None = None  # rules for errors of many first languages, which training makes
    transfers: Path | None = None  # the commonest of those, which it makes more often
    not_written = ""  # a pattern for what a transcriber must not write, such as another script
    brackets, separator = "/", ""  # around speech that is `transcribed`, and between its pieces
    confusable = ""  # groups of phones that learners mix up, parted by |; training swaps these
    often_dropped: tuple[str, ...] = ()  # and adds or drops these, beside any consonant

    @abstractmethod
    def words(self, text: str) -> tuple[Word, ...]:
        """Each written word, with its readings. Raises `InputError` if one cannot be read."""

    @property
    def tag(self) -> str:
        """What `languages.get` knows it by."""
        return self.code

    @cached_property
    def sounds(self) -> tuple[str, ...]:
        """The sound model's classes: silence and the phones, and then the `foreign` sounds."""
        return (*self.phones, *self.foreign)

    def worded(self, text: str, chosen: Mapping[tuple[int, int], int]) -> tuple[Word, ...]:
        """As `words`, where each `Wording` has the reading that is `chosen` for its span."""
        return self.words(text)

    def joined(self, transcripts: Sequence[str]) -> str:
        """One text, from what a transcriber wrote for each piece of a recording."""
        return " ".join(filter(None, transcripts))

    def possible_words(self, text: str) -> list[str]:
        """The words of a text that it does not claim, if all of them could be its own."""
        return []

    def claims(self, text: str) -> bool:
        """Whether a text whose language is not named is surely in this one."""
        return False

    def letters(self, word: str, phones: Pronunciation) -> list[tuple[int, int]] | None:
        """Where each phone's letters are in the word, if that is known."""
        return None

    def is_onset(self, phones: Pronunciation) -> bool:
        """Whether a syllable inside a word may begin with these sounds."""
        return len(phones) == 1

    def stress_shifts(
        self, word: str, phones: Pronunciation, vowels: list[str], following: str
    ) -> list[int]:
        """The syllables to which natives may move a word's stress. `vowels` has one for each, and
        `following` has the stress digits of the next word in its phrase.
        """
        return []

    def spelt_phones(self, word: str, phones: Pronunciation) -> list[str]:
        """Each phone with its usual spelling, as in `D-ed`, or else bare."""
        return [bare(phone) for phone in phones]

    def write(self, word: Word) -> str | None:
        """A text that `words` reads as this word; None if no text can hold its sounds."""
        has_one_reading = word.readings == (((word.phones,),),)
        return f"[{word.text}]({' '.join(word.phones)})" if has_one_reading else word.text

    def symbol(self, phone: str, ipa: str | None = None) -> str:
        """How a learner sees a phone written. `ipa` may be that of its unstressed form."""
        return ipa or self.phones.ipa(phone)

    def quoted(self, phone: str, ipa: str | None = None) -> str:
        """The same, inside a sentence. A foreign sound goes by its name."""
        return self.foreign[phone].name if phone in self.foreign else f"/{self.symbol(phone, ipa)}/"

    def transcribed(self, phones: Pronunciation) -> str | None:
        """Speech that is not in the text, as a learner can read it; None if it cannot be."""
        joined = self.separator.join(filter(None, map(self.piece, ("", *phones), phones)))
        return f"{self.brackets}{joined}{self.brackets}" if joined else None

    def piece(self, before: str, phone: str) -> str:
        """What a phone adds to that, after the one `before` it."""
        return self.phones.ipa(phone)

    def written(self, phones: Pronunciation, symbols: tuple[str, ...]) -> str:
        """One spoken word as a dictionary shows it, from its phones and their IPA."""
        return f"/{''.join(symbols)}/"

    def info(self, phone: str, ipa: str | None = None) -> PhoneInfo:
        return self.phones.info(phone)

    def advice(self, phone: str, heard: str | None = None, ipa: str | None = None) -> str:
        """How to make a phone, for someone who said `heard`, which is any of the `sounds`."""
        foreign = self.foreign.get(heard or "")
        if foreign and bare(phone) in foreign.stands_for:
            return foreign.advice[foreign.stands_for.index(bare(phone))]
        nearest = foreign.stands_for[0] if foreign else heard
        return self.phones.advice(phone, nearest, self.info(phone, ipa))

    def taken_for(self, sound: str, expected: str) -> str | None:
        """The phone that a listener hears in one of the `sounds`; None if it is the `expected`."""
        stands_for = self.foreign[sound].stands_for if sound in self.foreign else (sound,)
        return None if bare(expected) in stands_for else stands_for[0]

    def heard_ipa(self, sound: str) -> str:
        """The IPA of one of the `sounds`, which tells a phone from any foreign sound."""
        return self.phones.ipa(sound)

    def sound_written(self, ipa: str) -> str:
        """The first of the `sounds` whose `heard_ipa` this is."""
        return next((sound for sound in self.sounds[1:] if self.heard_ipa(sound) == ipa), ipa)

    def files(self) -> dict[str, str]:
        """What a model's folder must hold for capt to know this language, by file name."""
        return {}
