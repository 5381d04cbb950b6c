"""One small reader for each corpus, all giving the same plain records."""

import json
import random
import re
import zlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any, TypeVar

from capt.app.inputs import read_rows
from capt.app.inputs.kaldi import read_pairs
from capt.app.inputs.tables import read_table
from capt.audio import Excerpt
from capt.errors import InputError
from capt.io.files import read_text
from capt.languages import language_of

T = TypeVar("T")
SENTENCE_ASPECTS = dict(accuracy="accuracy", fluency="fluency", prosody="prosodic", total="total")


@dataclass(frozen=True)
class RatedWord:
    """The experts' view of one word, on capt's scale of 0 to 100."""

    text: str
    phones: tuple[str, ...]
    phone_scores: tuple[float, ...]
    scores: dict[str, float]
    pronounced: tuple[str | None, ...] = ()  # in each phone's place, if known; "" is nothing


@dataclass(frozen=True)
class Recording:
    id: str
    audio: Path | None  # None stands for made noise
    text: str
    speaker: str
    excerpt: Excerpt | None = None  # where only part of the file is meant
    voice: int = 0  # each number above 0 is one made change of the speaker's voice
    words: tuple[RatedWord, ...] = ()
    meant: tuple[
        tuple[str, ...], ...
    ] = ()  # where `text` pins made slips: each word's right phones
    scores: dict[str, float] | None = None
    age: int | None = None
    sex: str | None = None
    language: str = ""  # its code; if the reader gives none, `data.language`
    doubted: frozenset[int] = field(default=frozenset(), repr=False)  # see training/doubts.py
    # Of speech in another language: each phone's own class, or "" if it is the pinned phone's.
    foreign: tuple[str, ...] = field(default=(), repr=False)
    microphone: str = field(default="", repr=False)  # names a made one that it is heard through

    @property
    def part(self) -> Excerpt:
        """What is meant of its file. A reader may give `excerpt` as a plain (start, end)."""
        return Excerpt(*self.excerpt or ())

    @property
    def is_genuine(self) -> bool:
        """Whether a person reads a text of the language, and it is not synthesised or foreign."""
        return not (self.meant or self.foreign)

    @property
    def pinned_text(self) -> str:
        """The text with the corpus's own phones, where it has them."""
        pins = [f"[{word.text}]({' '.join(word.phones)})" for word in self.words]
        return " ".join(pins) or self.text


Recordings = list[Recording]


def speechocean(root: str, split: str) -> Recordings:
    """speechocean762's `train` or `test` part."""
    folder = _folder(root, split)
    places = [Path(root) / "resource" / "scores.json", Path(root) / "scores.json"]
    path = next((place for place in places if place.is_file()), None)
    if path is None:
        raise InputError(f"{root} has no resource/scores.json")
    ratings = json.loads(path.read_text(encoding="utf-8"))
    speakers, ages, sexes = (read_pairs(folder / n) for n in ("utt2spk", "spk2age", "spk2gender"))
    return [
        Recording(
            id=key,
            audio=Path(root) / audio,
            text=ratings[key]["text"],
            speaker=speakers[key],
            words=tuple(_rated_word(word) for word in ratings[key]["words"]),
            scores={ours: 10 * ratings[key][theirs] for ours, theirs in SENTENCE_ASPECTS.items()},
            age=int(ages[speakers[key]]),
            sex=sexes[speakers[key]],
            language="en",
        )
        for key, audio in read_pairs(folder / "wav.scp").items()
    ]


def expert_totals(root: str) -> dict[str, list[float]]:
    """Each of speechocean762's experts' sentence totals, from 0 to 10, by recording."""
    path = Path(root) / "resource" / "scores-detail.json"
    return {key: rating["total"] for key, rating in json.loads(read_text(path)).items()}


def _rated_word(word: dict[str, Any]) -> RatedWord:
    phones = word["phones"].split() if isinstance(word["phones"], str) else word["phones"]
    errors = word.get("mispronunciations", [])
    named = {error["index"]: error["pronounced-phone"].upper() for error in errors}
    said = {at: "" if x == "<DEL>" else x.rstrip("*012") for at, x in named.items() if x != "<UNK>"}
    marks = tuple(50 * score for score in word["phones-accuracy"])
    scores = {aspect: 10 * word[aspect] for aspect in ("accuracy", "stress", "total")}
    pronounced = tuple(map(said.get, range(len(phones))))
    return RatedWord(word["text"], tuple(phones), marks, scores, pronounced)


