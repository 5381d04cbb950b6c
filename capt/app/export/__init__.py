"""`capt export`: a model folder that runs on onnxruntime, with or without capt."""

import hashlib
import json
import logging
from dataclasses import replace
from pathlib import Path

import capt
from capt import languages
from capt.acoustic.onnx import FILE
from capt.acoustic.whisper import WhisperEncoder
from capt.app.export import assessor, encoder, texts
from capt.app.export.tracing import in_int8, packed
from capt.assessor import check_language, model_folder
from capt.errors import InputError
from capt.io.files import read_bytes, write_file
from capt.migrations import load_model
from capt.scoring import Model

log = logging.getLogger(__name__)
ASSESSOR, TEXTS, SOUNDS = "assessor.onnx", "texts.json", "sounds.json"
OPTIONAL = SOUNDS, TEXTS, ASSESSOR, "scorer.onnx"  # the last only in exports of earlier releases
Files = dict[str, str | bytes]


def write(
    name: str | None,
    language: str | None,
    out: Path,
    int8: bool,
    lessons: Path | None = None,
    encoding: str | None = None,
) -> None:
    """`name` is a model's. With neither that nor a `language`, the `lessons` choose one."""
    lines = texts.read_lines(lessons, encoding) if lessons else []
    name = name or language or (texts.language_of(lines) if lines else "en")
    model = _opened(name, language)
    names = "config.json", *OPTIONAL
    if out.is_file() or (any((out / x).exists() for x in names) and not (out / FILE).exists()):
        raise InputError(f"{out} holds something other than an export; choose another folder")
    files = _for_lessons(model, name, lines, str(lessons), out) if lines else {}
    graph = encoder.trace(model.encoder)
    files[FILE] = packed(in_int8(graph) if int8 else graph).SerializeToString()
    for file in OPTIONAL:
        if file not in files and (out / file).is_file():
            log.warning("Removed the %s of an earlier export, which may not fit this one.", file)
        (out / file).unlink(missing_ok=True)
    for file in sorted(files, key=lambda x: (x != FILE, x == SOUNDS)):  # its stamp comes last
        write_file(out / file, files[file])
    model.save(out, {"width": model.encoder.width, "int8": int8})


def _for_lessons(model: Model, name: str, lines: list[str], source: str, out: Path) -> Files:
    """A graph that `out` already has from this model and this code is not traced again."""
    _check_whole(model, name)
    entries, stamp = texts.compiled(lines, model, source), _stamp(name)
    about = texts.sounds(model) | {"stamp": stamp}
    files: Files = {TEXTS: texts.to_json(entries), SOUNDS: json.dumps(about)}
    if _is_traced(out, stamp):
        return files | {ASSESSOR: read_bytes(out / ASSESSOR)}
    log.warning("Tracing the graph, which takes a few minutes the first time.")
    arrays = next(filter(None, entries))["arrays"]
    return files | {ASSESSOR: packed(assessor.trace(model, arrays)).SerializeToString()}


def _stamp(name: str) -> str:
    """A hash of all that the graphs are made from."""
    digest, code = hashlib.sha256(), sorted(Path(capt.__file__).parent.rglob("*.py"))
    for file in (*code, *(model_folder(name) / x for x in ("config.json", "weights.safetensors"))):
        digest.update(read_bytes(file))
    return digest.hexdigest()


def _is_traced(out: Path, stamp: str) -> bool:
    is_whole = all((out / file).is_file() for file in (ASSESSOR, SOUNDS))
    return is_whole and stamp.encode() in read_bytes(out / SOUNDS)


def _opened(name: str, language: str | None) -> Model:
    """In the accent that the `language` asks for, or the name of a shipped model."""
    model = load_model(folder := model_folder(name))
    check_language(language, name, model.language.code)
    if not isinstance(model.encoder, WhisperEncoder):
        needed = "only a model with a Whisper encoder on torch can be exported"
        raise InputError(f"{needed}, and {name} has none")
    accent = languages.accent_named(language or (name if folder != Path(name) else ""))
    return replace(model, language=languages.get(model.language.code, accent))


def _check_whole(model: Model, name: str) -> None:
    """That a graph can hold all of its scoring."""
    lacks = {
        "a neural head and a detector": not (model.head and model.detector),
        "a grader, if it has a calibration": model.calibration and not model.grader,
        "a judge of tones of format 2": model.tones and not model.tones.is_quick,
    }
    if needed := [what for what, is_missing in lacks.items() if is_missing]:
        raise InputError(f"for --texts a model needs {needed[0]}, which {name} lacks")
