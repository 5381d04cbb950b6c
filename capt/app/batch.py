"""`capt batch`: a result for every row, in order, whatever goes wrong with some of them."""

import hashlib
import io
import json
import logging
import sys
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import BinaryIO, NamedTuple

from tqdm import tqdm

import capt
from capt import audio, extras, languages
from capt.app import classroom, workers
from capt.app.inputs import Row
from capt.app.outputs import Line, write_lines
from capt.assessor import (
    BATCH_SECONDS,
    device_named,
    in_accent,
    model_folder,
    shipped_folder,
    with_comparison,
)
from capt.audio import stamp
from capt.comparison import compare_recordings
from capt.errors import InputError
from capt.io.files import read_bytes, write_file, writing
from capt.result import FORMAT, Notice
from capt.transcription import WHISPER

log = logging.getLogger(__name__)
MODEL_FILES = (".json", ".safetensors", ".tsv")
CHUNK = 6  # rows that one thread takes at a time
Pairs = list[tuple[audio.Audio, str | None]]


class Item(NamedTuple):
    key: str
    scorer: tuple[str, str | None]  # the model, and its accent
    recording: audio.Audio
    text: str | None
    references: tuple[Path, ...]


@dataclass
class Job:
    """How rows are scored. Without a `model`, a row's `lang`, this `lang` or its text decides."""

    model: str | None = None
    lang: str | None = None
    device: str | None = None
    learner: str | None = None
    rules: str | None = None
    tones: str = "neural"
    precision: str = "auto"
    strictness: str = "normal"
    unscripted: bool = False
    transcriber: str = WHISPER

    def __post_init__(self) -> None:
        options = {name: getattr(self, name) for name in ("tones", "precision", "transcriber")}
        self._load = cache(partial(capt.load, device=self.device, **options))
        self._loading = threading.Lock()

    def assessor(self, name: str) -> capt.Assessor:
        with self._loading:
            return self._load(name)

    def check(self, rows: list[Row]) -> None:
        """A bad setting stops the run, and is not every row's error."""
        if self.unscripted:
            extras.require("transcribe")
        if not (rows := [row for row in rows if not self.only_compares(row)]):
            device_named(self.device)
            return
        try:
            self.score(self.model or main_language(rows, self.lang), None, [])
        except InputError:
            if self.model or len(found := _languages(rows, self.lang)) < 2:
                raise
            self.score(found.most_common()[1][0], None, [])  # rules or a profile fit one language

    def only_compares(self, row: Row) -> bool:
        """Whether it has a teacher's recording, and no text in a language that can be scored."""
        is_other = row.lang and languages.language_named(row.lang) not in languages.SHIPPED
        has_no_text = not (row.text or self.unscripted) or (is_other and not self.model)
        return bool(row.references and has_no_text and not row.error)

    def compared(self, row: Row) -> Line:
        recording, device = audio.load(row.audio or ""), device_named(self.device)
        found = compare_recordings(recording, list(row.references), device, self.precision)
        about = {"text": row.text, "status": found.status, "duration": round(recording.duration, 3)}
        return {"format": FORMAT, **about, "comparison": found.to_dict()}

    def item(self, key: str, row: Row) -> Item:
        """Load a row's recording and choose its model. Raises the row's error, if it has one."""
        unnamed = languages.DEFAULT.code if self.unscripted else None
        name = self.model or _language(row, self.lang or unnamed)
        assessor = in_accent(self.assessor(name), row.lang, self.lang, row.hint)
        recording = (audio_of if self.unscripted else _recording)(row, assessor.language)
        text = None if self.unscripted else row.text
        return Item(key, (name, assessor.accent), recording, text, row.references)

    def score(self, model: str, accent: str | None, pairs: Pairs) -> list[capt.Result]:
        assessor = self.assessor(model).with_accent(accent) if accent else self.assessor(model)
        score_many = partial(assessor.score_many, strictness=self.strictness)
        return score_many(pairs, learner=self.learner, rules=self.rules)

    def version(self) -> str:
        """A hash of the models and settings, so that a resumed run never mixes results."""
        folders = map(model_folder, [self.model] if self.model else languages.SHIPPED)
        files = sorted(f for folder in folders for f in folder.glob("*") if f.suffix in MODEL_FILES)
        settings = [(name, stamp(Path(name))) for name in (self.learner, self.rules) if name]
        settings += [(self.transcriber, None)] * self.unscripted
        options = ascii([settings, self.lang, self.tones, self.precision, self.strictness]).encode()
        return hashlib.sha256(b"".join(map(read_bytes, files)) + options).hexdigest()


