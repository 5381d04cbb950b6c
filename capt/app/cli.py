"""The `capt` command. Heavy imports wait until the arguments are known to be good."""

import argparse
import json
import logging
import os
import sys
import traceback
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING

import capt
from capt import extras
from capt.app import arguments, outputs
from capt.errors import InputError
from capt.io import files

if TYPE_CHECKING:
    from capt.app.inputs import Row

# How the files begin that these options write.
REPORTS = {"html": b"<!doctype html", "textgrid": b'File type = "ooTextFile"'}
MOST_TEXT_BYTES = 1 << 22  # far past the limit on characters; what is longer is not read


def main(argv: Sequence[str] | None = None) -> int:
    args = arguments.parse(sys.argv[1:] if argv is None else argv)
    logging.basicConfig(format="%(message)s", level=logging.WARNING)
    try:
        args.lang = args.lang and _language(args)
        _check_reports(args)
        status = COMMANDS[args.command](args)
        sys.stdout.flush()
        return status
    except InputError as error:
        return _stopped(2, f"capt: {' '.join(str(error).splitlines())}")
    except KeyboardInterrupt:
        resume = "; run the same command to go on" if args.command == "batch" else ""
        return _stopped(130, f"\ncapt: interrupted{resume}")
    except BrokenPipeError:  # `| head`
        return _stopped(141)
    except OSError as error:  # such as a full disk under standard output
        return _stopped(2, f"capt: {error}")
    except Exception:  # Python's own status would be 1, which says that every row was written
        return _stopped(70, traceback.format_exc().rstrip())


def _stopped(status: int, message: str = "") -> int:
    if message:
        with suppress(OSError):
            print(message, file=sys.stderr)
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:  # or Python would try again as it exits, and change the status
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    return status


def _language(args: argparse.Namespace) -> str:
    from capt import languages

    tag = languages.tag_named(args.lang)
    return tag if args.model else languages.get(tag).tag


def _score(args: argparse.Namespace) -> int:
    if args.unscripted and (args.text is not None or args.text_file):
        raise InputError("give either a text or --unscripted")
    words = None if args.unscripted else _text(args)
    sources = [args.audio, args.text_file, args.learner, args.rules, *(args.reference or ())]
    _check_outputs([args.textgrid, args.html], sources)
    from capt import audio, languages

    language = args.lang or (
        languages.DEFAULT.code if words is None else languages.language_of(words)
    )
    if words is not None and not args.model:
        languages.parse(words, language)
    recording = audio.load(_standard_input() if args.audio == "-" else args.audio)
    assessor = _assessor(args, language)
    options = {name: getattr(args, name) for name in ("learner", "rules", "strictness")}
    references = _references(args)
    result = assessor.score(recording, words, **options, reference=references or None)
    from capt.app import comparing, report, terminal

    if args.json:
        print(json.dumps(result.to_dict(), ensure_ascii=not _prints(result.text)))
        for warning in result.warnings:
            print(f"capt: warning: {warning.message}", file=sys.stderr)
    else:
        if words is None and result.words:
            print("capt heard this; a word that it misheard cannot be marked wrong.\n")
        terminal.show(result)
        if result.comparison and result.status == "ok":
            print()
            comparing.show(result.comparison, result.words)
    if args.textgrid:
        from capt.app import textgrid

        files.write_file(args.textgrid, textgrid.render(result))
    if args.html:
        ending = ""
        if compared := result.comparison:
            model = audio.load(references[compared.reference])
            ending = comparing.section(compared, model, result.words)
        files.write_file(args.html, report.render(result, recording, ending))
    return 0


