"""Natives of other languages, transcribed in the sounds of the language that is being trained.

They show the sound model what learners bring with them: a trilled r, a tense i, a stop with no
puff of air. espeak-ng transcribes their texts, and `espeak.tsv` folds its symbols into classes.
"""

import re
import shutil
import subprocess
import unicodedata
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

from capt import languages as known
from capt.app import workers
from capt.errors import InputError
from capt.lab.corpora import Recording, Recordings, common_voice, fixed_sample
from capt.languages import Language
from capt.languages.phones import read_tsv

# Where espeak-ng's symbol is not what natives say.
CORRECTIONS = {
    "ru": {"y": "ɨ", "ɑ": "a"},
    "de": {"r": "ʁ", "ɾ": "ʁ"},
    "hi": {"c": "tʃ", "ɟ": "dʒ"},
    "tr": {"ɪ": "i"},
}


class Transcribed(NamedTuple):
    """One sound of a foreign word."""

    phone: str  # the nearest of the trained language, with a stress digit if it is a vowel
    foreign: str  # its own class, if that language lacks it
    is_trusted: bool  # languages write some symbols, such as ɪ, for sounds that are far apart


def corpus(path: str, languages: list[str], language: str, count: int) -> Recordings:
    """Up to `count` sentences in these `languages` from a table of Common Voice, with their
    sounds pinned in the phones of `language`.
    """
    if not shutil.which("espeak-ng"):
        raise InputError("transcribing other languages needs the program espeak-ng; install it")
    every = [r for r in common_voice(path, languages=languages) if not re.search(r"\d", r.text)]
    target = known.get(language)
    pinned = workers.in_order(lambda item: _pinned(item, target), fixed_sample(every, count))
    return [item for item in pinned if item]


def _pinned(item: Recording, target: Language) -> Recording | None:
    """None if the sentence holds a sound with no class, or a word of yet another language."""
    voice = item.language.split("-")[0]
    command = ["espeak-ng", "-q", "--ipa", "--sep=_", "-v", voice, "--stdin"]
    text = item.text.replace('"', "")
    done = subprocess.run(command, input=text, capture_output=True, encoding="utf-8")
    if done.returncode:
        raise InputError(f"espeak-ng cannot read {item.language}: {done.stderr.strip()}")
    try:
        words = [found for word in done.stdout.split() if (found := sounds_of(word, voice, target))]
    except KeyError:
        return None
    if not words or "(" in done.stdout:
        return None
    sounds = [sound for word in words for sound in word]
    return replace(
        item,
        text=" ".join(f"[word]({' '.join(sound.phone for sound in word)})" for word in words),
        language=target.code,
        foreign=tuple(sound.foreign for sound in sounds),
        doubted=frozenset(at for at, sound in enumerate(sounds) if not sound.is_trusted),
    )


def sounds_of(word: str, voice: str, target: Language) -> list[Transcribed]:
    """From espeak-ng's symbols for a word, such as `p_ˈe_r_o`. KeyError for an unknown one."""
    phones, found = target.phones, []
    nearest = {phones.ipa(phone): phone for phone in phones.names[1:]}
    nearest |= {ipa: sound.stands_for[0] for ipa, sound in target.foreign.items()}
    for token in word.split("_"):
        plain = unicodedata.normalize("NFD", token).replace("c\u0327", "ç")
        symbol = "".join(char for char in plain if unicodedata.category(char) == "Ll")
        symbol = re.sub("[ʔʕ]", "", CORRECTIONS.get(voice, {}).get(symbol, symbol))
        for part in [symbol] if symbol in _classes() else dict.fromkeys(symbol):
            classes, is_trusted = _classes()[part]
            for ipa in classes:
                stress = "01"["ˈ" in token] * phones.is_vowel(nearest[ipa])
                foreign = ipa * (ipa in target.foreign)
                found.append(Transcribed(nearest[ipa] + stress, foreign, is_trusted))
    return found


@cache
def _classes() -> dict[str, tuple[list[str], bool]]:
    rows = read_tsv(Path(__file__).with_name("espeak.tsv"))
    return {x: (row[1].split(), row[2] == "yes") for row in rows for x in row[0].split()}