def run(rows: list[Row], out: Path, job: Job, page: Path | None = None) -> int:
    """Write `out` and maybe a `page` on the class, and return how many rows failed.

    Results go to a journal as they come, and `out` is written whole at the end. So a run that is
    killed, or that fills the disk, leaves an earlier `out` alone, and the next run takes up the
    journal. The caller holds the lock on `out`.
    """
    job.check(rows)
    path, version = out.with_name(out.name + ".partial"), job.version()
    keys = [_key(row, version) for row in rows]
    with writing(path), path.open("a+b") as journal:
        places = _index(journal)
        waiting = [(key, row) for key, row in zip(keys, rows, strict=True) if key not in places]
        if len(waiting) < len(rows):
            log.warning("Resuming: %d of %d rows are done.", len(rows) - len(waiting), len(rows))
        errors = {}
        with tqdm(total=len(rows), initial=len(rows) - len(waiting), unit="row") as progress:
            for key, line in assess(waiting, job):
                if "error" in line:
                    errors[key] = line  # not journalled, so that the next run tries it again
                else:
                    places[key] = journal.seek(0, io.SEEK_END)
                    journal.write(f"{key} {json.dumps(line)}\n".encode())
                    journal.flush()
                progress.update()

        def lines() -> Iterator[Line]:
            for key, row in zip(keys, rows, strict=True):
                yield about(row) | (errors.get(key) or _read(journal, places[key]))

        write_lines(out, lines(), any(row.references for row in rows))
        if page:
            write_file(page, classroom.render(lines()))
    path.unlink()
    return sum(key in errors for key in keys)


def main_language(rows: list[Row], lang: str | None) -> str:
    """The language of most rows."""
    found = _languages(rows, lang)
    return max(found, key=found.__getitem__, default=lang or "en")


def _languages(rows: list[Row], lang: str | None) -> Counter[str]:
    found: Counter[str] = Counter()
    for row in rows[:200]:
        with suppress(InputError):
            found[_language(row, lang)] += 1
    return found


def _language(row: Row, lang: str | None) -> str:
    if row.error:
        raise InputError(row.error)
    if row.hint and not row.lang and not lang:
        with suppress(InputError):
            languages.parse(row.text, hinted := shipped_folder(row.hint).name)
            return hinted
    return shipped_folder(row.lang or lang or languages.language_of(row.text)).name


def usable_pairs(rows: list[Row], language: str) -> Iterator[tuple[audio.Audio, str]]:
    """Each row's audio and text. A row that cannot be used is reported and left out."""
    for row in tqdm(rows, unit="row"):
        try:
            yield _recording(row, language), row.text
        except InputError as error:
            tqdm.write(f"Leaving out {row.id}: {error}", sys.stderr)


def assess(rows: list[tuple[str, Row]], job: Job) -> Iterator[tuple[str, Line]]:
    """Each row's key and line, not always in order."""
    chunks = [rows[at : at + CHUNK] for at in range(0, len(rows), CHUNK)]
    for lines in workers.in_order(lambda chunk: list(_assess(chunk, job)), chunks):
        yield from lines