def _compare(args: argparse.Namespace) -> int:
    _check_outputs([args.html], [args.audio, *args.reference])
    from capt import audio
    from capt.app import comparing
    from capt.assessor import device_named
    from capt.comparison import compare_recordings

    recording = audio.load(_standard_input() if args.audio == "-" else args.audio)
    references = _references(args)
    found = compare_recordings(recording, references, device_named(args.device), args.precision)
    if args.json:
        print(json.dumps(found.to_dict()))
    else:
        comparing.show(found)
    if args.html:
        model = audio.load(references[found.reference])
        files.write_file(args.html, comparing.render(found, recording, model))
    return 0


def _references(args: argparse.Namespace) -> list[str | bytes]:
    names = args.reference or []
    if [args.audio, *names].count("-") > 1:
        raise InputError("only one recording can come from standard input")
    return [_standard_input() if name == "-" else name for name in names]


def _assessor(args: argparse.Namespace, language: str) -> "capt.Assessor":
    from capt.assessor import check_language, in_accent

    model = args.model or language
    options = {name: getattr(args, name) for name in ("tones", "precision", "transcriber")}
    assessor = capt.load(model, args.device, **options)
    check_language(args.lang, model, assessor.language)
    return in_accent(assessor, args.lang)


def _phones(args: argparse.Namespace) -> int:
    words = _text(args)
    from capt import languages
    from capt.app import expected

    if not args.model:
        language = languages.get(args.lang or languages.language_of(words))
    else:
        from capt.assessor import language_of_model

        language = language_of_model(args.model, args.lang)
    script = languages.parse(words, language)
    if args.json:
        print(json.dumps(expected.to_dict(script, language), ensure_ascii=not _prints(words)))
    else:
        expected.show(script, language)
    return 0


def _prints(text: str) -> bool:
    """Whether standard output takes a text's characters, and IPA, as they are."""
    valid = text.encode(errors="replace").decode() == text
    return valid and (sys.stdout.encoding or "").lower().replace("-", "") == "utf8"


def _text(args: argparse.Namespace) -> str:
    if (args.text is None) == (args.text_file is None):
        place = "after the audio" if args.command == "score" else "as an argument"
        raise InputError(f"give the text that was read, either {place} or with --text-file")
    if args.text is not None:
        return args.text
    data = files.read_bytes(args.text_file, MOST_TEXT_BYTES)
    if len(data) == MOST_TEXT_BYTES:
        raise InputError(f"{args.text_file} is far longer than the limit of 50,000 characters")
    return files.decode(data, str(args.text_file), args.encoding).replace("\r\n", "\n").strip()


def _standard_input() -> bytes:
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("the audio is -, but nothing is piped in")
    return sys.stdin.buffer.read()


def _check_outputs(paths: Sequence[Path | None], inputs: Sequence[Path | str | None]) -> None:
    taken = {os.path.realpath(path) for path in inputs if path and "\0" not in str(path)}
    for path in filter(None, paths):
        if os.path.realpath(path) in taken:
            raise InputError(f"writing {path} would overwrite another file of this command")
        files.check_writable(path)
        taken.add(os.path.realpath(path))


def _check_reports(args: argparse.Namespace) -> None:
    """A report replaces an earlier one, but not a profile or a table that was named by a slip."""
    for option, beginning in REPORTS.items():
        path = getattr(args, option, None)
        if not path or path.suffix.lower() == f".{option}" or not os.path.isfile(path):  # noqa: PTH113
            continue
        if not beginning.startswith(files.read_bytes(path, len(beginning))):
            raise InputError(f"--{option} would overwrite {path}, which is another kind of file")


def _batch(args: argparse.Namespace) -> int:
    from capt.app.inputs import read_rows

    outputs.check_name(args.out)
    rows = read_rows(args.input, args.encoding, with_texts=not args.unscripted)
    recordings = (file for row in rows for file in (row.audio, *row.references))
    _check_outputs([args.out, args.html], [args.input, args.learner, args.rules, *recordings])
    from capt.app import batch

    job = batch.Job(**{field.name: getattr(args, field.name) for field in fields(batch.Job)})
    with files.locked(args.out, wait=False):
        failed = batch.run(rows, args.out, job, args.html)
    ending = f"; {failed} failed, and say why under error" if failed else ""
    print(f"Wrote {len(rows)} rows to {args.out}{ending}.", file=sys.stderr)
    return int(failed > 0)


