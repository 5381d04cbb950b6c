"""Where a text can be read in several ways: find which was, and say if that is the wrong one."""

from dataclasses import replace
from itertools import groupby

from rapidfuzz.distance import Levenshtein

from capt import result
from capt.acoustic import Acoustics
from capt.alignment import AlignedWord, align
from capt.languages import Language, Pronunciation, Script, Word, Words, bare
from capt.languages.script import Sense, Wording
from capt.languages.syllables import syllables_of
from capt.scoring.model import Model


def as_worded(model: Model, script: Script, acoustics: Acoustics) -> Script:
    """The script with each number in the wording that fits the recording best."""
    if not any(word.wording for word in script.words):
        return script
    draft = in_any_wording(script.words)
    (found,) = align([(acoustics.log_probs, draft)], model.phones, model.costs)
    said = ((draft[aligned.index or 0].wording, aligned) for aligned in found.spoken)
    chosen = {wording.span: _which(wording, aligned) for wording, aligned in said if wording}
    is_usual = not any(chosen.values())
    return script if is_usual else replace(script, words=model.language.worded(script.text, chosen))


def in_any_wording(words: Words) -> list[Word]:
    """With each number as one word, which has a reading for each of its wordings."""
    draft: list[Word] = []
    for wording, run in groupby(words, lambda word: word.wording):
        draft += [Word("", wording.span, wording.readings, wording=wording)] if wording else run
    return draft


def wordings(script: Script, language: Language) -> list[Script]:
    """The script itself, and then with one number at a time in each other wording."""
    numbers = dict.fromkeys(word.wording for word in script.words if word.wording)
    others = ({one.span: at} for one in numbers for at in range(1, len(one.readings)))
    return [script, *(replace(script, words=language.worded(script.text, x)) for x in others)]


def _which(wording: Wording, aligned: AlignedWord) -> int:
    said = aligned.part_phones
    alike = ((at, x) for at, x in enumerate(wording.readings) if len(x) == len(said))
    return next((at for at, x in alike if all(map(tuple.__contains__, x, said))), 0)


def with_other_reading(word: result.Word, written: Word, language: Language) -> result.Word:
    """If a word's faults make it more like a reading that its context rules out, name that."""
    if word.status != "mispronounced" or not written.senses:
        return word
    meant = min(written.senses, key=lambda sense: _distance(word, sense, language))
    if meant is written.senses[0]:
        return word
    other = result.OtherReading(meant.shown, meant.meaning, written.senses[0].meaning)
    return replace(word, other_reading=other)


def _distance(word: result.Word, sense: Sense, language: Language) -> float:
    """Of what was heard from a sense, in sounds. A tone or a stress counts for more than one."""
    heard = [p.heard or p.phone for p in word.phones if p.status != "deleted"]

    def to(phones: Pronunciation) -> float:
        edits = Levenshtein.distance(heard, [bare(phone) for phone in phones])
        if word.stress and word.stress.heard is not None:
            syllables = syllables_of([phones], language)[0]
            place = min(word.stress.heard, len(syllables) - 1)
            return edits + 3 * (phones[syllables[place].vowel][-1] != "1")
        return edits + 1.5 * bool(word.tone and word.tone.heard != sense.tone)

    return min(map(to, sense.variants))