def _assess(rows: list[tuple[str, Row]], job: Job) -> Iterator[tuple[str, Line]]:
    batch: list[Item] = []
    for key, row in rows:
        try:
            if job.only_compares(row):
                yield key, job.compared(row)
                continue
            item = job.item(key, row)
        except InputError as error:
            yield key, _failure(row.text, str(error))
            continue
        seconds = sum(item.recording.duration for item in batch)
        if batch and (item.scorer != batch[0].scorer or seconds >= BATCH_SECONDS):
            yield from _score(job, batch)
            batch = []
        batch.append(item)
    if batch:
        yield from _score(job, batch)


def score_each(
    score: Callable[[Pairs], list[capt.Result]], pairs: Pairs
) -> Sequence[capt.Result | Exception]:
    """As one batch, unless that fails: a fault in one pair must not cost the others."""
    try:
        return score(pairs)
    except Exception as error:
        return [error] if len(pairs) == 1 else [score_each(score, [pair])[0] for pair in pairs]


def _score(job: Job, batch: list[Item]) -> Iterator[tuple[str, Line]]:
    pairs = [(item.recording, item.text) for item in batch]
    outcomes = score_each(partial(job.score, *batch[0].scorer), pairs)
    for item, outcome in zip(batch, outcomes, strict=True):
        if isinstance(outcome, capt.Result) and item.references:
            outcome = _compared(job.assessor(item.scorer[0]), item, outcome)
        if isinstance(outcome, capt.Result):
            yield item.key, outcome.to_dict()
        else:
            fault = f"capt failed on this row: {type(outcome).__name__}: "
            ours = "" if isinstance(outcome, InputError) else fault
            yield item.key, _failure(item.text or "", f"{ours}{outcome}")


def _compared(assessor: capt.Assessor, item: Item, result: capt.Result) -> capt.Result | Exception:
    """A teacher's file that cannot be used must not cost a class its scores."""
    try:
        return with_comparison(assessor, result, item.recording, list(item.references))
    except InputError as error:
        log.warning("Not comparing: %s", error)
        return replace(result, warnings=[*result.warnings, Notice("no_reference", str(error))])
    except Exception as error:  # whatever it is, it is this row's alone
        return error


def _failure(words: str, cause: str) -> Line:
    return {"format": FORMAT, "text": words, "error": cause}


def _recording(row: Row, language: str) -> audio.Audio:
    """Raises the row's error, if it has any."""
    if not row.error:
        languages.parse(row.text, language)
    return audio_of(row, language)


def audio_of(row: Row, language: str) -> audio.Audio:
    if row.error or row.audio is None:
        raise InputError(row.error)
    if row.lang and languages.language_named(row.lang) != language:
        raise InputError(f"the row's language is {row.lang}, but the model is for {language}")
    return audio.load_excerpt(row.audio, row.excerpt) if row.excerpt else audio.load(row.audio)


def _key(row: Row, version: str) -> str:
    """All that decides a row's result, so that an edited row or file is scored afresh."""
    source = [stamp(file) or str(file) for file in (row.audio, *row.references)]
    facts = (FORMAT, version, source, row.excerpt, row.text, row.lang, row.hint, row.error)
    return hashlib.sha256(ascii(facts).encode()).hexdigest()[:32]


def _index(journal: BinaryIO) -> dict[str, int]:
    """Where each finished row is. A line that a kill cut short is dropped."""
    places, place = {}, journal.seek(0)
    for line in journal:
        if not line.endswith(b"}\n"):
            break
        places[line[:32].decode(errors="replace")], place = place, place + len(line)
    journal.truncate(place)
    return places


def _read(journal: BinaryIO, place: int) -> Line:
    journal.seek(place + 33)
    return json.loads(journal.readline())


def about(row: Row) -> Line:
    speaker = {"speaker": row.speaker} if row.speaker else {}
    return {"id": row.id, **speaker, "audio": str(row.audio or "")}
