"""The `capt` command. Heavy imports wait until the arguments are known to be good."""

import argparse
import json
import logging
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

import capt
from capt import files
from capt.errors import InputError

MOST_TEXT_BYTES = 1 << 22  # far past the limit on characters; what is longer is not read


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see {self.prog} --help)\n")


def _commands() -> dict[str, Parser]:
    shared = Parser(add_help=False)
    shared.add_argument(
        "--lang", choices=["en", "zh"], help="the language (default: from the text)"
    )
    shared.add_argument(
        "--model", metavar="DIR", help="a model folder, in place of the shipped one"
    )
    shared.add_argument("--device", help="cpu, cuda, cuda:1, ... (default: a GPU if there is one)")
    shared.add_argument("--encoding", help="of text files that are not UTF-8, such as cp1252")

    scoring = Parser(add_help=False, parents=[shared])
    scoring.add_argument(
        "--learner", metavar="PROFILE", help="adapt to a learner from capt profile"
    )
    scoring.add_argument("--rules", metavar="F", help="also look for these errors; zh is shipped")
    scoring.add_argument(
        "--tones",
        choices=["neural", "paper"],
        default="neural",
        help="which system judges Mandarin tones",
    )

    score = Parser("capt score", description="Assess one recording.", parents=[scoring])
    score.add_argument("audio", help="any audio or video file, or - for standard input")
    score.add_argument("text", nargs="?", help="what was read; [read](R EH1 D) pins a reading")
    score.add_argument("--text-file", metavar="F", type=Path, help="take the text from a file")
    score.add_argument("--json", action="store_true", help="print the whole result as JSON")
    score.add_argument("--textgrid", metavar="F", type=Path, help="also write a Praat TextGrid")
    score.add_argument("--html", metavar="F", type=Path, help="also write a page with the audio")
    score.set_defaults(run=_score)

    batch = Parser("capt batch", description="Assess many recordings.", parents=[scoring])
    batch.add_argument(
        "input",
        type=Path,
        help="a table (CSV, TSV, JSON Lines, xlsx) with the columns audio and text, a folder of "
        "recordings with .txt or .lab files beside them, or a Kaldi directory",
    )
    batch.add_argument("--out", metavar="F", type=Path, required=True, help="a .jsonl or .csv file")
    batch.set_defaults(run=_batch)

    profile = Parser("capt profile", description="Learn one learner's voice.", parents=[shared])
    profile.add_argument(
        "input", type=Path, help="their recordings, in any form that capt batch reads"
    )
    profile.add_argument("--out", metavar="F", type=Path, required=True, help="a JSON file")
    profile.set_defaults(run=_profile)
    return {"score": score, "batch": batch, "profile": profile}


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    commands = _commands()
    if argv and argv[0] in commands:  # intermixed, so that options may come before the text
        return commands[argv[0]].parse_intermixed_args(argv[1:])
    top = Parser("capt", description="Say how well a text was read aloud, sound by sound.")
    top.add_argument("--version", action="version", version=f"capt {capt.__version__}")
    listing = top.add_subparsers(metavar="COMMAND", required=True)
    for name, command in commands.items():
        listing.add_parser(name, help=command.description)
    return top.parse_args(argv or ["--help"])