def _profile(args: argparse.Namespace) -> int:
    from capt.app.inputs import read_rows

    rows = read_rows(args.input, args.encoding)
    _check_outputs([args.out, args.html], [args.input, *(row.audio for row in rows)])
    speakers = sorted({row.speaker for row in rows if row.speaker})
    if len(speakers) > 1:
        named = ", ".join(speakers[:3]) + ", …" * (len(speakers) > 3)
        raise InputError(f"a profile is for one learner, but {args.input} has the speakers {named}")
    with files.locked(args.out, wait=True):
        if not (args.add or args.replace) and args.out.is_file() and args.out.stat().st_size:
            ways = "give --add to add to the profile in it, or --replace to write over it"
            raise InputError(f"{args.out} already exists; {ways}")
        if args.add and not args.out.exists():
            raise InputError(
                f"there is no profile {args.out} to add to; leave --add out to make it"
            )
        _write_profile(args, rows)
    print(f"Wrote {args.out}.", file=sys.stderr)
    return 0


def _write_profile(args: argparse.Namespace, rows: list["Row"]) -> None:
    earlier = capt.Profile.load(args.out) if args.add else None
    from capt.app import batch, patterns
    from capt.assessor import in_accent

    language = earlier.language if earlier else batch.main_language(rows, args.lang)
    assessor = in_accent(_assessor(args, language), *(row.lang for row in rows))
    clips, pairs = patterns.Clips(), batch.usable_pairs(rows, assessor.language)
    profile = assessor.profile(clips.noting(pairs) if args.html else pairs, learner=earlier)
    profile.save(args.out)
    if args.html:
        files.write_file(args.html, patterns.render(profile, clips, assessor.accent))
    patterns.show(profile, assessor.accent)


def _recognize(args: argparse.Namespace) -> int:
    source = args.choices or args.words
    from capt.app.inputs.lists import read_list

    lines = read_list(source, args.encoding)
    if not any(map(str.strip, lines)):
        raise InputError(f"{source} is empty")
    from capt import languages
    from capt.app import answers

    sample = " ".join(filter(str.strip, lines))[:2000]
    assessor = _assessor(args, args.lang or languages.language_of(sample))
    choices, words = (lines, None) if args.choices else (None, lines)
    job = answers.Job(assessor, choices, words, args.l1, args.score, args.json, args.strictness)
    if answers.names_many(args.audio):
        return job.many(Path(args.audio), args.encoding)
    job.one(args.audio, _standard_input() if args.audio == "-" else args.audio)
    return 0


def _serve(args: argparse.Namespace) -> int:
    extras.require("serve")
    from capt import languages
    from capt.app import server

    given = (args.api_key or os.environ.get("CAPT_API_KEY") or "").strip()
    key = given if given and not args.no_auth else None
    listener = server.Listener.open(args.host, args.port, guarded=bool(key) or args.no_auth)
    codes = [args.lang or "en"] if args.lang or args.model else list(languages.SHIPPED)
    origins = tuple(origin.rstrip("/").lower() for origin in args.allow_origin)
    policy = server.Policy(key, origins, args.queue, local=not key and not args.no_auth)
    listener.serve([_assessor(args, code) for code in codes], policy)
    return 0


def _export(args: argparse.Namespace) -> int:
    extras.require("export")
    files.check_writable(args.out / "config.json")
    from capt.app import export

    export.write(args.model, args.lang, args.out, args.int8, args.texts, args.encoding)
    print(f"Wrote {args.out}.", file=sys.stderr)
    return 0


_EACH = _score, _compare, _phones, _batch, _profile, _recognize, _serve, _export
COMMANDS = {command.__name__[1:]: command for command in _EACH}