def librispeech(root: str) -> Recordings:
    """Any part of LibriSpeech, such as `LibriSpeech/train-clean-5`."""
    recordings = []
    for transcript in sorted(_folder(root).rglob("*.trans.txt")):
        files = {path.stem: path for path in transcript.parent.iterdir()}
        for key, text in read_pairs(transcript).items():
            if key not in files:
                raise InputError(f"{transcript} lists {key}, which has no audio file")
            recordings.append(Recording(key, files[key], text, key.split("-")[0], language="en"))
    if not recordings:
        raise InputError(f"{root} holds no LibriSpeech transcripts (*.trans.txt)")
    return recordings


def table(path: str) -> Recordings:
    """Whatever `capt batch` reads: a table, a folder with transcripts or a Kaldi directory."""
    rows = read_rows(Path(path))
    for row in rows:
        if row.error:
            raise InputError(f"{path}, row {row.id}: {row.error}")
    return [Recording(r.id, r.audio, r.text, r.speaker or r.id, r.excerpt) for r in rows]


def common_voice(path: str, languages: Sequence[str] = (), accent: str = "") -> Recordings:
    """A table of `audio`, `text`, `speaker`, `language` and `accent`. Only the rows in these
    `languages` are kept, and only those whose accent begins with the pattern `accent`.
    """
    return [
        Recording(row["audio"], file, row["text"], row["speaker"], language=row["language"])
        for file, row in _rows(path, "speaker", "language")
        if row["language"] in (languages or row["language"])
        and re.match(accent, row.get("accent", ""))
    ]


def mandarin(path: str) -> Recordings:
    """A table of `audio`, `speaker` and `text`. A row's `pinyin`, if any, is what was said.

    Rows that are mostly in another language are left out.
    """
    recordings = []
    for file, row in _rows(path):
        text = " ".join(f"[{s}]({s})" for s in row.get("pinyin", "").split()) or row["text"]
        speaker = row.get("speaker") or row["audio"]
        recordings.append(Recording(row["audio"], file, text, speaker, language="zh"))
    return [item for item in recordings if language_of(item.text) == "zh"]


def _rows(path: str, *columns: str) -> list[tuple[Path, Any]]:
    """Each row's audio file, and its cells. It needs these `columns` beside the audio and text."""
    if not Path(path).is_file():
        raise InputError(f"no corpus at {path}; set data_root to the folder that holds it")
    rows = read_table(Path(path), ("audio", "text", *columns))
    return [(Path(path).parent / row["audio"], row) for row in rows]


def other_voices(recordings: Sequence[Recording], count: int) -> Recordings:
    pairs = product(recordings, range(1, count + 1))
    return [replace(item, id=f"{item.id}~{voice}", voice=voice) for item, voice in pairs]


def through_microphone(recording: Recording, name: str) -> Recording:
    return replace(recording, id=f"{recording.id}@{name}", microphone=name)


def noises(count: int) -> Recordings:
    """Made recordings with nobody speaking."""
    return [Recording(f"noise-{i}", None, "", "noise") for i in range(count)]


def by_speaker(recordings: Recordings) -> dict[str, Recordings]:
    speakers = defaultdict(list)
    for item in recordings:
        speakers[item.speaker].append(item)
    return speakers


def hold_out(recordings: Sequence[Recording], count: int) -> tuple[Recordings, Recordings]:
    """Split off `count` speakers, always the same ones: (the rest, those speakers)."""
    speakers = sorted({item.speaker for item in recordings}, key=lambda s: zlib.crc32(s.encode()))
    if count and count >= len(speakers):
        raise InputError(f"cannot hold out {count} of only {len(speakers)} speakers")
    held = set(speakers[:count])
    rest = [item for item in recordings if item.speaker not in held]
    return rest, [item for item in recordings if item.speaker in held]


def hold_out_share(
    recordings: Sequence[Recording], share: float, name: str
) -> tuple[Recordings, Recordings]:
    """Where no speaker can be spared: (the rest, about this share of each one's recordings)."""
    held = {r.id for r in recordings if zlib.crc32(f"{r.id} {name}".encode()) % 997 < 997 * share}
    return [r for r in recordings if r.id not in held], [r for r in recordings if r.id in held]


def fixed_sample(items: Sequence[T], most: int) -> list[T]:
    """A random sample in a shuffled order, which is the same on every call."""
    return random.Random(0).sample(items, min(len(items), most))


def _folder(*parts: str) -> Path:
    folder = Path(*parts)
    if not folder.is_dir():
        raise InputError(f"no corpus at {folder}; set data_root to the folder that holds it")
    return folder
