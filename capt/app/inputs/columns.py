"""The names that people give to a table's columns."""

import re
import unicodedata
from collections.abc import Sequence

# For each of capt's own names, the others that mean it, the surest first.
_NAMES = {
    "id": "utterance id, utt id, recording id, 编号",
    "audio": "audio file, audio filename, audio path, audio filepath, sound file, wav file, "
    "wav filename, wav path, recording file, file, filename, filepath, path, recording, wav, clip, "
    "音频, 音频文件, 录音, 录音文件, 文件, 文件名",
    "text": "reference text, target text, target sentence, prompt, sentence, script, passage, "
    "phrase, transcript, transcription, word, 文本, 句子, 朗读内容, 词语",
    "speaker": "speaker id, speaker name, student, student id, student name, learner, learner id, "
    "pupil, reader, 学生, 学号, 学生姓名, 姓名",
    "reference": "reference audio, reference file, reference recording, model audio, "
    "teacher audio, 示范录音",
    "language": "locale, 语言",  # only a hint, as it may be the learner's own language
}
EXACT = ("id", "audio", "text", "speaker", "lang")


def _squeezed(name: str) -> str:
    """`Audio file`, `audio_file` and `AudioFile:` are one name."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).lower())


_MEANINGS = {
    _squeezed(name): (column, rank)
    for column, others in _NAMES.items()
    for rank, name in enumerate([column, *others.split(",")])
}


def column_names(header: Sequence[str]) -> list[str]:
    """In lower case, with capt's own name for the column that most surely means it."""
    names = [name.strip().lower() for name in header]
    keys = enumerate(map(_squeezed, names))
    meant = [(*_MEANINGS[key], at) for at, key in keys if key in _MEANINGS]
    for column, _, at in sorted(meant):
        if column not in names:
            names[at] = column
    return names