def main(argv: Sequence[str] | None = None) -> int:
    args = _parse(sys.argv[1:] if argv is None else argv)
    logging.basicConfig(format="%(message)s", level=logging.WARNING)
    try:
        status: int = args.run(args)
        sys.stdout.flush()
        return status
    except InputError as error:
        print("capt:", *str(error).splitlines(), file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        resume = "; run the same command to go on" if args.run is _batch else ""
        print(f"\ncapt: interrupted{resume}", file=sys.stderr)
        return 130
    except BrokenPipeError:  # `| head`; without this, Python complains again as it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141


def _score(args: argparse.Namespace) -> int:
    words = _text(args)
    sources = [args.audio, args.text_file, args.learner, args.rules]
    _check_outputs([args.textgrid, args.html], sources)
    from capt import audio, text

    language = args.lang or text.language_of(words)
    if not args.model:
        text.parse(words, language)
    recording = audio.load(_standard_input() if args.audio == "-" else args.audio)
    result = _assessor(args, language).score(
        recording, words, learner=args.learner, rules=args.rules
    )
    if args.json:
        print(json.dumps(result.to_dict(), ensure_ascii=not _prints(result)))
        for warning in result.warnings:
            print(f"capt: warning: {warning.message}", file=sys.stderr)
    else:
        from capt.app import terminal

        terminal.show(result)
    if args.textgrid:
        from capt.app import textgrid

        files.write_file(args.textgrid, textgrid.render(result))
    if args.html:
        from capt.app import report

        files.write_file(args.html, report.render(result, recording))
    return 0


def _assessor(args: argparse.Namespace, language: str) -> "capt.Assessor":
    assessor = capt.load(
        args.model or language, args.device, tones=getattr(args, "tones", "neural")
    )
    if args.lang not in (None, assessor.language):
        raise InputError(
            f"--lang is {args.lang}, but {args.model} is a model for {assessor.language}"
        )
    return assessor


def _prints(result: capt.Result) -> bool:
    """Whether standard output takes the result's characters as they are."""
    valid = result.text.encode(errors="replace").decode() == result.text
    return valid and (sys.stdout.encoding or "").lower().replace("-", "") == "utf8"


def _text(args: argparse.Namespace) -> str:
    if (args.text is None) == (args.text_file is None):
        raise InputError("give the text that was read, either after the audio or with --text-file")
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


def _check_outputs(outputs: Sequence[Path | None], inputs: Sequence[Path | str | None]) -> None:
    taken = {os.path.realpath(path) for path in inputs if path and "\0" not in str(path)}
    for path in filter(None, outputs):
        if os.path.realpath(path) in taken:
            raise InputError(f"writing {path} would overwrite another file of this command")
        if os.path.isdir(path):  # noqa: PTH112 (Path's raises on a name that is too long)
            raise InputError(f"cannot write {path}: it is a folder")
        taken.add(os.path.realpath(path))


def _batch(args: argparse.Namespace) -> int:
    from capt.app.inputs import read_rows

    if args.out.suffix.lower() not in (".jsonl", ".csv"):
        raise InputError(f"--out must end in .jsonl or .csv, not {args.out.name!r}")
    rows = read_rows(args.input, args.encoding)
    _check_outputs([args.out], [args.input, args.learner, args.rules, *(row.audio for row in rows)])
    from capt.app import batch

    job = batch.Job(args.model, args.lang, args.device, args.learner, args.rules, args.tones)
    failed = batch.run(rows, args.out, job)
    ending = f"; {failed} failed, and say why under error" if failed else ""
    print(f"Wrote {len(rows)} rows to {args.out}{ending}.", file=sys.stderr)
    return int(failed > 0)


def _profile(args: argparse.Namespace) -> int:
    from capt.app.inputs import read_rows

    rows = read_rows(args.input, args.encoding)
    _check_outputs([args.out], [args.input, *(row.audio for row in rows)])
    speakers = sorted({row.speaker for row in rows if row.speaker})
    if len(speakers) > 1:
        named = ", ".join(speakers[:3]) + ", …" * (len(speakers) > 3)
        raise InputError(f"a profile is for one learner, but {args.input} has the speakers {named}")
    from capt.app import batch

    assessor = _assessor(args, batch.main_language(rows, args.lang))
    profile = assessor.profile(batch.usable_pairs(rows, assessor.language))
    profile.save(args.out)
    amount = f"{profile.seconds:.0f} s of speech in {profile.recordings} of {len(rows)} recordings"
    print(f"Wrote {args.out}, from {amount}.", file=sys.stderr)
    return 0
