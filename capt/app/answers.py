"""`capt recognize`: a line for each recording, in order."""

import json
import os
import sys
from dataclasses import asdict, dataclass
from pathlib import Path

import capt
from capt import audio
from capt.app import terminal
from capt.app.batch import audio_of
from capt.app.inputs import read_rows
from capt.errors import InputError
from capt.recognition.recognizer import check_search

TABLES = (".csv", ".tsv", ".txt", ".jsonl", ".json", ".xlsx", ".xls")
NONE = "(none of them)"


def names_many(name: str) -> bool:
    return name.lower().endswith(TABLES) or os.path.isdir(name)  # noqa: PTH112 (Path's may raise)


@dataclass(frozen=True)
class Job:
    assessor: capt.Assessor
    choices: list[str] | None
    words: list[str] | None
    l1: str | None
    score: bool
    as_json: bool
    strictness: str

    def many(self, path: Path, encoding: str | None) -> int:
        """The exit status. A bad grammar stops the run; a bad recording is only its own row."""
        entries = self.choices or self.words or []
        self.assessor._recognizer_for(entries, self.choices is None, self.l1)
        failed = False
        for row in read_rows(path, encoding, with_texts=False):
            try:
                recording = audio_of(row, self.assessor.language)
                check_search(entries, recording.duration)
            except InputError as error:
                failed = True
                line = {"id": row.id, "text": None, "confidence": 0.0, "error": str(error)}
                plain = terminal.plain(f"{row.id}\terror: {error}")
                print(json.dumps(line) if self.as_json else plain)
            else:
                self.one(row.id, recording, named=True)
        return int(failed)

    def one(self, name: str, source: audio.Source, named: bool = False) -> None:
        recording = audio.load(source)
        found = self.assessor.recognize(recording, self.choices, words=self.words, l1=self.l1)
        text = found.text if self.score else None
        result = self.assessor.score(recording, text, strictness=self.strictness) if text else None
        if self.as_json:
            scored = {"result": result and result.to_dict()} if self.score else {}
            print(json.dumps({"id": name, **asdict(found), **scored}), flush=True)
            return
        terminal.console()  # so that any console takes any text
        print(terminal.plain(f"{name}\t" * named + (found.text or NONE)), file=sys.stdout)
        if result:
            terminal.show(result)
